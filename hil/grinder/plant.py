"""The simulated grinder, as a controller and a test see it."""

import math
from array import array
from typing import NamedTuple

from controller.config.schema import Config
from controller.contract import (
    CLOCK_WRAP_US,
    U16_WRAP,
    Advice,
    Command,
    State,
    Status,
    Trip,
)
from hil.grinder.assist_plc import AssistPlc
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.own_cycle import OwnCycle
from hil.grinder.plc import Plc
from hil.grinder.plc_base import PlcBase
from hil.grinder.sensors import Sensors
from hil.grinder.traits import Traits, draw_traits

_LOOK_S = 0.002  # the longest that the sensors, and a PLC without `scan_ms`, go without a look
_ROUNDING_STEPS = 1e-6


class _ManualSpell(NamedTuple):
    until_s: float
    new_wheel: bool


def _checked_s(for_s: float) -> float:
    if not 0 < for_s < math.inf:
        raise ValueError(f"for_s must be a time above 0, not {for_s}")
    return for_s


class Plant:
    """`status` and `write` are the configured contract. The rest is the panel, and the truth.

    With `reset_after_s` an operator resets each trip after that long. With `own_cycle` the
    machine stays in manual and grinds ring after ring by itself.
    """

    def __init__(
        self,
        config: Config,
        seed: int,
        traits: Traits | None = None,
        *,
        reset_after_s: float | None = None,
        own_cycle: bool = False,
    ) -> None:
        self.config = config
        self.traits = traits = traits or draw_traits(config, seed)
        self.faults = faults = Faults()
        self._mechanism = mechanism = Mechanism(config, traits, faults, seed)
        self._sensors = Sensors(config, traits, faults, mechanism, seed)
        self.assisted = config.machine.interface == "assist"
        self._plc: PlcBase = (AssistPlc if self.assisted else Plc)(
            config, traits, faults, mechanism
        )
        self._plc_in_charge = self._plc
        self._own_cycle = None
        if own_cycle:
            self._plc.set_manual(True)
            self._plc_in_charge = hidden = Plc(config, traits, faults, mechanism)
            self._own_cycle = OwnCycle(config, mechanism, hidden)
        self.rings = mechanism.rings  # each is added as its unloading ends
        self.dresses = mechanism.dresses
        self.trips = self._plc_in_charge.trips  # time and cause
        self._reset_after_s = math.inf if reset_after_s is None else reset_after_s
        self._steps_per_look = max(1, round(_LOOK_S / mechanism.step_s))
        scan_steps = max(1, round(traits.scan_ms / 1e3 / mechanism.step_s))
        self._steps_per_scan = self._steps_to_scan = scan_steps if traits.scan_ms else 0
        self._written: Command | Advice | None = None  # waits for the next scan
        self._move = (config.machine.home_um, 0.0)  # target and feed, as of the last scan
        self._spell: _ManualSpell | None = None
        self._steps_owed = 0.0
        self._clock_us = float(traits.clock_start_us)
        self._was_manual = False
        self._status = self._sample()

    @property
    def time_s(self) -> float:
        return self._mechanism.time_s

    @property
    def force_n(self) -> float:
        return self._mechanism.force_n

    @property
    def highest_force_n(self) -> float:
        """At any instant so far, not averaged."""
        return self._mechanism.highest_force_n

    @property
    def position_um(self) -> float:
        return self._mechanism.position_um

    @property
    def stock_left_um(self) -> float:
        """NaN without a ring."""
        return self._mechanism.stock_left_um

    @property
    def state(self) -> State:
        """The PLC's own, whatever a fault makes the status say."""
        return self._plc.state

    @property
    def part_number(self) -> int:
        return self._mechanism.part_number

    @property
    def stage(self) -> int:
        """What the machine's display shows."""
        return self._plc_in_charge.stage

    def status(self) -> Status:
        return self._status

    def write(self, command: Command | Advice) -> None:
        if isinstance(command, Advice) != self.assisted:
            interface, kind = self.config.machine.interface, type(command).__name__
            raise TypeError(f'a machine with interface = "{interface}" takes no {kind}')
        if self._steps_per_scan:
            self._written = command
        else:
            self._plc.write(command)

    def advance(self, dt_s: float) -> None:
        """Run on by any time. What is left over from whole steps counts towards the next call."""
        self._steps_owed += dt_s / self._mechanism.step_s
        steps = int(self._steps_owed + _ROUNDING_STEPS)
        if self._steps_per_scan:
            self._advance_by_scans(steps)
        elif steps > 0:
            self._steps_owed -= steps
            while steps > 0:
                self._scan()
                self._run(min(steps, self._steps_per_look))
                steps -= self._steps_per_look
            self._latch()

    def reset(self) -> None:
        """The button on the machine's panel."""
        self._plc.reset()

    def trip(self, cause: Trip = Trip.OVERFORCE) -> None:
        self._plc_in_charge.trip_now(cause)

    def jump_clock(self, by_s: float) -> None:
        self._clock_us += by_s * 1e6

    def dress_in_manual(self, for_s: float = 5.0, *, new_wheel: bool = False) -> None:
        """A spell in manual starts now. It ends with any ring taken out and the wheel dressed.

        No counter shows the dress, and it is not among `dresses`.
        """
        if self._own_cycle:
            raise ValueError("a machine on its own cycle is in manual already")
        self._spell = _ManualSpell(self.time_s + _checked_s(for_s), new_wheel)
        self._was_manual = True
        self._plc.set_manual(True)

    def restart_plc(self) -> None:
        """Counters, clock, echo and `request_done` go to 0. The wheel stays as it is."""
        self._plc.restart()
        self._clock_us, self._written = 0.0, None
        self._latch()

    def stand(self, for_s: float = 3600.0) -> None:
        """The machine stands and cools. No sample is taken meanwhile, so the clock leaps."""
        self._mechanism.stand(_checked_s(for_s))
        self.jump_clock(for_s)

    def _advance_by_scans(self, steps: int) -> None:
        while steps > 0:
            if self._mechanism.ring:
                run = min(steps, self._steps_to_scan, self._steps_per_look)
            elif steps >= self._steps_to_scan:
                run = self._steps_to_scan
            else:
                return  # an empty machine has nothing to show between two scans
            self._run(run)
            steps -= run
            self._steps_owed -= run
            self._steps_to_scan -= run
            if not self._steps_to_scan:
                self._steps_to_scan = self._steps_per_scan
                if self._written:
                    self._plc.write(self._written)
                    self._written = None
                self._scan()
                self._latch()

    def _scan(self) -> None:
        plc, mechanism = self._plc_in_charge, self._mechanism
        if self._spell and mechanism.time_s >= self._spell.until_s:
            mechanism.finish_unloading(measure=False)
            if self._spell.new_wheel:
                mechanism.wheel.change()
            mechanism.dress_uncounted()
            self._spell = None
        manual = self.faults.manual or self._spell is not None
        if self._own_cycle:
            self._own_cycle.scan()
        elif manual != self._was_manual:
            self._was_manual = manual
            plc.set_manual(manual)
        if plc.trip and mechanism.time_s - plc.entered_s >= self._reset_after_s:
            plc.reset()
        _, power_w, force_n, _ = self._sensors.readings
        self._move = plc.scan(power_w, force_n)

    def _run(self, steps: int) -> None:
        self._sensors.sample(self._mechanism.run(steps, *self._move))
        if not self.faults.clock_stopped:
            self._clock_us += steps * self._mechanism.step_s * 1e6

    def _latch(self) -> None:
        if not self.faults.sample_frozen:
            self._status = self._sample()

    def _sample(self) -> Status:
        plc, mechanism, faults = self._plc, self._mechanism, self.faults
        wheel_m_s = 0.0 if faults.wheel_stopped else self.config.wheel.speed_m_s
        work_rev_s = 0.0 if faults.work_stopped else self.config.part.speed_rev_s
        position_um, power_w, force_n, gauge_um, wheel_m_s, work_rev_s, error_um = array(
            "f", (*self._sensors.readings, wheel_m_s, work_rev_s, mechanism.gauge.error_um)
        )
        return Status(
            plc.contract_version if faults.contract_version is None else faults.contract_version,
            int(plc.state),
            round(self._clock_us) % CLOCK_WRAP_US,
            *plc.handshake,
            min(mechanism.parts_since_dress, U16_WRAP - 1),
            mechanism.part_number,
            position_um,
            power_w,
            force_n,
            wheel_m_s,
            work_rev_s,
            gauge_um,
            mechanism.gauge.part_number,
            error_um,
        )
