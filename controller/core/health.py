"""Validation: is this sample, and the link that brought it, fit to act on?"""

import math
from dataclasses import dataclass, field

from controller.config.schema import Config
from controller.contract import CONTRACT_VERSION, State, Status
from controller.core.channel import Channel
from controller.core.faults import Fault, Problem
from controller.core.slide import Move, Slide
from controller.core.timing import IN_OUR_CHARGE, Timing

_WHEEL_SPEED_TOLERANCE = 0.15
_WORK_SPEED_TOLERANCE = 0.30
_SPEED_FAULT_S = 0.01


@dataclass(slots=True)
class Health:
    timing: Timing
    slide: Slide = field(default_factory=Slide)
    position: Channel = field(default_factory=Channel)
    power: Channel = field(default_factory=Channel)
    force: Channel = field(default_factory=Channel)
    wheel_speed_m_s: float = 0.0  # the last sound readings
    work_speed_rev_s: float = 0.0
    off_speed_s: float = 0.0

    @property
    def follow_lag_s(self) -> float:
        """From a sample to the slide standing where the answer to it said."""
        return self.slide.servo_lag_s + self.timing.delay_s

    def take(self, config: Config, sample: Status, last_move: Move) -> Problem | None:
        if sample.contract_version != CONTRACT_VERSION or not 0 <= sample.state <= State.TRIPPED:
            self.timing.start_afresh()
            self.timing.step_s = 0.0
            seen = f"contract version {sample.contract_version}, state {sample.state}"
            return Problem(Fault.WRONG_CONTRACT, f"the PLC reports {seen}")
        link_problem = self.timing.take(sample)
        if not self.timing.step_s:
            return link_problem
        self._take_signals(config, sample)
        speed_problem = self._take_speeds(config, sample)
        slide_problem = self._take_slide(sample, last_move)
        return link_problem or speed_problem or self._signal_problem(sample) or slide_problem

    def _take_signals(self, config: Config, sample: Status) -> None:
        machine, cycle, time_s = config.machine, config.cycle, self.timing.time_s
        travel_um = machine.max_feed_um_s * self.timing.step_s
        stroke_um = machine.overtravel_um - machine.home_um
        low_um, high_um = machine.home_um - stroke_um, machine.overtravel_um + stroke_um
        self.position.take(time_s, sample.position_um, low_um, high_um, 20 + 4 * travel_um)

        idle_w, cutting_w = config.sensors.idle_power_w, cycle.max_cutting_power_w
        low_w = 0.1 * idle_w if idle_w else -cutting_w
        self.power.take(time_s, sample.power_w, low_w, 3 * (idle_w + cutting_w), cutting_w)

        if config.sensors.force_sensor:
            trip_n = cycle.trip_force_n
            jump_n = 0.15 * trip_n + 2 * machine.stiffness_n_um * travel_um
            self.force.take(time_s, sample.force_n, -2 * trip_n, 3 * trip_n, jump_n)

    def _signal_problem(self, sample: Status) -> Problem | None:
        if sample.state not in IN_OUR_CHARGE:
            return None
        time_s, cutting = self.timing.time_s, sample.state == State.READY
        return (
            self.position.problem("position_um", time_s, sample.position_um, must_change=False)
            or self.power.problem("power_w", time_s, sample.power_w, must_change=cutting)
            or self.force.problem("force_n", time_s, sample.force_n, must_change=cutting)
        )

    def _take_speeds(self, config: Config, sample: Status) -> Problem | None:
        wheel, work = sample.wheel_speed_m_s, sample.work_speed_rev_s
        wheel_ok = abs(wheel / config.wheel.speed_m_s - 1) <= _WHEEL_SPEED_TOLERANCE
        work_ok = abs(work / config.part.speed_rev_s - 1) <= _WORK_SPEED_TOLERANCE
        if wheel_ok and work_ok:
            self.wheel_speed_m_s, self.work_speed_rev_s, self.off_speed_s = wheel, work, 0.0
            return None
        self.wheel_speed_m_s = self.wheel_speed_m_s or config.wheel.speed_m_s
        self.work_speed_rev_s = self.work_speed_rev_s or config.part.speed_rev_s
        # The work need not turn until it is loaded, nor the wheel at speed while it is dressed.
        if sample.state != State.READY and (wheel_ok or sample.state != State.EMPTY):
            self.off_speed_s = 0.0
            return None
        self.off_speed_s += min(self.timing.step_s, _SPEED_FAULT_S)
        if self.off_speed_s <= _SPEED_FAULT_S:
            return None
        fault, name, value = (
            (Fault.WORK_NOT_TURNING, "work_speed_rev_s", work)
            if wheel_ok
            else (Fault.WHEEL_NOT_TURNING, "wheel_speed_m_s", wheel)
        )
        return Problem(Fault.SENSOR_NAN if math.isnan(value) else fault, f"{name} reads {value:g}")

    def _take_slide(self, sample: Status, last_move: Move) -> Problem | None:
        if sample.state != State.READY:
            self.slide.park(self.position.value)
            return None
        timing = self.timing
        problem = self.slide.follow(last_move, self.position.value, timing.step_s, timing.delay_s)
        return None if self.position.unsound else problem
