"""A value with its 95 % interval, or the reason why there is none."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from controller.engineering.identify.trace import SIGMA_PER_MAD, Floats

_OUTLIER_SIGMAS = 5.0
_MIN_FOR_OUTLIERS = 6
# One cut's own sigma rests on a handful of slow residual frequencies.
_OWN_DEGREES_OF_FREEDOM = 8


class Reading(NamedTuple):
    """What one cut says, and the standard error of its fit."""

    value: float
    sigma: float

    def times(self, factor: float) -> "Reading":
        return Reading(self.value * factor, self.sigma * abs(factor))


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float
    high: float

    @classmethod
    def around(cls, value: float, half_width: float) -> "Estimate":
        return cls(float(value), float(value - half_width), float(value + half_width))

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2


@dataclass(frozen=True)
class Undetermined:
    reason: str


Finding = Estimate | Undetermined


def value_of(finding: Finding | None) -> float | None:
    return finding.value if isinstance(finding, Estimate) else None


def t_95(degrees_of_freedom: float) -> float:
    return float(stdtrit(degrees_of_freedom, 0.975))


def trusted(readings: Sequence[Reading]) -> NDArray[np.bool_]:
    """False for a cut that is far vaguer than the rest, or far from them."""
    values, sigmas = np.array(readings).T
    keep = sigmas <= 10 * np.median(sigmas)
    if len(values) >= _MIN_FOR_OUTLIERS:
        distance = np.abs(values - np.median(values))
        scale = max(SIGMA_PER_MAD * np.median(distance), np.median(sigmas))
        keep &= distance <= _OUTLIER_SIGMAS * scale + 0.2 * np.abs(np.median(values))
    return np.asarray(keep) if keep.any() else np.ones(len(values), dtype=bool)


def pool(
    readings: Sequence[Reading],
    allowance: float,
    ages: Floats | None = None,
    at: Callable[[Floats], float] = np.min,
) -> Estimate:
    """The mean over cuts or, given their `ages`, their trend's value `at` one of them.

    The cuts' scatter shows noise and the blanks' differences. It cannot show an error that all
    share, as when the model is not quite the machine. That goes furthest where one fit is
    vaguest, so two sigmas of one cut's fit are added for it, and `allowance`.
    """
    keep = trusted(readings)
    values, sigmas = np.array(readings)[keep].T
    design = np.ones((len(values), 1))
    if ages is not None and len(values) >= _MIN_FOR_OUTLIERS and np.ptp(ages[keep]) > 0:
        design = np.column_stack([design, ages[keep] - at(ages[keep])])
    solver = np.linalg.pinv(design)
    half_width = t_95(_OWN_DEGREES_OF_FREEDOM) * float(
        np.linalg.norm(solver[0]) * np.median(sigmas)
    )
    spare = len(values) - design.shape[1]
    if spare >= 1:
        scatter = np.linalg.norm(values - design @ solver @ values) / math.sqrt(spare)
        # Two cuts alone would have t = 12.7, though their own fits say a good deal more.
        seen = t_95(max(spare, 2)) * float(scatter * np.linalg.norm(solver[0]))
        half_width = max(half_width, seen)
    return Estimate.around(
        solver[0] @ values, math.hypot(half_width, allowance, 2 * np.median(sigmas))
    )
