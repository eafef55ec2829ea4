"""Validation: is this sample, and the link that brought it, fit to act on?"""

import math
from dataclasses import dataclass, field
from typing import Self

from controller.config.schema import Config
from controller.contract import ASSIST_CONTRACT_VERSION, CONTRACT_VERSION, Stage, State, Status
from controller.core.faults import Fault, Problem
from controller.core.sensing.channel import Channel, Reading
from controller.core.sensing.fed_slide import FedSlide, Pace, Rapid
from controller.core.sensing.link_clock import LinkClock, LinkLimits
from controller.core.sensing.slide import (
    TYPICAL_ACCELERATION_UM_S2,
    Move,
    Slide,
    SlideHabits,
    SlideState,
)

_WHEEL_SPEED_TOLERANCE = 0.15
_WORK_SPEED_TOLERANCE = 0.30
_SPEED_FAULT_S = 0.01
_CLOSING_PERIODS, _LEAST_CLOSING_S = 1.25, 0.012
_IDLE = frozenset((State.EMPTY, State.LOADING))


class Ranges:
    """What the configured machine can produce, worked out once."""

    def __init__(self, config: Config) -> None:
        machine, cycle = config.machine, config.cycle
        stroke_um = machine.overtravel_um - machine.home_um
        self.low_um, self.high_um = machine.home_um - stroke_um, machine.overtravel_um + stroke_um
        self.home_um, self.max_feed_um_s = machine.home_um, machine.max_feed_um_s

        idle_w, self.jump_w = config.sensors.idle_power_w, cycle.max_cutting_power_w
        self.low_w = 0.1 * idle_w if idle_w else -self.jump_w
        self.high_w = 3 * (idle_w + self.jump_w)

        assist = config.assist if machine.interface == "assist" else None
        self.contract_version = ASSIST_CONTRACT_VERSION if assist else CONTRACT_VERSION
        self.rapid = assist and Rapid(assist.rapid_end_um, machine.max_feed_um_s)
        self.overridden = bool(assist and assist.max_override_percent)
        self.link = LinkLimits.assisting(assist.watchdog_ms / 1e3) if assist else LinkLimits()

        self.has_force, trip_n = config.sensors.force_sensor, cycle.trip_force_n
        self.low_n, self.high_n, self.jump_n = -2 * trip_n, 3 * trip_n, 0.15 * trip_n
        self.jump_n_um = 2 * machine.stiffness_n_um

        self.wheel_speed_m_s = config.wheel.speed_m_s
        self.work_speed_rev_s = config.part.speed_rev_s


@dataclass(slots=True)
class Signals:
    """One sample, checked. Values are the last sound ones."""

    sample: Status
    problem: Problem | None
    time_s: float
    step_s: float  # since the previous sample; 0 for a repeated one
    slide: SlideState
    power: Reading
    force: Reading
    wheel_speed_m_s: float
    work_speed_rev_s: float


