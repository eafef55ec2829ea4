"""Telling that the wheel has touched the work, from a signal that rises above its air level."""

import math
from collections import deque

from controller.core.numerics.medians import middle_and_spread

_NOISE_SIGMAS = 5.0
_SIGMA_PER_MAD = 1.4826


def air_level(values: list[float]) -> tuple[float, float]:
    """Level and noise (one sigma) of readings taken in the air; a few wild ones do no harm."""
    middle, spread = middle_and_spread(values)
    noise = _SIGMA_PER_MAD * spread
    sound = [value for value in values if abs(value - middle) <= _NOISE_SIGMAS * noise]
    return math.fsum(sound) / len(sound), noise


class ContactDetector:
    """Contact is `confirm` readings running that stand clear of the air level.

    `min_rise` is what coolant alone can add, in the signal's own unit. The detector answers some
    readings after the touch; a model of the rise places the touch itself.
    """

    def __init__(self, air_values: list[float], min_rise: float, confirm: int) -> None:
        self.level, self.noise = air_level(air_values)
        self.rise = max(min_rise, _NOISE_SIGMAS * self.noise)
        self._recent: deque[bool] = deque([False] * confirm, maxlen=confirm)

    def update(self, value: float) -> bool:
        self._recent.append(value - self.level > self.rise)
        return all(self._recent)
