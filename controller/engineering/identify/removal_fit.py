"""The removal loop, fitted to recorded cuts.

With x the slide and S the surface that the wheel leaves, the force F and the removal rate r obey

    x - S(t) = F/k,   S(t) = S(t - T) + r·T         the wheel meets what it left a revolution ago
    r = (Fr - F0)/(k·τ) · ((F - F0)/(Fr - F0))^(1/e)

where T is one revolution, F0 the threshold, e the exponent and Fr the force at which τ is stated.
The wheel dulls a little within the cut, so τ is that of its middle.
A sensor shows F through its lag, above its level in the air. Signals are in units of Fr.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from controller.engineering.identify.cuts import Cut
from controller.engineering.identify.least_squares import Solution, solve
from controller.engineering.identify.trace import Floats

# The columns of a parameter array.
EVERYTHING = list(range(8))
SURFACE, LOG_TAU, LOG_DEFLECTION, THRESHOLD, EXPONENT, DULLING, LAG_S, LEVEL = EVERYTHING

_START_TAU_SHARES = np.geomspace(0.01, 0.6, 8)  # of the cut's length
_SURFACE_UNIT_UM = 10.0
_EXPONENT_RANGE = (0.4, 1.3)
_MAX_DULLING = 0.2  # the share of its bite that a wheel may lose in one cut
# A cycle that holds only two forces fits a high threshold and a straight law as well as a low one
# and a bent law. A pull towards a usual threshold decides then; a dwell outweighs it.
_USUAL_THRESHOLD, _THRESHOLD_PULL = 0.07, 5.0


@dataclass(frozen=True)
class RemovalFit:
    """One cut's fit. `reference` is Fr in the signal's own unit, newtons or watts."""

    cut: Cut
    reference: float
    parameters: Floats
    covariance: Floats
    fitted: Floats

    @property
    def surface_um(self) -> float:
        return float(self.parameters[SURFACE]) * _SURFACE_UNIT_UM

    @property
    def tau_s(self) -> float:
        return float(np.exp(self.parameters[LOG_TAU]))

    @property
    def deflection_um(self) -> float:
        """At the reference force."""
        return float(np.exp(self.parameters[LOG_DEFLECTION]))

    @property
    def level(self) -> float:
        return float(self.parameters[LEVEL]) * self.reference

    @cached_property
    def peak(self) -> float:
        return float(self.fitted.max()) - self.level

    @property
    def miss(self) -> float:
        """The rms error as a share of the peak."""
        squares = np.mean((self.cut.signal - self.fitted) ** 2)
        return float(np.sqrt(squares)) / max(self.peak, 1e-9 * self.reference)

    @cached_property
    def slow_miss(self) -> float:
        """The same without noise, ripple and lobes, which no fit could follow."""
        error = self.cut.signal - self.fitted
        slow = uniform_filter1d(error, len(error) // 30 + 1)
        return float(np.sqrt(np.mean(slow**2))) / max(self.peak, 1e-9 * self.reference)

    def rate_um_s(self, load: Floats | float) -> Floats:
        """The removal rate at a `load` above the air level, in the signal's unit."""
        threshold, exponent = self.parameters[[THRESHOLD, EXPONENT]]
        cutting = np.maximum(load / self.reference - threshold, 0) / (1 - threshold)
        return np.asarray(
            (1 - threshold) * self.deflection_um / self.tau_s * cutting ** (1 / exponent)
        )


def fit_cuts(
    cuts: Sequence[Cut], references: Floats, free: list[int], start: Floats | None = None
) -> list[RemovalFit]:
    """Fit the `free` parameters of each cut, from `start` or else from a coarse search."""
    batch = _Batch(cuts, references)
    parameters, covariance = batch.solve(batch.search() if start is None else start, free)
    covariance = _near_twin_lags(parameters, covariance)
    readings = batch.reading(parameters[None], np.arange(len(cuts)))[0] * references[:, None]
    return [
        RemovalFit(cut, references[i], parameters[i], covariance[i], readings[i, : len(cut.signal)])
        for i, cut in enumerate(cuts)
    ]


def _near_twin_lags(parameters: Floats, covariance: Floats) -> Floats:
    """Where τ and the sensor's lag are nearly equal, a linearised fit finds their difference d
    boundless, since the signal depends on d². Take d's spread from that of d² instead."""
    apart = np.abs(parameters[:, LOG_TAU] - np.log(parameters[:, LAG_S]))
    slope = np.zeros_like(parameters)
    slope[:, LOG_TAU], slope[:, LAG_S] = 1, -1 / parameters[:, LAG_S]
    along = np.einsum("nij,nj->ni", covariance, slope)
    variance = np.maximum(np.einsum("ni,ni->n", along, slope), 1e-300)
    two_sigma = np.sqrt(apart**2 + 4 * apart * np.sqrt(variance)) - apart
    excess = np.where(apart < 1, 1 - two_sigma**2 / 4 / variance, 0) / variance
    return np.asarray(covariance - excess[:, None, None] * along[:, :, None] * along[:, None, :])


