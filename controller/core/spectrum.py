"""Finding a line in the force's spectrum that grew from the first half of a stage to the second."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

Floats = NDArray[np.float64]

_MIN_READINGS = 128
_PACE_SHARE = 0.05  # by which the two halves' mean periods may differ
# Readings are laid on a grid by their own times, so that uneven ticks do not smear a fast wave.
_GRID_STEPS_PER_WAVE = 8
_MAX_GRID = 1 << 14
_BINS_PER_LINE = 1.5  # so that none falls between two
# Each reading less the mean round it, twice over: blind to the level, to run-out and to lobes.
_LESS_THE_MEAN = np.eye(13)[6] - np.hanning(13) / 6
_HIGH_PASS = np.convolve(_LESS_THE_MEAN, _LESS_THE_MEAN)
_EDGE = len(_HIGH_PASS) // 2
_WILD_SPREADS = 6.0
_TAPER_SHARE = 0.15
_RAYLEIGH_MEDIAN = math.sqrt(math.log(4))
# With these, noise and steady lines pass for growth in less than one stage in a thousand.
_GROWTH, _GROWTH_SIGMAS, _LINE_SIGMAS = 2.5, 5.5, 7.0
_NEIGHBOURS = 2  # bins by which a steady line may drift
_LINES_TRIED = 16
_COMPARABLE_GAIN = 0.8
_CROWD_QUANTILE = 0.97
_WHEEL_ORDERS = np.arange(1, 21)


class _Half:
    """The spectrum of half a stage. The readings have `_EDGE` to spare at each end."""

    def __init__(self, times_s: Floats, forces_n: Floats, grid_s: float, size: int) -> None:
        self._times_s, self._bin_hz = times_s, 1 / (size * grid_s)
        swings_n = np.convolve(forces_n, _HIGH_PASS, "valid")
        since_s = times_s[_EDGE:-_EDGE] - times_s[_EDGE]
        from_end_s = np.minimum(since_s, since_s[-1] - since_s)
        weights = np.minimum(from_end_s / (_TAPER_SHARE * since_s[-1]), 1.0)
        weights *= np.abs(swings_n) <= _WILD_SPREADS * np.median(np.abs(swings_n))
        self._weights = weights = weights / max(weights.sum(), 1.0)
        slots, bins = (since_s / grid_s).astype(np.intp), size // _GRID_STEPS_PER_WAVE
        lines, self._images = (
            np.abs(np.fft.rfft(np.bincount(slots, values, size))[: 2 * bins])
            for values in (weights * swings_n, weights)
        )
        self.amplitudes_n: Floats = 2 * lines[:bins]

    def with_images_n(self, line: int, true_n: Floats) -> float:
        """The most that lines of these amplitudes would show at `line`, sampled at these times."""
        bins = np.arange(len(true_n))
        shares = np.maximum(self._images[np.abs(line - bins)], self._images[line + bins])
        return float((true_n * shares).max())

    def may_beat(self, line: int, wheel_hz: float) -> bool:
        """Whether the sampling folds two of the wheel's harmonics onto this line."""
        rate_hz, span_s = 1 / np.median(np.diff(self._times_s)), np.ptp(self._times_s)
        hz = np.append(_WHEEL_ORDERS * wheel_hz, line * self._bin_hz)
        seen_hz = np.abs(hz - rate_hz * np.round(hz / rate_hz))
        return bool(np.count_nonzero(np.abs(seen_hz[:-1] - seen_hz[-1]) * span_s < 2) >= 2)

    def gain(self, line: int) -> float:
        """What the filter has left of a wave at this line."""
        wave = np.exp(1j * math.tau * line * self._bin_hz * self._times_s)
        left = np.convolve(wave, _HIGH_PASS, "valid") / wave[_EDGE:-_EDGE]
        return float(abs(self._weights @ left))


def grown_line(
    times_s: Floats, forces_n: Floats, highest_hz: float, wheel_hz: float
) -> tuple[float, float] | None:
    """The largest line that grew: its amplitude in the first half, and in the second."""
    grid_s = 1 / (_GRID_STEPS_PER_WAVE * highest_hz)
    count = _evenly_paced(times_s, 2 * _MAX_GRID * grid_s)
    if not count:
        return None
    times_s, forces_n, middle = times_s[-count:], forces_n[-count:], count // 2
    steps = _BINS_PER_LINE * (times_s[-1] - times_s[0]) / 2 / grid_s
    size = next_fast_len(math.ceil(steps) + _GRID_STEPS_PER_WAVE, real=True)
    before, after = (
        _Half(times_s[rows], forces_n[rows], grid_s, size)
        for rows in (slice(middle + _EDGE), slice(middle - _EDGE, None))
    )
    steady_n, after_n = before.amplitudes_n.copy(), after.amplitudes_n
    noise_n = float(np.median(after_n)) / _RAYLEIGH_MEDIAN
    least_n = np.maximum(steady_n + _GROWTH_SIGMAS * noise_n, _LINE_SIGMAS * noise_n)
    grown = np.flatnonzero(after_n > least_n)
    lines = grown[np.argsort(-after_n[grown])][:_LINES_TRIED]
    # The pace of the ticks may have put a steady line where the filter hid it.
    hidden = [line for line in lines if before.gain(line) < _COMPARABLE_GAIN * after.gain(line)]
    steady_n[hidden] = after_n[hidden]
    # Where steady lines crowd, their images beat, and a beat looks like growth.
    crowd_n = np.quantile(before.amplitudes_n, _CROWD_QUANTILE)
    for line in lines:
        nearby_n = steady_n[max(line - _NEIGHBOURS, 0) : line + _NEIGHBOURS + 1].max()
        expected_n = max(nearby_n, crowd_n, after.with_images_n(line, steady_n)) - 0.5 * noise_n
        if after_n[line] > _GROWTH * expected_n and not after.may_beat(line, wheel_hz):
            return float(steady_n[line]), float(after_n[line])
    return None


def _evenly_paced(times_s: Floats, longest_s: float) -> int:
    """How many of the last readings have one mean pace in both halves; 0 if too few."""
    count = int(np.count_nonzero(times_s >= times_s[-1:] - longest_s)) if len(times_s) else 0
    while count >= _MIN_READINGS:
        first_s, middle_s, last_s = times_s[[-count, -(count + 1) // 2, -1]]
        if abs(first_s + last_s - 2 * middle_s) < _PACE_SHARE * (last_s - middle_s):
            return count
        count = int(0.8 * count)
    return 0
