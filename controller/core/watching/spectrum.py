"""Finding a line in the force's spectrum that grew from the first half of a stage to the second."""

import math
from typing import Any, NamedTuple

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
_TREND_DEGREE = 3
_LEAST_WAVES = 4.0  # in a half; fewer are what that trend leaves of the force easing off
_WILD_SPREADS = 6.0
_TAPER_SHARE = 0.15
_RAYLEIGH_MEDIAN = math.sqrt(math.log(4))
# Set so that sound simulated rings, on links that jitter, stall and change pace, raise no alarm.
_GROWTH, _GROWTH_SIGMAS, _LINE_SIGMAS, _NEAR_SIGMAS = 2.5, 5.5, 7.0, 5.0
_NEIGHBOURS = 2  # bins by which a steady line may drift
_NEAR_BINS = 30  # either side of a line, from which the noise under it is taken
_LINES_TRIED = 16
_COMPARABLE_GAIN = 0.8
_CROWD_QUANTILE = 0.97
_LEAST_IMAGE_SHARE = 0.15
_WHEEL_ORDERS = np.arange(1, 21)
_ON_AN_ORDER, _BEATING = 0.75, 2.0  # widths of a line
_ORDER_SIGMAS = 12.0


class Jumps(NamedTuple):
    """The largest line that stick-slip may cause: so much, and so much over its frequency."""

    line_n: float = 0.0
    line_n_hz: float = 0.0


class _Half:
    """The spectrum of half a stage. The readings have `edge` to spare at each end."""

    edge = len(_HIGH_PASS) // 2

    def __init__(self, times_s: Floats, forces_n: Floats, grid_s: float, size: int) -> None:
        self._times_s, self._bin_hz = times_s, 1 / (size * grid_s)
        self._kept = slice(self.edge, len(times_s) - self.edge)
        swings_n = self._swings(forces_n)
        since_s = times_s[self._kept] - times_s[self.edge]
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

    def _swings(self, readings: NDArray[Any]) -> NDArray[Any]:
        return np.convolve(readings, _HIGH_PASS, "valid")

    def noise_near_n(self, line: int) -> float:
        """A late tick, or the filter, makes the noise higher in some bands than in others."""
        return _noise_n(self.amplitudes_n[max(line - _NEAR_BINS, 0) : line + _NEAR_BINS + 1])

    def _image_shares(self, line: int) -> Floats:
        """How much of a line in each bin shows at `line`, sampled at these times."""
        bins = np.arange(len(self.amplitudes_n))
        shares: Floats = np.maximum(self._images[np.abs(line - bins)], self._images[line + bins])
        return shares

    def with_images_n(self, line: int, true_n: Floats) -> float:
        """The most that lines of these amplitudes would show at `line`."""
        return float((true_n * self._image_shares(line)).max())

    def runout_image_n(self, line: int, wheel_hz: float) -> float:
        """The most that run-out can show here. A slower pace lets more of it through the filter."""
        runout = round(wheel_hz / self._bin_hz)
        if runout >= len(self.amplitudes_n):
            return 0.0
        share = self._image_shares(line)[runout]
        return float(self.amplitudes_n[runout] * (share > _LEAST_IMAGE_SHARE))

    def from_wheel_orders(self, line: int, wheel_hz: float) -> Floats:
        """How far each of the wheel's harmonics folds from this line, in widths of a line."""
        rate_hz, span_s = 1 / np.median(np.diff(self._times_s)), np.ptp(self._times_s)
        hz = np.append(_WHEEL_ORDERS * wheel_hz, line * self._bin_hz)
        seen_hz = np.abs(hz - rate_hz * np.round(hz / rate_hz))
        widths: Floats = np.abs(seen_hz[:-1] - seen_hz[-1]) * span_s
        return widths

    def seen_hz(self, line: int) -> float:
        """The lowest frequency that folds onto this line."""
        rate_hz = 1 / float(np.median(np.diff(self._times_s)))
        return max(abs(math.remainder(line * self._bin_hz, rate_hz)), self._bin_hz)

    def seen_waves(self, line: int) -> float:
        return self.seen_hz(line) * float(np.ptp(self._times_s))

    def gain(self, line: int) -> float:
        """What the filter has left of a wave at this line."""
        wave = np.exp(1j * math.tau * line * self._bin_hz * self._times_s)
        return float(abs(self._weights @ (self._swings(wave) / wave[self._kept])))


