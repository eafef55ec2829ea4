"""Many small least-squares problems, solved side by side.

A cut is simulated step by step, which in Python costs as much for one as for a thousand. So the
cuts and their finite differences go through one simulation together, which scipy's solvers,
taking one problem at a time, cannot arrange.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.engineering.identify.trace import Floats

# (parameters[trial, problem, parameter], which problems) -> residuals[trial, problem, sample]
Residuals = Callable[[Floats, NDArray[np.intp]], Floats]

_DIFFERENCE = 1e-4  # parameters are scaled to be about 1
_MAX_ITERATIONS = 30
_SETTLED = 2e-4
_DAMPING_TRIALS = np.array([0.03, 1.0, 30.0])


class Solution(NamedTuple):
    parameters: Floats
    covariance: Floats


def solve(
    residuals: Residuals,
    start: Floats,
    bounds: tuple[Floats, Floats],
    free: list[int],
    priors: int = 0,
) -> Solution:
    """Levenberg-Marquardt on the `free` columns of `start`, which has a row for each problem.

    The last `priors` residuals are assumptions: they steer the fit, but make it no more certain.
    """
    count, width = start.shape
    low, high = (np.broadcast_to(bound, start.shape) for bound in bounds)
    parameters = np.clip(start, low, high)
    nudges = np.vstack([np.zeros(width), _DIFFERENCE * np.eye(width)[free]])
    damping = np.full(count, 1e-2)
    curvature = np.zeros((count, len(free), len(free)))
    assumed = np.zeros_like(curvature)
    active = np.arange(count)
    for _ in range(_MAX_ITERATIONS):
        now = parameters[active]
        nudged = residuals(now + nudges[:, None], active)
        jacobian = ((nudged[1:] - nudged[0]) / _DIFFERENCE).transpose(1, 0, 2)
        curvature[active] = jacobian @ jacobian.transpose(0, 2, 1)
        of_priors = jacobian[..., jacobian.shape[2] - priors :]
        assumed[active] = of_priors @ of_priors.transpose(0, 2, 1)
        downhill = -(jacobian @ nudged[0][..., None])[..., 0]
        pinned = np.where(
            downhill < 0, (now <= low[active])[:, free], (now >= high[active])[:, free]
        )

        dampings = _DAMPING_TRIALS[:, None] * damping[active]
        trials = np.tile(now, (len(dampings), 1, 1))
        trials[..., free] += _steps(curvature[active], downhill, pinned, dampings)
        trials = np.clip(trials, low[active], high[active])
        costs = np.nan_to_num((residuals(trials, active) ** 2).sum(axis=2), nan=np.inf)
        best = costs.argmin(axis=0), np.arange(len(active))
        gain = 1 - costs[best] / np.maximum((nudged[0] ** 2).sum(axis=1), 1e-300)
        parameters[active] = np.where(gain[:, None] > 0, trials[best], now)
        damping[active] = np.where(gain > 0, np.maximum(dampings[best], 1e-7), 1e3 * dampings[1])
        active = active[np.where(gain > 0, gain > _SETTLED, dampings[1] < 10)]
        if not len(active):
            break

    final = residuals(parameters[None], np.arange(count))[0]
    variance = _slow_variance(final[:, : final.shape[1] - priors])
    covariance = np.zeros((count, width, width))
    inverse = np.linalg.inv(curvature - assumed + _ridge(curvature))
    covariance[np.ix_(range(count), free, free)] = inverse * variance[:, None, None]
    return Solution(parameters, covariance)


def _ridge(curvature: Floats) -> Floats:
    """Just enough to invert a matrix in which some parameter has no effect."""
    size = np.trace(curvature, axis1=1, axis2=2)[:, None, None]
    return np.asarray((1e-13 * size + 1e-30) * np.eye(curvature.shape[-1]))


def _steps(
    curvature: Floats, downhill: Floats, pinned: NDArray[np.bool_], dampings: Floats
) -> Floats:
    loose = ~pinned
    matrix = curvature * loose[:, :, None] * loose[:, None, :] + _ridge(curvature)
    damped = matrix + dampings[..., None, None] * curvature * np.eye(curvature.shape[-1])
    return np.asarray(np.linalg.solve(damped, (downhill * loose)[None, ..., None])[..., 0])


def _slow_variance(residuals: Floats) -> Floats:
    """The variance of the white noise that would mislead a fit as much as these residuals do.

    Misfit that lasts counts many times over, and ripple that averages out hardly at all, so take
    the residuals' power at the slowest few frequencies.
    """
    used = np.maximum(np.count_nonzero(residuals, axis=1), 1)
    power = np.abs(np.fft.rfft(residuals, axis=1)) ** 2
    return np.asarray(power[:, 2 : max(4, residuals.shape[1] // 16)].mean(axis=1) / used)