def slower_lag_as_tau(parameters: Floats) -> Floats:
    """Two lags in a row fit alike in either order; the sensor is taken to be the faster."""
    swap = np.log(parameters[LAG_S]) - parameters[LOG_TAU]
    ordered = parameters.copy()
    if swap > 0:
        ordered[[LOG_TAU, LOG_DEFLECTION]] += swap
        ordered[LAG_S] *= np.exp(-swap)
    return ordered


def restated(fit: RemovalFit, reference: float) -> Floats:
    """The parameters of the same curve, with τ stated at another force."""
    scale = fit.reference / reference
    parameters = fit.parameters.copy()
    parameters[[THRESHOLD, LEVEL]] *= scale
    parameters[THRESHOLD] = min(parameters[THRESHOLD], 0.9)
    parameters[LOG_DEFLECTION] -= np.log(scale)
    growth = (1 - parameters[THRESHOLD]) / scale / (1 - fit.parameters[THRESHOLD])
    parameters[LOG_TAU] += (1 - 1 / parameters[EXPONENT]) * np.log(growth)
    return parameters


def lagged(values: Floats, steps_per_lag: Floats) -> Floats:
    """Through a first-order lag along the first axis; exact for straight lines between samples."""
    keep = np.exp(-steps_per_lag)
    mean = (1 - keep) / steps_per_lag
    result = np.empty(np.broadcast_shapes(values.shape, keep.shape))
    result[0] = values[0]
    result[1:] = (1 - mean) * values[1:] + (mean - keep) * values[:-1]
    # In runs that each start from nothing, joined afterwards: far fewer steps of Python.
    run = math.isqrt(len(result))
    for step in range(1, run):
        later = result[step::run]
        later += keep * result[step - 1 :: run][: len(later)]
    fading = keep ** np.arange(1, run + 1).reshape(-1, *[1] * keep.ndim)
    for first in range(run, len(result), run):
        later = result[first : first + run]
        later += fading[: len(later)] * result[first - 1]
    return result


def progress(signal: Floats, used: NDArray[np.bool_]) -> Floats:
    """From -0.5 to 0.5 along the first axis, as the cut's work is done."""
    work = np.cumsum(np.maximum(signal - signal[0], 1e-9) * used, axis=0)
    return np.asarray(work / work[-1] - 0.5)


def padded(rows: Sequence[Floats]) -> Floats:
    """One row each, made up to one length with the last value."""
    length = max(len(row) for row in rows)
    return np.array([np.r_[row, np.full(length - len(row), row[-1])] for row in rows])


def in_use(cuts: Sequence[Cut]) -> NDArray[np.bool_]:
    """Which part of the cuts' padded rows is their own."""
    lengths = np.array([len(cut.position_um) for cut in cuts])
    return np.asarray(np.arange(lengths.max()) < lengths[:, None])


def measured(cuts: Sequence[Cut]) -> NDArray[np.bool_]:
    return padded([cut.measured.astype(float) for cut in cuts]) > 0


def _by_turns(values: Floats, steps: int) -> Floats:
    """[step, ...] as [turn, step of the turn, ...], with the last turn made up."""
    whole = np.concatenate([values, np.repeat(values[-1:], -len(values) % steps, axis=0)])
    return whole.reshape(-1, steps, *values.shape[1:])


def _left_by_straight_law(depth: Floats, yieldings: Floats, rate_scale: Floats) -> Floats:
    """The deflection in each turn: the `depth`, less all that has been cut away there."""
    shares = yieldings / (1 + yieldings)
    removed = np.zeros_like(depth[0])
    for row, gain in zip(depth, shares * rate_scale, strict=True):
        row -= removed
        removed += np.maximum(row, 0.0) * gain
    return np.asarray(depth - np.maximum(depth, 0.0) * shares)


def _left_by_bent_law(depth: Floats, yieldings: Floats, rate_scale: Floats, bend: Floats) -> Floats:
    """The same, by one Newton step on cutting + yielding·cutting^bend = excess."""
    removed, curve = np.zeros_like(depth[0]), bend - 1
    rate_scale = rate_scale + removed  # broadcast once
    for row, yielding, share in zip(depth, yieldings, 1 / (1 + yieldings), strict=True):
        row -= removed
        excess = np.maximum(row, 1e-12)
        secant = yielding * (excess * share) ** curve
        cut_away = excess * secant * (bend - curve * share) / (1.0 + bend * secant)
        row -= cut_away
        removed += cut_away * rate_scale
    return depth