class _SteadyHalf(_Half):
    """With no ramp of the force to hide, it can show a wave whose alias is slow."""

    edge = 0

    def _swings(self, readings: NDArray[Any]) -> NDArray[Any]:
        times_s = self._times_s
        trends = np.vander((times_s - times_s.mean()) / np.ptp(times_s), _TREND_DEGREE + 1)
        swings: NDArray[Any] = readings - trends @ np.linalg.lstsq(trends, readings)[0]
        return swings


def grown_line(
    times_s: Floats,
    forces_n: Floats,
    highest_hz: float,
    wheel_hz: float,
    jumps: Jumps,
    steady: bool,
) -> tuple[float, float] | None:
    """The largest line that grew: its amplitude in the first half, and in the second.

    `steady`: the force had no ramp in it.
    """
    half = _SteadyHalf if steady else _Half
    grid_s = 1 / (_GRID_STEPS_PER_WAVE * highest_hz)
    count = int(np.count_nonzero(times_s >= times_s[-1:] - 2 * _MAX_GRID * grid_s))
    if not steady:  # what the filter passes depends on the pace
        count = _evenly_paced(times_s, count)
    if count < _MIN_READINGS:
        return None
    times_s, forces_n = times_s[-count:], forces_n[-count:]
    middle = int(np.searchsorted(times_s, (times_s[0] + times_s[-1]) / 2))
    if min(middle, count - middle) < _MIN_READINGS // 4:
        return None
    steps = _BINS_PER_LINE * (times_s[-1] - times_s[0]) / 2 / grid_s
    size = next_fast_len(math.ceil(steps) + _GRID_STEPS_PER_WAVE, real=True)
    before, after = (
        half(times_s[rows], forces_n[rows], grid_s, size)
        for rows in (slice(middle + half.edge), slice(middle - half.edge, None))
    )
    steady_n, after_n = before.amplitudes_n.copy(), after.amplitudes_n
    noise_n = _noise_n(after_n)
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
        clear_n = max(_GROWTH * expected_n, _NEAR_SIGMAS * after.noise_near_n(line))
        clear_n = max(clear_n, jumps.line_n + jumps.line_n_hz / after.seen_hz(line))
        if steady and after.seen_waves(line) < _LEAST_WAVES:
            continue
        if not steady:
            clear_n = max(clear_n, _GROWTH * after.runout_image_n(line, wheel_hz))
        nearest, second = np.sort(after.from_wheel_orders(line, wheel_hz))[:2]
        if nearest < _ON_AN_ORDER:  # noise may sink a weak harmonic in one half, and lift it next
            clear_n = max(clear_n, _ORDER_SIGMAS * noise_n)
        if after_n[line] > clear_n and second >= _BEATING:
            return float(steady_n[line]), float(after_n[line])
    return None


def _noise_n(amplitudes_n: Floats) -> float:
    return float(np.median(amplitudes_n)) / _RAYLEIGH_MEDIAN


def _evenly_paced(times_s: Floats, count: int) -> int:
    """How many of the last `count` readings have one mean pace in both halves; 0 if too few."""
    while count >= _MIN_READINGS:
        first_s, middle_s, last_s = times_s[[-count, -(count + 1) // 2, -1]]
        if abs(first_s + last_s - 2 * middle_s) < _PACE_SHARE * (last_s - middle_s):
            return count
        count = int(0.8 * count)
    return 0
