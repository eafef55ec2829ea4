"""The simulated grinder, as a controller and a test see it."""

import math
from array import array

from controller.config.schema import Config
from controller.contract import (
    CLOCK_WRAP_US,
    CONTRACT_VERSION,
    U16_WRAP,
    Command,
    State,
    Status,
    Trip,
)
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.own_cycle import OwnCycle
from hil.grinder.plc import Plc
from hil.grinder.sensors import Sensors
from hil.grinder.traits import Traits, draw_traits

_SCAN_S = 0.002  # the longest that the PLC goes without a look at its inputs
_ROUNDING_STEPS = 1e-6


class Plant:
    """`status` and `write` are the contract. The rest is the panel, and the truth.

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
        self._plc = self._plc_in_charge = Plc(config, traits, faults, mechanism)
        self._own_cycle = None
        if own_cycle:
            self._plc.set_manual(True)
            self._plc_in_charge = Plc(config, traits, faults, mechanism)
            self._own_cycle = OwnCycle(config, mechanism, self._plc_in_charge)
        self.rings = mechanism.rings  # each is added as its unloading ends
        self.dresses = mechanism.dresses
        self.trips = self._plc_in_charge.trips  # time and cause
        self._reset_after_s = math.inf if reset_after_s is None else reset_after_s
        self._steps_per_scan = max(1, round(_SCAN_S / mechanism.step_s))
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
        return self._plc_in_charge.command.stage

    def status(self) -> Status:
        return self._status

    def write(self, command: Command) -> None:
        self._plc.write(command)

    def advance(self, dt_s: float) -> None:
        """Run on by any time. What is left over from whole steps counts towards the next call."""
        self._steps_owed += dt_s / self._mechanism.step_s
        steps = int(self._steps_owed + _ROUNDING_STEPS)
        self._steps_owed -= steps
        if steps <= 0:
            return
        while steps > 0:
            self._scan(min(steps, self._steps_per_scan))
            steps -= self._steps_per_scan
        if not self.faults.sample_frozen:
            self._status = self._sample()

    def reset(self) -> None:
        """The button on the machine's panel."""
        self._plc.reset()

    def trip(self, cause: Trip = Trip.OVERFORCE) -> None:
        self._plc_in_charge.trip_now(cause)

    def jump_clock(self, by_s: float) -> None:
        self._clock_us += by_s * 1e6

    def _scan(self, steps: int) -> None:
        plc, mechanism, faults = self._plc_in_charge, self._mechanism, self.faults
        if self._own_cycle:
            self._own_cycle.scan()
        elif faults.manual != self._was_manual:
            self._was_manual = faults.manual
            plc.set_manual(faults.manual)
        if plc.trip and mechanism.time_s - plc.entered_s >= self._reset_after_s:
            plc.reset()
        _, power_w, force_n, _ = self._sensors.readings
        self._sensors.sample(mechanism.run(steps, *plc.scan(power_w, force_n)))
        if not faults.clock_stopped:
            self._clock_us += steps * mechanism.step_s * 1e6

    def _sample(self) -> Status:
        plc, mechanism, faults = self._plc, self._mechanism, self.faults
        wheel_m_s = 0.0 if faults.wheel_stopped else self.config.wheel.speed_m_s
        work_rev_s = 0.0 if faults.work_stopped else self.config.part.speed_rev_s
        position_um, power_w, force_n, gauge_um, wheel_m_s, work_rev_s, error_um = array(
            "f", (*self._sensors.readings, wheel_m_s, work_rev_s, mechanism.gauge.error_um)
        )
        return Status(
            CONTRACT_VERSION if faults.contract_version is None else faults.contract_version,
            int(plc.state),
            round(self._clock_us) % CLOCK_WRAP_US,
            plc.command.heartbeat,
            plc.request_done,
            int(plc.trip),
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
