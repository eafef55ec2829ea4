"""What a PLC does under either contract: its states, its panel and its trips."""

from abc import ABC, abstractmethod
from typing import Any

from controller.config.schema import Config
from controller.contract import State, Trip
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.traits import Traits

BUSY = (State.LOADING, State.UNLOADING, State.DRESSING)
ROUNDING_S = 1e-9


class PlcBase(ABC):
    contract_version: int

    def __init__(
        self, config: Config, traits: Traits, faults: Faults, mechanism: Mechanism
    ) -> None:
        self._machine, self._traits = config.machine, traits
        self._faults, self._mechanism = faults, mechanism
        self._going_home = (config.machine.home_um, config.machine.max_feed_um_s)
        self.state, self.trip = State.EMPTY, Trip.NONE
        self.entered_s = 0.0
        self.trips: list[tuple[float, Trip]] = []

    @property
    @abstractmethod
    def stage(self) -> int:
        """What the machine's display shows."""

    @property
    @abstractmethod
    def handshake(self) -> tuple[int, int, int]:
        """Status registers 4 to 6."""

    @abstractmethod
    def write(self, message: Any) -> None: ...

    @abstractmethod
    def scan(self, power_w: float, force_n: float) -> tuple[float, float]:
        """One pass of the program, on raw readings. Returns the slide's target and feed."""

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
        self._mechanism.zero_counters()
        if self.state != State.MANUAL:
            self._clear()

    def _clear(self) -> None:
        self.trip = Trip.NONE
        self._enter(State.UNLOADING if self._mechanism.ring else State.EMPTY)

    def _finish_when_due(self, measure: bool) -> bool:
        """True if loading, unloading or dressing has ended just now."""
        mechanism, traits = self._mechanism, self._traits
        taken_s = mechanism.time_s - self.entered_s + ROUNDING_S
        if self.state == State.LOADING and taken_s >= traits.load_s:
            mechanism.finish_loading()
            self._enter(State.READY)
        elif self.state == State.UNLOADING and taken_s >= traits.unload_s and mechanism.is_home:
            mechanism.finish_unloading(measure)
            self._enter(State.EMPTY)
        elif self.state == State.DRESSING and taken_s >= traits.dress_s:
            mechanism.dress()
            self._enter(State.EMPTY)
        else:
            return False
        return True

    def _enter(self, state: State) -> None:
        if self.state == State.READY:
            self._end_cycle()
        self.state, self.entered_s = state, self._mechanism.time_s

    def _end_cycle(self) -> None:
        self._mechanism.end_cycle(self._mechanism.time_s - self.entered_s)
