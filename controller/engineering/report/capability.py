"""Shewhart control charts and process capability, for a tolerance either side of 0."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MIN_PARTS = 30
# The mean (d2) and standard deviation (d3) of the range of n standard normal values.
_RANGE_MOMENTS = {
    2: (1.128, 0.853),
    3: (1.693, 0.888),
    4: (2.059, 0.880),
    5: (2.326, 0.864),
    6: (2.534, 0.848),
    7: (2.704, 0.833),
    8: (2.847, 0.820),
    9: (2.970, 0.808),
    10: (3.078, 0.797),
}
_BEYOND_3_SIGMA = 0.0027
_Z_95 = 1.96


@dataclass(frozen=True)
class Chart:
    points: Floats
    centre: float
    lower: float
    upper: float

    @property
    def beyond(self) -> NDArray[np.bool_]:
        slack = 1e-9 * abs(self.centre)  # a constant's mean is not quite the constant
        return (self.points < self.lower - slack) | (self.points > self.upper + slack)


@dataclass(frozen=True)
class Charts:
    """Means and ranges of subgroups; with subgroups of 1, single values and moving ranges."""

    subgroup: int
    sigma_within: float
    means: Chart
    ranges: Chart


@dataclass
class Capability:
    """NaN for what the sizes cannot tell."""

    parts: int
    subgroup: int = 1
    out_of_tolerance: int = 0
    mean_um: float = math.nan
    sigma_within_um: float = math.nan
    sigma_overall_um: float = math.nan
    cp: float = math.nan
    cpk: float = math.nan
    pp: float = math.nan
    ppk: float = math.nan
    ppk_interval: tuple[float, float] = (math.nan, math.nan)
    out_of_control: int = 0
    drift_um: float = math.nan  # of a straight line, from the first part to the last
    trend: bool = False
    warnings: list[str] = field(default_factory=list)


def control_charts(values: Floats, subgroup: int) -> Charts:
    """Needs two values. With too few for two subgroups, they are taken singly."""
    if subgroup == 1 or len(values) < 2 * subgroup:
        subgroup, means, ranges = 1, values, np.abs(np.diff(values))
    else:
        groups = values[: len(values) // subgroup * subgroup].reshape(-1, subgroup)
        means, ranges = groups.mean(axis=1), np.ptp(groups, axis=1)
    d2, d3 = _RANGE_MOMENTS[max(subgroup, 2)]
    centre, sigma = float(means.mean()), float(ranges.mean()) / d2
    reach = 3 * sigma / math.sqrt(subgroup)
    return Charts(
        subgroup,
        sigma,
        Chart(means, centre, centre - reach, centre + reach),
        Chart(ranges, d2 * sigma, max(0.0, d2 - 3 * d3) * sigma, (d2 + 3 * d3) * sigma),
    )


def capability(errors_um: Floats, tolerance_um: float, subgroup: int) -> Capability:
    """From size errors in the order of grinding."""
    result = Capability(len(errors_um))
    result.out_of_tolerance = int(np.count_nonzero(np.abs(errors_um) > tolerance_um))
    if result.parts < MIN_PARTS:
        result.warnings.append(
            f"Fewer than {MIN_PARTS} parts were measured ({result.parts}): "
            "too few to judge capability."
        )
    if result.parts:
        result.mean_um = float(errors_um.mean())
    if result.parts < 2:
        return result
    if not np.ptp(errors_um):
        result.warnings.append("Every size is the same: the gauge is stuck, or too coarse.")
        return result
    charts = control_charts(errors_um, subgroup)
    result.subgroup, result.sigma_within_um = charts.subgroup, charts.sigma_within
    result.sigma_overall_um = float(errors_um.std(ddof=1))
    margin_um = tolerance_um - abs(result.mean_um)
    within_um, overall_um = 3 * charts.sigma_within or math.nan, 3 * result.sigma_overall_um
    result.cp, result.cpk = tolerance_um / within_um, margin_um / within_um
    result.pp, result.ppk = tolerance_um / overall_um, margin_um / overall_um
    # Bissell's approximation, for independent normal sizes.
    reach = _Z_95 * math.sqrt(1 / (9 * result.parts) + result.ppk**2 / (2 * (result.parts - 1)))
    result.ppk_interval = (result.ppk - reach, result.ppk + reach)
    _judge_trend(result, errors_um)
    _judge_control(result, charts.means)
    return result


def _judge_trend(result: Capability, errors_um: Floats) -> None:
    """A trend is a slope that chance does not explain, and that is large enough to matter."""
    if result.parts < 8:
        return
    along = np.linspace(-0.5, 0.5, result.parts)
    spread = float(along @ along)
    result.drift_um = float(along @ errors_um) / spread
    residuals = errors_um - result.mean_um - result.drift_um * along
    error_um = math.sqrt(float(residuals @ residuals) / (result.parts - 2) / spread)
    result.trend = abs(result.drift_um) > max(3 * error_um, result.sigma_within_um)
    if result.trend:
        result.warnings.append(
            f"The size has a trend, of {result.drift_um:+.2f} µm from the first part to the last: "
            "Cp and Cpk flatter the process, so go by Pp and Ppk."
        )


def _judge_control(result: Capability, means: Chart) -> None:
    result.out_of_control = int(means.beyond.sum())
    by_chance = _BEYOND_3_SIGMA * len(means.points)
    if result.out_of_control > 1.5 * by_chance + 3 * math.sqrt(by_chance):
        result.warnings.append(
            f"{result.out_of_control} of {len(means.points)} points are beyond the control limits: "
            "the process is not stable, so Cp and Cpk do not predict it."
        )
