"""Is the ring good? When in doubt, it is not."""

from typing import NamedTuple

from controller.config.schema import Config
from controller.contract import Verdict
from controller.core.estimation.estimate import BLANK_MARGIN_UM, CutEstimate
from controller.core.estimation.last_depth import last_depth_bound_um
from controller.core.learning.roughness import RoughnessForecast
from controller.core.learning.size import SIZE_SIGMAS
from controller.core.planning.targets import FORCE_MARGIN, Targets
from controller.core.watching.peaks import Peak, Peaks
from controller.heat_limit import power_limit_w

_ORDINARY_LOBES = 12.0  # times the roundness tolerance


class Evidence(NamedTuple):
    peaks: Peaks
    targets: Targets
    blank_sigma_um: float
    roughness: RoughnessForecast


def judge(config: Config, estimate: CutEstimate, evidence: Evidence) -> tuple[Verdict, str]:
    """For a ring whose cycle ran to its end."""
    part, turn, checks = config.part, estimate.turn, _checks(config, estimate, evidence)
    for name, (value, _), limit, unit in checks:
        if not value <= limit:
            return Verdict.REJECT, f"{name} is over {limit:g} {unit}: {value:.4g} {unit}"
    for name, (value, at_most), limit, unit in checks:
        if not at_most <= limit:
            seen = f"{_rounded(value, 3)} ± {_rounded(at_most - value, 2)} {unit}"
            return Verdict.UNKNOWN, f"{name} may be over {limit:g} {unit}: {seen}"
    if evidence.peaks.hidden_finish_force_n > FORCE_MARGIN * config.cycle.finish_force_n:
        seen = f"{evidence.peaks.hidden_finish_force_n:.0f} N"
        return Verdict.UNKNOWN, f"the finish force may have been {seen}: check the sensor's gain"
    if (revs := evidence.targets.surface.closing_revs) < config.cycle.spark_out_revs:
        return Verdict.UNKNOWN, f"the wheel may have sparked out for only {revs:.1f} revolutions"
    stock_um = estimate.size_um - turn.blank_um
    margin_um = BLANK_MARGIN_UM + 2 * evidence.blank_sigma_um
    if stock_um < part.stock_um - part.stock_spread_um - margin_um:
        return Verdict.UNKNOWN, f"undersize blank: {stock_um:.0f} µm may not have cleaned it up"
    reason = "size, roundness, force and power are within their limits"
    if stock_um > part.stock_um + part.stock_spread_um + margin_um:
        reason += f"; the blank was oversize, with {stock_um:.0f} µm of stock"
    if turn.blank_lobes_um > _ORDINARY_LOBES * part.roundness_um:
        reason += f"; the blank was about {turn.blank_lobes_um:.0f} µm out of round"
    return Verdict.GOOD, reason


def _rounded(value: float, digits: int) -> str:
    return f"{value:.0f}" if value >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def _checks(
    config: Config, estimate: CutEstimate, evidence: Evidence
) -> list[tuple[str, Peak, float, str]]:
    peaks, cycle, part, turn = evidence.peaks, config.cycle, config.part, estimate.turn
    depth_um = estimate.depth_um(turn.mean_force_n)
    depth = Peak(depth_um, last_depth_bound_um(estimate, evidence.targets.last_finish_n))
    # Power hides most of the ripple of three lobes and more.
    hidden_um = 0.0 if config.sensors.force_sensor else turn.lobes_left_um
    roundness_doubt_um = 0.3 * part.roundness_um + hidden_um
    roundness = Peak().after(turn.lobes_left_um + turn.steps_um, roundness_doubt_um)
    size = Peak().after(abs(estimate.stock_left_um), SIZE_SIGMAS * estimate.stock_sigma_um)
    ra_um = evidence.targets.surface.roughness_ra_um
    roughness = Peak(ra_um, evidence.roughness.margin * ra_um)
    heat = Peak(*(100 * share for share in peaks.heat))
    checks = [
        ("size error", size, part.size_tolerance_um, "µm"),
        ("rough force", peaks.force_n, FORCE_MARGIN * cycle.rough_force_n, "N"),
        ("finish force", peaks.finish_force_n, FORCE_MARGIN * cycle.finish_force_n, "N"),
        ("cutting power", peaks.power_w, power_limit_w(config), "W"),
        ("the last revolution's depth", depth, cycle.final_depth_um, "µm"),
        ("roundness", roundness, part.roundness_um, "µm"),
        ("burn: the heat", heat, 100.0, "% of what the stock left allows"),
    ]
    if part.roughness_ra_um:
        name = "predicted Ra" if evidence.roughness.calibrated else "Ra, by assumed constants,"
        checks.append((name, roughness, part.roughness_ra_um, "µm"))
    return checks