@dataclass(slots=True)
class Sensing:
    timing: LinkClock
    slide: Slide = field(default_factory=Slide)
    position: Channel = field(default_factory=Channel)
    power: Channel = field(default_factory=Channel)
    force: Channel = field(default_factory=Channel)
    wheel_speed_m_s: float = 0.0
    work_speed_rev_s: float = 0.0
    off_speed_s: float = 0.0
    fed: FedSlide | None = None  # in place of `slide`, where the machine does the feeding

    @classmethod
    def fresh(cls, ranges: Ranges, clock: LinkClock, habits: SlideHabits) -> Self:
        fed = FedSlide.with_habits(habits) if ranges.rapid else None
        return cls(clock, Slide.with_habits(habits), fed=fed)

    def take(self, ranges: Ranges, sample: Status, last_move: Move | None, stage: Stage) -> Signals:
        return self.signals(ranges, sample, self._check(ranges, sample, last_move, stage), stage)

    def signals(
        self, ranges: Ranges, sample: Status, problem: Problem | None, stage: Stage
    ) -> Signals:
        return Signals(
            sample,
            problem,
            self.timing.time_s,
            self.timing.step_s,
            self._slide_state(ranges, stage),
            self.power.reading(),
            self.force.reading(),
            self.wheel_speed_m_s,
            self.work_speed_rev_s,
        )

    def _slide_state(self, ranges: Ranges, stage: Stage) -> SlideState:
        clock, slide, position = self.timing, self.slide, self.position
        period_s, fed = clock.sample_s or clock.period_s, self.fed
        if fed:
            closing_s = max(_CLOSING_PERIODS * period_s, _LEAST_CLOSING_S) * ranges.overridden
            return SlideState(
                fed.position_um(position.value, position.resolution),
                fed.setpoint_um,
                max(fed.servo_lag_s + clock.delay_s, 0.5 * period_s) + closing_s,
                period_s,
                resolution_um=position.resolution,
                stage=stage,
                closing_s=closing_s,
                feed_gains=fed.gains(),
            )
        return SlideState(
            position.value,
            slide.setpoint_um,
            max(slide.servo_lag_s + clock.delay_s, 0.5 * period_s),
            period_s,
            max(slide.acceleration_um_s2 or 0.0, TYPICAL_ACCELERATION_UM_S2),
            slide.play_um,
            position.resolution,
        )

    def next_heartbeat(self) -> int:
        return self.timing.next_heartbeat()

    def lose_link(self) -> None:
        self.timing.start_afresh()

    def slide_habits(self) -> SlideHabits:
        return (self.fed or self.slide).habits()

    def _check(
        self, ranges: Ranges, sample: Status, last_move: Move | None, stage: Stage
    ) -> Problem | None:
        version, state = sample.contract_version, sample.state
        if version != ranges.contract_version or not 0 <= state <= State.TRIPPED:
            self.timing.skip()
            seen = f"contract version {version}, state {state}"
            return Problem(Fault.WRONG_CONTRACT, f"the PLC reports {seen}")
        link_problem = self.timing.take(ranges.link, sample)
        if link_problem:
            self.slide.forget_lag()
        if not self.timing.step_s:
            return link_problem
        signal_problem = self._take_signals(ranges, sample)
        speed_problem = self._take_speeds(ranges, sample)
        slide_problem = self._take_slide(ranges, sample, last_move, stage)
        return link_problem or speed_problem or signal_problem or slide_problem

    def _take_signals(self, ranges: Ranges, sample: Status) -> Problem | None:
        time_s, travel_um = self.timing.time_s, ranges.max_feed_um_s * self.timing.step_s
        idle = sample.state in _IDLE
        jump_um = 20.0 + 4.0 * travel_um
        lively = self.position.take(
            time_s, sample.position_um, ranges.low_um, ranges.high_um, jump_um, False
        )
        lively &= self.power.take(
            time_s, sample.power_w, ranges.low_w, ranges.high_w, ranges.jump_w, idle
        )
        if ranges.has_force:
            jump_n = ranges.jump_n + ranges.jump_n_um * travel_um
            lively &= self.force.take(
                time_s, sample.force_n, ranges.low_n, ranges.high_n, jump_n, idle
            )
        if lively or sample.state not in ranges.link.attended:
            return None
        cutting = sample.state != State.EMPTY
        return (
            self.position.problem("position_um", time_s, sample.position_um, must_change=False)
            or self.power.problem("power_w", time_s, sample.power_w, must_change=cutting)
            or self.force.problem("force_n", time_s, sample.force_n, must_change=cutting)
        )

    def _take_speeds(self, ranges: Ranges, sample: Status) -> Problem | None:
        wheel, work = sample.wheel_speed_m_s, sample.work_speed_rev_s
        wheel_ok = abs(wheel / ranges.wheel_speed_m_s - 1.0) <= _WHEEL_SPEED_TOLERANCE
        work_ok = abs(work / ranges.work_speed_rev_s - 1.0) <= _WORK_SPEED_TOLERANCE
        if wheel_ok and work_ok:
            self.wheel_speed_m_s, self.work_speed_rev_s, self.off_speed_s = wheel, work, 0.0
            return None
        if not wheel_ok:
            self.power.excuse(self.timing.time_s)
        self.wheel_speed_m_s = self.wheel_speed_m_s or ranges.wheel_speed_m_s
        self.work_speed_rev_s = self.work_speed_rev_s or ranges.work_speed_rev_s
        # The work need not turn until it is loaded, nor the wheel at speed while it is dressed.
        if sample.state != State.READY and (wheel_ok or sample.state not in ranges.link.attended):
            self.off_speed_s = 0.0
            return None
        self.off_speed_s += min(self.timing.step_s, _SPEED_FAULT_S)
        if self.off_speed_s <= _SPEED_FAULT_S:
            return None
        fault = Fault.WORK_NOT_TURNING if wheel_ok else Fault.WHEEL_NOT_TURNING
        name, value = ("work_speed_rev_s", work) if wheel_ok else ("wheel_speed_m_s", wheel)
        return Problem(Fault.SENSOR_NAN if math.isnan(value) else fault, f"{name} reads {value:g}")

    def _take_slide(
        self, ranges: Ranges, sample: Status, last_move: Move | None, stage: Stage
    ) -> Problem | None:
        timing, position_um = self.timing, self.position.value
        if self.fed and ranges.rapid:
            if sample.state != State.READY or last_move is None:
                self.fed.park(position_um)
                return None
            pace = Pace(timing.step_s, timing.sample_s, timing.delay_s, self.position.resolution)
            problem = self.fed.follow(ranges.rapid, last_move.feed_um_s, stage, position_um, pace)
            return None if self.position.unsound else problem and (timing.lateness() or problem)
        if sample.state != State.READY or last_move is None:
            if sample.state == State.UNLOADING:
                self.slide.retract(position_um, ranges.home_um, ranges.max_feed_um_s, timing.step_s)
            short_um = position_um - ranges.home_um if sample.state == State.LOADING else None
            self.slide.park(position_um, short_um)
            return None
        problem = self.slide.follow(last_move, stage, position_um, timing.step_s, timing.delay_s)
        return None if self.position.unsound else problem
