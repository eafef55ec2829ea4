"""Evenly sampled signals in the controller's units, and the ways they are cleaned."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

Floats = NDArray[np.float64]

SIGMA_PER_MAD = 1.4826
_SPIKE_SIGMAS = 6.0


@dataclass(frozen=True)
class Trace:
    """One stretch of recording, with power or force or both."""

    source: str
    period_s: float
    position_um: Floats
    power_w: Floats | None = None
    force_n: Floats | None = None
    work_speed_rev_s: Floats | float | None = None
    wheel_speed_m_s: Floats | float | None = None
    parts_since_dress: Floats | None = None
    start_s: float = 0.0
    gaps_s: tuple[tuple[float, float], ...] = ()  # from and to; what is in them was filled in


def filled(values: Floats) -> Floats:
    """With straight lines across what is NaN, which must not be everything."""
    known = np.isfinite(values)
    if known.all():
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def blocks(values: Floats, size: int) -> Floats:
    """One row for each whole block of `size` samples."""
    return values[: len(values) // size * size].reshape(-1, size)


def noise_of(values: Floats) -> float:
    """One sigma of what changes from sample to sample, blind to ramps and to rare jumps."""
    if len(values) < 3:
        return 0.0
    bends = np.abs(np.diff(values, 2))
    return float(SIGMA_PER_MAD * np.partition(bends, len(bends) // 2)[len(bends) // 2] / np.sqrt(6))


def without_spikes(values: Floats) -> Floats:
    """With stray readings, one or two in a row, replaced by the median of their neighbours."""
    middle = median_filter(values, 5, mode="mirror")
    stray = np.abs(values - middle) > _SPIKE_SIGMAS * noise_of(values)
    return np.where(stray, middle, values)


def without_dropouts(power_w: Floats) -> Floats:
    """A turning spindle never draws nothing, unless the logger has taken the idle power off.

    Do this before resampling, which turns a dropout into a dip of any depth.
    """
    known = np.isfinite(power_w)
    low, high = np.quantile(power_w[known], [0.15, 0.9]) if known.any() else (0.0, 0.0)
    if not low > 0.05 * high > 0:
        return power_w
    return np.where(known, filled(np.where(power_w < 0.02 * low, np.nan, power_w)), np.nan)


def hold_samples(values: Floats) -> float:
    """For how many samples a sensor repeats each reading; 1 unless it does so regularly."""
    runs = np.diff(np.flatnonzero(np.diff(values)))
    if len(runs) < 20:
        return 1.0
    regular = np.abs(runs - np.median(runs)) <= 1
    # A coarsely rounded signal repeats too, but for uneven times.
    return float(runs[regular].mean()) if np.median(runs) > 1 and regular.mean() > 0.9 else 1.0
