"""The PLC's side of the machine contract."""

import math

from controller.config.schema import Config
from controller.contract import (
    CONTRACT_VERSION,
    WATCHDOG_S,
    Command,
    Lead,
    Request,
    State,
    Trip,
    Verdict,
)
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.plc_base import BUSY, ROUNDING_S, PlcBase
from hil.grinder.traits import Traits


class Plc(PlcBase):
    contract_version = CONTRACT_VERSION

    def __init__(
        self, config: Config, traits: Traits, faults: Faults, mechanism: Mechanism
    ) -> None:
        super().__init__(config, traits, faults, mechanism)
        self.request_done = 0
        self._no_command = Command(0, 0, 0, 0, 0, config.machine.home_um, 0.0, 0.0, 0.0)
        self.command = self._no_command
        self._heard_s = -math.inf
        self._command_is_sound = True
        self._running_id: int | None = None

    @property
    def stage(self) -> int:
        return self.command.stage

    @property
    def handshake(self) -> tuple[int, int, int]:
        return self.command.heartbeat, self.request_done, int(self.trip)

    def write(self, command: Command) -> None:
        """A command counts when its heartbeat has changed."""
        repeated = command.heartbeat == self.command.heartbeat and self._heard_s >= 0
        if repeated or self.state == State.MANUAL or self._faults.deaf:
            return
        self.command, self._heard_s = command, self._mechanism.time_s
        values = (command.target_um, command.feed_um_s, command.trip_force_n, command.trip_power_w)
        self._command_is_sound = all(map(math.isfinite, values)) and command.feed_um_s >= 0

    def scan(self, power_w: float, force_n: float) -> tuple[float, float]:
        if self.state in BUSY:
            running_id = self._running_id
            if self._finish_when_due(measure=running_id is not None) and running_id is not None:
                self.request_done = running_id
        if self.state == State.READY and (cause := self._trip_cause(power_w, force_n)):
            self.trip_now(cause)
        command = self.command
        if command.request_id != self.request_done and self.state not in (*BUSY, State.MANUAL):
            self._start(command)
        if self.state != State.READY:
            return self._going_home
        machine = self._machine
        if self._faults.slide_runaway_um_s:
            return machine.overtravel_um, self._faults.slide_runaway_um_s
        return (
            min(max(command.target_um, machine.home_um), machine.overtravel_um),
            min(command.feed_um_s, machine.max_feed_um_s),
        )

    def restart(self) -> None:
        self.command = self._no_command
        self._heard_s, self._command_is_sound, self.request_done = -math.inf, True, 0
        super().restart()

    def _clear(self) -> None:
        """Throw away the request that was waiting, and any ring, unmeasured."""
        self._running_id, self.request_done = None, self.command.request_id
        super()._clear()

    def _trip_cause(self, power_w: float, force_n: float) -> Trip:
        command = self.command
        if self._mechanism.time_s - self._heard_s >= WATCHDOG_S - ROUNDING_S:
            return Trip.WATCHDOG
        if not self._command_is_sound:
            return Trip.BAD_COMMAND
        if command.trip_force_n and force_n > command.trip_force_n:
            return Trip.OVERFORCE
        if command.trip_power_w and power_w > command.trip_power_w:
            return Trip.OVERPOWER
        return Trip.NONE

    def _start(self, command: Command) -> None:
        mechanism, willing = self._mechanism, not self._faults.refuses_requests
        self._running_id = command.request_id
        match self.state, command.request:
            case State.EMPTY, Request.LOAD if willing:
                mechanism.start_loading(Lead.CONTROLLER)
                self._enter(State.LOADING)
            case State.EMPTY, Request.DRESS if willing:
                self._enter(State.DRESSING)
            case State.READY, Request.UNLOAD:
                if mechanism.ring and command.verdict in (Verdict.GOOD, Verdict.REJECT):
                    mechanism.ring.verdict = Verdict(command.verdict)
                self._enter(State.UNLOADING)
            case _:
                if command.request == Request.ABORT:
                    self.trip_now(Trip.ABORTED)
                self.request_done = command.request_id
