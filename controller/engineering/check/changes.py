"""How often a signal is updated, told from when it changes.

A value that stands still shows nothing: a quiet or coarse signal does that, and is sound. Nor do
single steps, which drift and ripple bring at any pace. Only a held value leaps, and to a beat.
"""

import numpy as np
from numpy.typing import ArrayLike

from controller.config.schema import Config
from controller.engineering.tested_range import TESTED

TESTED_MS = TESTED["power_update_ms"].most
_BEATS = 4  # the fewest that chance does not explain
_JITTER_SHARE = 0.05
_STRAY_SHARE = 0.1
_LEAP_UM = 2.5  # more than an encoder's step, or a jump of stick-slip
# On made-up cuts with a τ of 0.45 s, samples further apart left single cycles' τ far out.
_MONITOR_MS, _MONITOR_SHARE_OF_TAU = 150.0, 1 / 3


def slowest_to_monitor_ms(config: Config) -> float:
    return max(_MONITOR_MS, 1e3 * _MONITOR_SHARE_OF_TAU * (config.model.tau_s or 0.0))


class Changes:
    def __init__(self, name: str, times_ms: ArrayLike, values: ArrayLike) -> None:
        readings = np.asarray(values, float)
        # A reading that drops out is no update.
        read = np.isfinite(readings) & ((readings != 0) | (name != "power_w"))
        read_ms, steps = np.asarray(times_ms, float)[read], np.diff(readings[read])
        at = np.flatnonzero(steps)
        self._is_position, self._steps = name == "position_um", steps[at]
        self._held_ms = np.diff(read_ms[at + 1])
        self._unseen_ms = np.diff(read_ms)[at]  # each may have come this much earlier

    @property
    def is_quick(self) -> bool:
        """Values last no longer than they should, or for one sample only."""
        brief_ms = np.maximum(TESTED_MS, self._unseen_ms[1:]) * (1 + _JITTER_SHARE)
        return bool((self._held_ms <= brief_ms).sum() > _STRAY_SHARE * len(self._held_ms))

    @property
    def is_undecided(self) -> bool:
        """Watching for longer may tell."""
        return 0 < len(self._steps) <= _BEATS and not self.is_quick

    @property
    def usual_ms(self) -> float | None:
        """How long a value lasts, if it changes often enough to say."""
        if self.is_quick:
            return float(np.quantile(self._held_ms, _STRAY_SHARE, method="higher"))
        return self.beat_ms

    @property
    def beat_ms(self) -> float | None:
        """For how long each value is held, if that is too long and plain to see."""
        if len(self._steps) <= _BEATS or self.is_quick or not self._leaps():
            return None
        held_ms = self._held_ms
        beat_ms = np.quantile(held_ms, 0.5, method="lower")
        counts = np.maximum(1, np.round(held_ms / beat_ms))  # the same value may be given again
        unseen_ms = np.maximum(self._unseen_ms[:-1], self._unseen_ms[1:])
        on_beat = abs(held_ms - counts * beat_ms) <= counts * (unseen_ms + _JITTER_SHARE * beat_ms)
        if (~on_beat).sum() > _STRAY_SHARE * len(held_ms):
            return None
        return float(held_ms[on_beat].sum() / counts[on_beat].sum())

    def _leaps(self) -> bool:
        sizes = np.abs(self._steps)
        uneven = bool(sizes.max() >= 1.5 * sizes.min())
        if not self._is_position:
            return uneven
        # At a steady feed its leaps are all alike; stick-slip's are not, but go one way.
        return bool(
            sizes.max() > _LEAP_UM or (uneven and self._steps.min() < 0 < self._steps.max())
        )
