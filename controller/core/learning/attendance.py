"""Noticing that the wheel or the size may have changed while the controller was not grinding."""

from dataclasses import dataclass
from enum import StrEnum

from controller.contract import CLOCK_WRAP_US, WATCHDOG_S, State, Status

_LONG_STAND_S = 600.0  # a machine warms up, and so cools, in minutes
_QUICKEST_DRESS_S = 4.0
_RESTART_S = 30.0  # allowed from the last stored state to the first sample after it


class Absence(StrEnum):
    """Why neither the wheel nor the size is known. No counter can vouch for them then."""

    MANUAL = "the machine has been in manual"
    UNSEEN = "the PLC has restarted, or was out of sight for long enough to be dressed"
    COUNTERS = "the machine's counters do not fit the rings that were ground"
    STOOD = "the machine has stood for long enough to cool"


@dataclass(slots=True)
class Attendance:
    clock_us: int | None = None  # the machine's, at the last sample
    idle_s: float = 0.0  # since a ring was last in the machine
    restored: bool = False

    def restore(self) -> None:
        self.restored = True

    def take(self, sample: Status) -> Absence | None:
        before_us = sample.clock_us if self.clock_us is None else self.clock_us
        gap_s = (sample.clock_us - before_us) % CLOCK_WRAP_US / 1e6
        if gap_s > CLOCK_WRAP_US / 1e6 - WATCHDOG_S:  # a late reply's older sample
            return None
        allowed_s = _RESTART_S if self.restored else _QUICKEST_DRESS_S
        self.clock_us, self.restored = sample.clock_us, False
        self.idle_s = 0.0 if sample.state == State.READY else self.idle_s + gap_s
        if self.idle_s > _LONG_STAND_S:
            self.idle_s = 0.0
            return Absence.UNSEEN if gap_s > allowed_s else Absence.STOOD
        if gap_s > allowed_s:
            return Absence.UNSEEN
        return Absence.MANUAL if sample.state == State.MANUAL else None