class _Batch:
    def __init__(self, cuts: Sequence[Cut], references: Floats) -> None:
        self._cuts = cuts
        self._position_um = padded([cut.position_um for cut in cuts]).T.copy()
        self._signal = padded([cut.signal for cut in cuts]) / references[:, None]
        used = in_use(cuts)
        self._weight = used & measured(cuts)
        self._step_s = np.array([cut.step_s for cut in cuts])
        self._length_s = self._step_s * [len(cut.position_um) for cut in cuts]
        self._revolution_s = np.array([1 / (cut.work_speed_rev_s or np.inf) for cut in cuts])
        self._turn_steps = max(1, round(float(np.median(self._revolution_s / self._step_s))))
        self._progress = progress(self._signal.T, used.T)
        self._all = np.arange(len(cuts))

    def _load(self, parameters: Floats, which: NDArray[np.intp]) -> Floats:
        """F/Fr as [step, trial, cut]."""
        threshold, turn_s = parameters[..., THRESHOLD], self._turn_steps * self._step_s[which]
        # Lengths from here on are in units of the deflection that does the cutting at Fr.
        unit_um = np.exp(parameters[..., LOG_DEFLECTION]) * (1 - threshold)
        surface_um = parameters[..., SURFACE] * _SURFACE_UNIT_UM
        depth = (self._position_um[:, None, which] - surface_um) / unit_um
        depth -= threshold / (1 - threshold)
        # A turn is a whole number of steps. Half of what a revolution differs by acts as a spring.
        ahead_s = (self._revolution_s[which] + turn_s) / 2
        bite = 1 - parameters[..., DULLING] * self._progress[:, None, which]
        yieldings = bite * (ahead_s / np.exp(parameters[..., LOG_TAU]))
        bend, rate_scale = 1 / parameters[..., EXPONENT], turn_s / ahead_s
        depth, yieldings = (_by_turns(each, self._turn_steps) for each in (depth, yieldings))
        if np.all(bend == 1):
            depth = _left_by_straight_law(depth, yieldings, rate_scale)
        else:
            depth = _left_by_bent_law(depth, yieldings, rate_scale, bend)
        depth = depth.reshape(-1, *depth.shape[2:])[: len(self._position_um)]
        return np.asarray(np.maximum(depth * (1 - threshold) + threshold, 0))

    def reading(self, parameters: Floats, which: NDArray[np.intp]) -> Floats:
        seen = lagged(self._load(parameters, which), self._step_s[which] / parameters[..., LAG_S])
        return np.asarray((seen + parameters[..., LEVEL]).transpose(1, 2, 0))

    def _residuals(self, parameters: Floats, which: NDArray[np.intp]) -> Floats:
        return (self.reading(parameters, which) - self._signal[which]) * self._weight[which]

    def solve(self, start: Floats, free: list[int]) -> Solution:
        low, high = np.full_like(start, -np.inf), np.full_like(start, np.inf)
        for column, (least, most) in {
            LOG_TAU: (np.log(self._step_s / 2), np.log(10 * self._length_s)),
            LOG_DEFLECTION: (np.log(0.01), np.log(1e5)),
            THRESHOLD: (0.0, 0.9),
            EXPONENT: _EXPONENT_RANGE,
            DULLING: (-_MAX_DULLING, _MAX_DULLING),
            LAG_S: (self._step_s / 100, self._length_s / 5),
        }.items():
            low[:, column], high[:, column] = least, most
        pull = _THRESHOLD_PULL * np.linalg.norm(self._residuals(start[None], self._all)[0], axis=1)

        def residuals(parameters: Floats, which: NDArray[np.intp]) -> Floats:
            doubt = (
                (parameters[..., THRESHOLD] - _USUAL_THRESHOLD) * pull[which] * (EXPONENT in free)
            )
            return np.dstack([self._residuals(parameters, which), doubt])

        return solve(residuals, start, (low, high), free, priors=1)

    def search(self) -> Floats:
        """The best of a few time constants and touching points, for a straight removal law."""
        start = np.zeros((len(self._cuts), len(EVERYTHING)))
        start[:, EXPONENT] = 1
        start[:, LAG_S] = self._step_s
        start[:, LEVEL] = [
            np.median(row[: cut.air_steps])
            for row, cut in zip(self._signal, self._cuts, strict=True)
        ]
        touches = [[cut.air_steps, max(cut.air_steps, cut.detected_step - 3)] for cut in self._cuts]
        surfaces = self._position_um[np.transpose(touches), self._all] / _SURFACE_UNIT_UM
        trials = np.tile(start, (len(surfaces) * len(_START_TAU_SHARES), 1, 1))
        trials[..., SURFACE] = np.repeat(surfaces, len(_START_TAU_SHARES), axis=0)
        trials[..., LOG_TAU] = np.log(np.outer(np.tile(_START_TAU_SHARES, 2), self._length_s))

        # At a deflection of 1 µm the reading is the deflection, and its scale a linear fit.
        level = start[:, LEVEL, None]
        shape = (self.reading(trials, self._all) - level) * self._weight
        match, size = (shape * (self._signal - level)).sum(axis=2), (shape**2).sum(axis=2) + 1e-12
        trials[..., LOG_DEFLECTION] = np.log(size / np.maximum(match, 1e-12))
        return np.asarray(trials[np.argmax(match / np.sqrt(size), axis=0), self._all])
