"""Chatter too faint for the vibration watch: a narrow line in the spectrum that has grown.

Behind the lag of a force sensor, a wave that spoils the ring can be smaller than the noise. It
shows only over a whole stage, so the second half of each stage is compared with the first. Mains
ripple and the wheel's harmonics are the same in both.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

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
_ABOVE_RESONANCE = 1.25  # chatter lies a little above the mode that feeds it
# Each reading less the mean round it, twice over: blind to the level, to run-out and to lobes.
_LESS_THE_MEAN = np.eye(13)[6] - np.hanning(13) / 6
_HIGH_PASS = np.convolve(_LESS_THE_MEAN, _LESS_THE_MEAN)
_WILD_SPREADS = 6.0
_TAPER_SHARE = 0.15
_RAYLEIGH_MEDIAN = math.sqrt(math.log(4))
_GROWTH = 1.5
_GROWTH_SIGMAS = 5.5
_LINE_SIGMAS = 7.0
_NEIGHBOURS = 2  # bins by which a steady line may drift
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


def _grown_line(times_s: Floats, forces_n: Floats, highest_hz: float) -> tuple[float, float] | None:
    """The largest line that grew: its amplitude in the first half, and in the second."""
    if len(times_s) < _MIN_READINGS:
        return None
    edge = len(_HIGH_PASS) // 2
    swings_n = np.convolve(forces_n, _HIGH_PASS, "valid")
    (before_n, after_n), noise_n = _spectra(times_s[edge:-edge], swings_n, highest_hz)
    nearby_n = np.max([np.roll(before_n, by) for by in range(-_NEIGHBOURS, _NEIGHBOURS + 1)], 0)
    least_n = np.maximum(_GROWTH * nearby_n, before_n + _GROWTH_SIGMAS * noise_n)
    grown = after_n > np.maximum(least_n, _LINE_SIGMAS * noise_n)
    line = np.argmax(after_n * grown)
    return (float(before_n[line]), float(after_n[line])) if grown[line] else None


def _spectra(times_s: Floats, swings_n: Floats, highest_hz: float) -> tuple[Floats, float]:
    """Each half's amplitudes up to `highest_hz`, and one sigma of their noise."""
    grid_s = 1 / (_GRID_STEPS_PER_WAVE * highest_hz)
    half_s = min((times_s[-1] - times_s[0]) / 2, grid_s * _MAX_GRID)
    size = 1 << max(math.ceil(math.log2(half_s / grid_s)), 6)
    halves = []
    for end_s in (times_s[-1] - half_s, times_s[-1]):
        rows = slice(*np.searchsorted(times_s, (end_s - half_s, end_s)))
        since_s, swing_n = times_s[rows] - (end_s - half_s), swings_n[rows]
        if len(swing_n) < _MIN_READINGS // 4:
            return np.zeros((2, 1)), 0.0
        weights = np.minimum(np.minimum(since_s, half_s - since_s) / (_TAPER_SHARE * half_s), 1.0)
        weights *= np.abs(swing_n) <= _WILD_SPREADS * np.median(np.abs(swing_n))
        slots = np.minimum((since_s / grid_s).astype(np.intp), size - 1)
        lines = np.fft.rfft(np.bincount(slots, weights * swing_n, size))
        halves.append(2 * np.abs(lines[: size // _GRID_STEPS_PER_WAVE]) / max(weights.sum(), 1.0))
    return np.array(halves), float(np.median(halves[1])) / _RAYLEIGH_MEDIAN
