"""The PLC's side of the machine contract."""

import math

from controller.config.schema import Config
from controller.contract import WATCHDOG_S, Command, Request, State, Trip, Verdict
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.traits import Traits

_BUSY = (State.LOADING, State.UNLOADING, State.DRESSING)
_ROUNDING_S = 1e-9


class Plc:
    def __init__(
        self, config: Config, traits: Traits, faults: Faults, mechanism: Mechanism
    ) -> None:
        self._machine, self._traits = config.machine, traits
        self._faults, self._mechanism = faults, mechanism
        self._going_home = (config.machine.home_um, config.machine.max_feed_um_s)
        self.state, self.trip = State.EMPTY, Trip.NONE
        self.entered_s = 0.0
        self.request_done = 0
        self._no_command = Command(0, 0, 0, 0, 0, config.machine.home_um, 0.0, 0.0, 0.0)
        self.command = self._no_command
        self.trips: list[tuple[float, Trip]] = []
        self._heard_s = -math.inf
        self._command_is_sound = True
        self._running_id: int | None = None

    def write(self, command: Command) -> None:
        """A command counts when its heartbeat has changed."""
        repeated = command.heartbeat == self.command.heartbeat and self._heard_s >= 0
        if repeated or self.state == State.MANUAL or self._faults.deaf:
            return
        self.command, self._heard_s = command, self._mechanism.time_s
        values = (command.target_um, command.feed_um_s, command.trip_force_n, command.trip_power_w)
        self._command_is_sound = all(map(math.isfinite, values)) and command.feed_um_s >= 0

    def scan(self, power_w: float, force_n: float) -> tuple[float, float]:
        """One pass of the program, on raw readings. Returns the slide's target and feed."""
        if self.state in _BUSY:
            self._finish_when_due()
        if self.state == State.READY and (cause := self._trip_cause(power_w, force_n)):
            self.trip_now(cause)
        command = self.command
        if command.request_id != self.request_done and self.state not in (*_BUSY, State.MANUAL):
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

    def trip_now(self, cause: Trip) -> None:
        if self.state in (State.TRIPPED, State.MANUAL):
            return
        self._enter(State.TRIPPED)
        self.trip = cause
        self.trips.append((self._mechanism.time_s, cause))
        if self._mechanism.ring:
            self._mechanism.ring.trip = cause

    def reset(self) -> None:
        if self.state == State.TRIPPED:
            self._clear()

    def set_manual(self, manual: bool) -> None:
        if manual and self.state != State.MANUAL:
            self._enter(State.MANUAL)
        elif not manual and self.state == State.MANUAL:
            self._clear()

    def restart(self) -> None:
        """Its memory is gone, but the mode switch stays where it is."""
        self.command = self._no_command
        self._heard_s, self._command_is_sound, self.request_done = -math.inf, True, 0
        self._mechanism.zero_counters()
        if self.state != State.MANUAL:
            self._clear()

    def _clear(self) -> None:
        """Throw away the request that was waiting, and any ring, unmeasured."""
        self.trip, self._running_id = Trip.NONE, None
        self.request_done = self.command.request_id
        self._enter(State.UNLOADING if self._mechanism.ring else State.EMPTY)

    def _trip_cause(self, power_w: float, force_n: float) -> Trip:
        command = self.command
        if self._mechanism.time_s - self._heard_s >= WATCHDOG_S - _ROUNDING_S:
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
                mechanism.start_loading()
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

    def _finish_when_due(self) -> None:
        mechanism, traits = self._mechanism, self._traits
        taken_s = mechanism.time_s - self.entered_s + _ROUNDING_S
        if self.state == State.LOADING and taken_s >= traits.load_s:
            mechanism.finish_loading()
            self._enter(State.READY)
        elif self.state == State.UNLOADING and taken_s >= traits.unload_s and mechanism.is_home:
            mechanism.finish_unloading(measure=self._running_id is not None)
            self._enter(State.EMPTY)
        elif self.state == State.DRESSING and taken_s >= traits.dress_s:
            mechanism.dress()
            self._enter(State.EMPTY)
        else:
            return
        if self._running_id is not None:
            self.request_done = self._running_id

    def _enter(self, state: State) -> None:
        now_s = self._mechanism.time_s
        if self.state == State.READY:
            self._mechanism.end_cycle(now_s - self.entered_s)
        self.state, self.entered_s = state, now_s
