"""Signals that a machine holds between updates. Taken as stairs, they make τ too short."""

import logging

import numpy as np

from controller.config.schema import Config
from controller.engineering.check.changes import Changes, slowest_to_monitor_ms
from controller.engineering.identify.trace import Floats

_LOOKED_AT_S = 20.0
_TIMED_SAMPLES = 200

_log = logging.getLogger(__name__)


class HeldValues:
    def __init__(self, config: Config) -> None:
        self._limit_ms = slowest_to_monitor_ms(config)
        self._held_ms: dict[str, float] = {}
        self._sample_ms = 0.0
        self._warned = False

    @property
    def position_s(self) -> float:
        """Between new positions, which no controller's tick can be usefully shorter than."""
        return max(self._sample_ms, self._held_ms.get("position_um", 0.0)) / 1e3

    @property
    def complaint(self) -> str | None:
        if (slowest_ms := max([self._sample_ms, *self._held_ms.values()])) <= self._limit_ms:
            return None
        return (
            f"A new value comes only every {slowest_ms:.0f} ms, where {self._limit_ms:.0f} ms is "
            "needed: cycles may be missed, and τ may be far out."
        )

    def look_at(self, time_s: Floats, signals: dict[str, Floats]) -> None:
        recent = slice(np.searchsorted(time_s, time_s[-1] - _LOOKED_AT_S), None)
        self._sample_ms = 1e3 * float(np.median(np.diff(time_s[-_TIMED_SAMPLES:])))
        for name, values in signals.items():
            changes = Changes(name, 1e3 * time_s[recent], values[recent])
            if changes.is_quick:
                self._held_ms.pop(name, None)
            elif beat_ms := changes.beat_ms:
                self._held_ms[name] = beat_ms
        if not self._warned and (complaint := self.complaint):
            self._warned = True
            _log.warning("%s", complaint)

    def smoothed(self, name: str, time_s: Floats, values: Floats) -> Floats:
        """Each value was true when it came, and the signal ran straight from one to the next."""
        if name not in self._held_ms:
            return values
        firsts = np.r_[0, np.flatnonzero(np.diff(values)) + 1]
        # One that was given again stood until an update before the next.
        stood_s = np.r_[time_s[firsts[1:]] - self._held_ms[name] / 1e3, time_s[-1]]
        knots_s = np.column_stack([time_s[firsts], np.maximum(stood_s, time_s[firsts])])
        return np.asarray(np.interp(time_s, knots_s.ravel(), np.repeat(values[firsts], 2)))
