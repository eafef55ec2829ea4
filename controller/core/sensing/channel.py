"""One analogue signal: its steps, pace and noise, and when it has stopped being trustworthy."""

import math
from dataclasses import dataclass

from controller.core.faults import Fault, Problem

SLOWEST_UPDATE_S = 0.05  # of the signals that were tested; taken until a quicker pace is seen
_SKIPPED_UPDATE = 1.7  # a longer gap holds an update that brought the same value
# The guard stops the slide as soon as news stops, so these can be long enough to ride out dropouts.
_UNSOUND_S = 0.06
_UNSOUND_UPDATES = 4.5
_MIN_SAMPLES = 4  # so that one late reply is not taken for a long silence
# Noise that swings by three steps both ways in a fifth of all updates repeats a value in fewer than
# that, and so twelve times running less than once in 10^8.
_NOISY_STEPS, _NOISY_SHARE, _FROZEN_UPDATES = 2.5, 0.2, 12
_FROZEN_S = 0.15
_CHANGES_REMEMBERED = 40
_MIN_CHANGES = 8


@dataclass(slots=True)
class Reading:
    value: float  # the last sound one
    fresh: bool  # this sample brought news, if only that a quiet signal has not changed
    update_s: float  # the usual time between updates
    resolution: float  # the smallest change so far; 0 until there is one
    noisy: bool  # so much that it never rests
    sound: bool = True  # false while it is NaN, out of range or wild


@dataclass(slots=True)
class Channel:
    value: float = 0.0
    fresh: bool = False
    update_s: float = SLOWEST_UPDATE_S
    resolution: float = 0.0
    changed_s: float = 0.0
    news_s: float = 0.0
    unchanged: int = 0
    sound_s: float = 0.0
    unsound: int = 0
    last_change: float = 0.0
    idle_changes: int = 0  # counting the updates that brought the same value
    noisy_share: float = 0.0  # of those, the ones that only noise explains

    @property
    def noisy(self) -> bool:
        return self.noisy_share > _NOISY_SHARE and self.idle_changes >= _MIN_CHANGES

    def reading(self) -> Reading:
        return Reading(
            self.value, self.fresh, self.update_s, self.resolution, self.noisy, not self.unsound
        )

    def take(
        self, time_s: float, raw: float, low: float, high: float, max_jump: float, idle: bool
    ) -> bool:
        """True if there can be no `problem`.

        `max_jump` is the largest believable change; a larger one has to come twice.
        """
        change = raw - self.value
        wild = abs(change) > (max_jump if raw else 0.2 * max_jump)  # a dropout reads exactly zero
        if not low <= raw <= high or (wild and not self.unsound):
            self.fresh = False
            self.unchanged += 1
            self.unsound += 1
            return False
        if change:
            if self.sound_s:
                self._learn(change, time_s - self.changed_s, idle)
            self.value, self.fresh, self.unchanged = raw, True, 0
            self.changed_s = self.news_s = time_s
        else:
            self.unchanged += 1
            self.fresh = time_s - self.news_s > 1.25 * self.update_s and not self.noisy
            if self.fresh:
                self.news_s = time_s
        self.sound_s, self.unsound = time_s, 0
        return time_s - self.changed_s <= _FROZEN_S

    def excuse(self, time_s: float) -> None:
        """Something else explains whatever it has read out of range so far."""
        self.sound_s = time_s

    def _learn(self, change: float, gap_s: float, idle: bool) -> None:
        if not 0.0 < self.resolution <= abs(change):
            self.resolution = abs(change)
        if gap_s < _SKIPPED_UPDATE * self.update_s:
            self.update_s += 0.1 * (gap_s - self.update_s)
        elif self.update_s < SLOWEST_UPDATE_S:
            self.update_s *= 1.05 if self.noisy else 1.005
        if idle:
            # Both ways, or the coolant coming on after the last ring's decay would pass for noise.
            swing = min(abs(change), abs(self.last_change))
            noise = change * self.last_change < 0 and swing > _NOISY_STEPS * self.resolution
            updates = min(max(round(gap_s / self.update_s), 1), _FROZEN_UPDATES)
            self.idle_changes = min(self.idle_changes + updates, _CHANGES_REMEMBERED)
            self.noisy_share += (noise - updates * self.noisy_share) / self.idle_changes
        self.last_change = change

    def problem(self, name: str, time_s: float, raw: float, must_change: bool) -> Problem | None:
        allowed_s = max(_UNSOUND_S, _UNSOUND_UPDATES * self.update_s)
        if self.unsound >= _MIN_SAMPLES and time_s - self.sound_s > allowed_s:
            fault = Fault.SENSOR_NAN if math.isnan(raw) else Fault.SENSOR_OUT_OF_RANGE
            return Problem(fault, f"{name} reads {raw:g}")
        # A quiet signal may rest; only the cut can show that it should not have.
        still = must_change and self.noisy and self.unchanged >= _MIN_SAMPLES and not self.unsound
        if still and time_s - self.changed_s > max(_FROZEN_S, _FROZEN_UPDATES * self.update_s):
            return Problem(Fault.SENSOR_FROZEN, f"{name} is stuck at {self.value:g}")
        return None
