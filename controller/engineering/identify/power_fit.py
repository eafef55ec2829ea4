"""Spindle power against the measured force: the transducer's lag, and the watts per newton."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.engineering.identify.estimate import Reading
from controller.engineering.identify.least_squares import solve
from controller.engineering.identify.removal_fit import (
    RemovalFit,
    in_use,
    lagged,
    measured,
    padded,
    progress,
)
from controller.engineering.identify.trace import Floats


class PowerFit(NamedTuple):
    per_force_w_n: Reading
    lag_s: Reading
    air_w: Reading
    fitted_w: Floats


def fit_power(fits: Sequence[RemovalFit]) -> list[PowerFit | None]:
    """For each cut with force and power; None where the power does not follow the force."""
    powers = [fit.cut.power_w for fit in fits if fit.cut.power_w is not None]
    if not fits or len(powers) < len(fits) or fits[0].cut.force_n is None:
        return [None] * len(fits)
    power_w = padded(powers)
    force_n = padded([fit.cut.signal - fit.level for fit in fits]).T
    cuts = [fit.cut for fit in fits]
    used = in_use(cuts)
    weight = used & measured(cuts)
    step_s = np.array([fit.cut.step_s for fit in fits])

    # The force ratio rises as the wheel dulls, even in one cut.
    done = progress(force_n, used.T)

    def reading(parameters: Floats, which: NDArray[np.intp]) -> Floats:
        gain, lag_s, air_w, change = np.moveaxis(parameters, -1, 0)
        seen = lagged(
            force_n[:, None, which] * (1 + change * done[:, None, which]), step_s[which] / lag_s
        )
        return np.asarray((air_w + gain * seen).transpose(1, 2, 0))

    def residuals(parameters: Floats, which: NDArray[np.intp]) -> Floats:
        return (reading(parameters, which) - power_w[which]) * weight[which]

    gain = np.ptp(power_w, axis=1) / np.ptp(force_n, axis=0)
    start = np.column_stack([gain, step_s, power_w[:, 0], 0 * gain])
    low = np.full_like(start, -np.inf)
    low[:, 0], low[:, 1] = 0, step_s / 100
    parameters, covariance = solve(residuals, start, (low, np.full(4, np.inf)), [0, 1, 2, 3])
    fitted = reading(parameters[None], np.arange(len(fits)))[0]
    results: list[PowerFit | None] = []
    for row, power in enumerate(powers):
        sigmas = np.sqrt(np.abs(np.diag(covariance[row])))
        per_force, lag, air, _ = map(Reading, parameters[row].tolist(), sigmas.tolist())
        follows = per_force.value > 4 * per_force.sigma
        results.append(
            PowerFit(per_force, lag, air, fitted[row, : len(power)]) if follows else None
        )
    return results
