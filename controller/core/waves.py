"""Chatter too faint for the vibration watch: a narrow line in the spectrum that has grown.

Behind the lag of a force sensor, a wave that spoils the ring can be smaller than the noise. It
shows only over a whole stage, so the second half of each stage is compared with the first. Mains
ripple and the wheel's harmonics are the same in both.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from controller.config.schema import Config
from controller.core.faults import Fault
from controller.core.vibration import Action, Finding, least_seen_share
from controller.physics import highest_resonance_hz

Floats = NDArray[np.float64]

_MIN_READINGS = 128
_MAX_READINGS = 4096
# Readings are laid on a grid by their own times, so that uneven ticks do not smear a fast wave.
_GRID_STEPS_PER_WAVE = 8
_MAX_GRID = 1 << 14
_BINS_PER_LINE = 1.5  # so that none falls between two
_ABOVE_RESONANCE = 1.25  # chatter lies a little above the mode that feeds it
# Each reading less the mean round it, twice over: blind to the level, to run-out and to lobes.
_LESS_THE_MEAN = np.eye(13)[6] - np.hanning(13) / 6
_HIGH_PASS = np.convolve(_LESS_THE_MEAN, _LESS_THE_MEAN)
_WILD_SPREADS = 6.0
_TAPER_SHARE = 0.15
_RAYLEIGH_MEDIAN = math.sqrt(math.log(4))
_GROWTH = 2.5
_GROWTH_SIGMAS = 5.5
_LINE_SIGMAS = 7.0
_NEIGHBOURS = 2  # bins by which a steady line may drift
_LINES_TRIED = 16
_PACE_SHARE = 0.05
_GROWTH_SINCE = 2.0  # at most, from the middle of the second half to its end
_NEGLIGIBLE_SHARE = 0.25  # of the roundness tolerance


class WaveSearch:
    """The readings of one stage."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._times_s: deque[float] = deque(maxlen=_MAX_READINGS)
        self._forces_n: deque[float] = deque(maxlen=_MAX_READINGS)

    def add(self, time_s: float, force_n: float) -> None:
        self._times_s.append(time_s)
        self._forces_n.append(force_n)

    def end_stage(self) -> Finding | None:
        """Judge the readings so far, and forget them."""
        times_s, forces_n = np.array(self._times_s), np.array(self._forces_n)
        self._times_s.clear()
        self._forces_n.clear()
        config = self._config
        line = _grown_line(times_s, forces_n, _ABOVE_RESONANCE * highest_resonance_hz(config))
        if line is None:
            return None
        before_n, after_n = line
        growth_since = min(math.sqrt(after_n / max(before_n, 1e-9)), _GROWTH_SINCE)
        force_n = after_n * growth_since / least_seen_share(config)
        # A wave that sustains itself is as high as the machine yields under its force.
        waviness_um = 2 * force_n / config.machine.stiffness_n_um
        if waviness_um < _NEGLIGIBLE_SHARE * config.part.roundness_um:
            return None
        reason = (
            f"a vibration grew from {before_n:.2f} to {after_n:.2f} N, and may have left "
            f"{waviness_um:.1f} µm of waviness"
        )
        spoilt = waviness_um > config.part.roundness_um
        return Finding(Fault.CHATTER, Action.INSPECT if spoilt else Action.DRESS, reason)


class _Half(NamedTuple):
    """Spectra of half a stage, bin by bin."""

    amplitudes_n: Floats
    images: Floats  # how much of a line the sampling repeats this many bins away

    def with_images_n(self, line: int, true_n: Floats) -> float:
        """The most that lines of these amplitudes would show at `line`."""
        bins = np.arange(len(true_n))
        shares = np.maximum(self.images[np.abs(line - bins)], self.images[line + bins])
        return float((true_n * shares).max())


def _grown_line(times_s: Floats, forces_n: Floats, highest_hz: float) -> tuple[float, float] | None:
    """The largest line that grew: its amplitude in the first half, and in the second."""
    grid_s = 1 / (_GRID_STEPS_PER_WAVE * highest_hz)
    rows = _evenly_paced(times_s, 2 * _MAX_GRID * grid_s)
    if rows is None:
        return None
    edge = len(_HIGH_PASS) // 2
    swings_n, times_s = np.convolve(forces_n[rows], _HIGH_PASS, "valid"), times_s[rows][edge:-edge]
    half_s = (times_s[-1] - times_s[0]) / 2
    before, after = (
        _half(times_s - start_s, swings_n, half_s, grid_s)
        for start_s in (times_s[0], times_s[0] + half_s)
    )
    before_n, after_n = before.amplitudes_n, after.amplitudes_n
    noise_n = float(np.median(after_n)) / _RAYLEIGH_MEDIAN
    least_n = np.maximum(before_n + _GROWTH_SIGMAS * noise_n, _LINE_SIGMAS * noise_n)
    grown = np.flatnonzero(after_n > least_n)
    for line in grown[np.argsort(-after_n[grown])][:_LINES_TRIED]:
        # A steady line may drift a little, and its images move with the pace of the ticks.
        nearby_n = before_n[max(line - _NEIGHBOURS, 0) : line + _NEIGHBOURS + 1].max()
        steady_n = max(nearby_n, after.with_images_n(line, before_n)) - 0.5 * noise_n
        if after_n[line] > _GROWTH * steady_n:
            return float(before_n[line]), float(after_n[line])
    return None


def _evenly_paced(times_s: Floats, longest_s: float) -> slice | None:
    """The last readings, as many as have one pace in both halves. The filter depends on it."""
    count = int(np.count_nonzero(times_s >= times_s[-1:] - longest_s)) if len(times_s) else 0
    while count >= _MIN_READINGS:
        first_s, middle_s, last_s = times_s[[-count, -(count + 1) // 2, -1]]
        if abs(first_s + last_s - 2 * middle_s) < _PACE_SHARE * (last_s - middle_s):
            return slice(-count, None)
        count = int(0.8 * count)
    return None


def _half(since_s: Floats, swings_n: Floats, half_s: float, grid_s: float) -> _Half:
    inside = (since_s >= 0) & (since_s < half_s)
    since_s, swings_n = since_s[inside], swings_n[inside]
    weights = np.minimum(np.minimum(since_s, half_s - since_s) / (_TAPER_SHARE * half_s), 1.0)
    weights *= np.abs(swings_n) <= _WILD_SPREADS * np.median(np.abs(swings_n))
    size = next_fast_len(
        math.ceil(_BINS_PER_LINE * half_s / grid_s) + _GRID_STEPS_PER_WAVE, real=True
    )
    slots, bins = (since_s / grid_s).astype(np.intp), size // _GRID_STEPS_PER_WAVE
    lines, images = (
        np.abs(np.fft.rfft(np.bincount(slots, values, size))[: 2 * bins]) / max(weights.sum(), 1.0)
        for values in (weights * swings_n, weights)
    )
    return _Half(2 * lines[:bins], images)
