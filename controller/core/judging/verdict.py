"""Is the ring good? When in doubt, it is not."""

from typing import NamedTuple

from controller.config.schema import Config
from controller.contract import Verdict
from controller.core.estimation.estimate import BLANK_MARGIN_UM, CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.learning.size import SIZE_SIGMAS
from controller.core.planning.heat_limit import power_limit_w
from controller.core.watching.peaks import Peaks

_FORCE_MARGIN = 1.10  # how far over its stage's force a good ring may go
_ORDINARY_LOBES = 12.0  # times the roundness tolerance


class Evidence(NamedTuple):
    peaks: Peaks
    hidden_finish_force_n: float  # if the sensor that the cycle follows has lost gain
    size_sigma_um: float
    rough_n: float  # as held


class _Check(NamedTuple):
    name: str
    value: float
    doubt: float
    limit: float
    unit: str


def judge(
    config: Config, forecast: Forecast, estimate: CutEstimate, evidence: Evidence
) -> tuple[Verdict, str]:
    """For a ring whose cycle ran to its end."""
    part = config.part
    checks = _checks(config, estimate, evidence)
    for verdict, words, doubts in ((Verdict.REJECT, "is", 0), (Verdict.UNKNOWN, "may be", 1)):
        for name, value, doubt, limit, unit in checks:
            if not value + doubts * doubt <= limit:
                seen = f"{value:.4g}" if not doubts else f"{value:.3g} ± {doubt:.2g}"
                return verdict, f"{name} {words} over {limit:g} {unit}: {seen} {unit}"
    if evidence.hidden_finish_force_n > _FORCE_MARGIN * config.cycle.finish_force_n:
        seen = f"{evidence.hidden_finish_force_n:.0f} N"
        return Verdict.UNKNOWN, f"the finish force may have been {seen}: check the sensor's gain"
    stock_um = estimate.size_um - estimate.blank_um
    margin_um = (
        BLANK_MARGIN_UM + 2 * forecast.priors.compliance_um_n.sigma * config.cycle.rough_force_n
    )
    if stock_um < part.stock_um - part.stock_spread_um - margin_um:
        return Verdict.UNKNOWN, f"undersize blank: {stock_um:.0f} µm may not have cleaned it up"
    reason = "size, roundness, force and power are within their limits"
    if stock_um > part.stock_um + part.stock_spread_um + margin_um:
        reason += f"; the blank was oversize, with {stock_um:.0f} µm of stock"
    # The step that the first revolution leaves is in the ripple too.
    lobes_um = estimate.roundness.blank_um - estimate.depth_um(evidence.rough_n)
    if lobes_um > _ORDINARY_LOBES * part.roundness_um:
        reason += f"; the blank was about {lobes_um:.0f} µm out of round"
    return Verdict.GOOD, reason


def _checks(config: Config, estimate: CutEstimate, evidence: Evidence) -> list[_Check]:
    peaks, cycle, part = evidence.peaks, config.cycle, config.part
    scale = estimate.true_per_sensed
    has_force = config.sensors.force_sensor
    force_doubt = 0.01 if has_force else 0.015 + scale.sigma / scale.mean
    # In a dwell the last revolution's deepest cut is its first.
    depth_um = 1.1 * estimate.depth_um(estimate.mean_force_n)
    # Power hides most of the ripple of three lobes and more.
    lobes_um = estimate.roundness.left_um
    lobes_doubt_um = 0.3 * part.roundness_um + (0.0 if has_force else lobes_um)
    size_doubt_um = SIZE_SIGMAS * evidence.size_sigma_um

    def force_check(name: str, peak_n: float, stage_n: float) -> _Check:
        return _Check(name, peak_n, force_doubt * peak_n, _FORCE_MARGIN * stage_n, "N")

    return [
        _Check(
            "size error", abs(estimate.stock_left_um), size_doubt_um, part.size_tolerance_um, "µm"
        ),
        force_check("rough force", peaks.force_n, cycle.rough_force_n),
        force_check("finish force", peaks.finish_force_n, cycle.finish_force_n),
        _Check("cutting power", peaks.power_w, 0.003 * peaks.power_w, power_limit_w(config), "W"),
        _Check("the last revolution's depth", depth_um, 0.1 * depth_um, cycle.final_depth_um, "µm"),
        _Check("roundness", lobes_um + depth_um, lobes_doubt_um, part.roundness_um, "µm"),
    ]
