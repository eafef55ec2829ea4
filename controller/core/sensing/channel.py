"""One analogue signal: which readings are news, and when it has stopped being trustworthy."""

import math
from dataclasses import dataclass

from controller.core.faults import Fault, Problem

# The guard stops the slide as soon as news stops, so these can be long enough to ride out
# dropouts and the repeats of a coarse converter.
_UNSOUND_S = 0.06
_UNSOUND_UPDATES = 4.5
_FROZEN_S = 0.15
_FROZEN_UPDATES = 12
_MIN_SAMPLES = 4  # so that one late reply is not taken for a long silence
_MAX_UPDATE_S = 0.12


@dataclass(slots=True)
class Reading:
    value: float  # the last sound one
    fresh: bool  # this sample brought it
    update_s: float  # the usual time between new readings


@dataclass(slots=True)
class Channel:
    value: float = 0.0
    fresh: bool = False
    update_s: float = 0.0
    changed_s: float = 0.0
    unchanged: int = 0
    sound_s: float = 0.0
    unsound: int = 0

    def reading(self) -> Reading:
        return Reading(self.value, self.fresh, self.update_s)

    def take(self, time_s: float, raw: float, low: float, high: float, max_jump: float) -> bool:
        """True if there can be no `problem`.

        `max_jump` is the largest believable change; a larger one has to come twice.
        """
        jump = abs(raw - self.value)
        wild = jump > (max_jump if raw else 0.2 * max_jump)  # a dropout reads exactly zero
        if not low <= raw <= high or (wild and not self.unsound):
            self.fresh = False
            self.unchanged += 1
            self.unsound += 1
            return False
        self.sound_s, self.unsound = time_s, 0
        interval_s = time_s - self.changed_s
        if not jump:
            self.fresh = False
            self.unchanged += 1
            return interval_s <= _FROZEN_S
        if interval_s < _MAX_UPDATE_S:
            self.update_s += 0.05 * (interval_s - self.update_s)
        self.value, self.fresh, self.changed_s = raw, True, time_s
        self.unchanged = 0
        return True

    def problem(self, name: str, time_s: float, raw: float, must_change: bool) -> Problem | None:
        if self.unsound >= _MIN_SAMPLES and time_s - self.sound_s > max(
            _UNSOUND_S, _UNSOUND_UPDATES * self.update_s
        ):
            fault = Fault.SENSOR_NAN if math.isnan(raw) else Fault.SENSOR_OUT_OF_RANGE
            return Problem(fault, f"{name} reads {raw:g}")
        if must_change and self.unchanged >= _MIN_SAMPLES and not self.unsound:
            return self.frozen_problem(name, time_s)
        return None

    def frozen_problem(self, name: str, time_s: float) -> Problem | None:
        still_s = time_s - self.changed_s
        if still_s <= _FROZEN_S or still_s <= _FROZEN_UPDATES * self.update_s:
            return None
        return Problem(Fault.SENSOR_FROZEN, f"{name} is stuck at {self.value:g}")
