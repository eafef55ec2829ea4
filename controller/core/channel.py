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
_MAX_UPDATE_S = 0.05


@dataclass(slots=True)
class Channel:
    value: float = 0.0  # the last sound reading
    fresh: bool = False  # this sample brought a new one
    update_s: float = 0.0  # the usual time between new readings
    changed_s: float = 0.0
    unchanged: int = 0
    sound_s: float = 0.0
    unsound: int = 0

    def take(self, time_s: float, raw: float, low: float, high: float, max_jump: float) -> None:
        """`max_jump` is the largest believable change; a larger one has to come twice."""
        jump = abs(raw - self.value)
        dropout = raw == 0.0 and jump > 0.2 * max_jump
        self.fresh = False
        self.unchanged += 1
        if not low <= raw <= high or (not self.unsound and (dropout or jump > max_jump)):
            self.unsound += 1
            return
        self.sound_s, self.unsound = time_s, 0
        if jump:
            interval_s = min(time_s - self.changed_s, _MAX_UPDATE_S)
            self.update_s += 0.05 * (interval_s - self.update_s)
            self.value, self.fresh, self.changed_s, self.unchanged = raw, True, time_s, 0

    def unsound_problem(self, name: str, time_s: float, raw: float) -> Problem | None:
        limit_s = max(_UNSOUND_S, _UNSOUND_UPDATES * self.update_s)
        if self.unsound < _MIN_SAMPLES or time_s - self.sound_s <= limit_s:
            return None
        fault = Fault.SENSOR_NAN if math.isnan(raw) else Fault.SENSOR_OUT_OF_RANGE
        return Problem(fault, f"{name} reads {raw:g}")

    def frozen_problem(self, name: str, time_s: float) -> Problem | None:
        limit_s = max(_FROZEN_S, _FROZEN_UPDATES * self.update_s)
        if self.unchanged < _MIN_SAMPLES or time_s - self.changed_s <= limit_s:
            return None
        return Problem(Fault.SENSOR_FROZEN, f"{name} is stuck at {self.value:g}")
