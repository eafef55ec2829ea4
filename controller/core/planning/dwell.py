"""The end of a ring on a slide that does not back off: it stops, and the spring does the rest."""

from controller.config.schema import Config
from controller.core.estimation.estimate import CutEstimate
from controller.core.planning.spark_out import is_sparked_out, spare_size_um
from controller.core.planning.targets import Targets
from controller.core.watching.surface import END_DEPTH_SHARE, SLOW_DEPTH_SHARE, SPENT_DEPTH_SHARE

_OVERSIZE_SHARE = 0.15  # of the size tolerance


def stop_um(config: Config, estimate: CutEstimate, targets: Targets) -> float:
    depth_um = min(END_DEPTH_SHARE * config.cycle.final_depth_um, targets.surface.end_depth_um)
    return estimate.size_um + estimate.spring_um(depth_um)


def dwell_is_over(config: Config, estimate: CutEstimate, targets: Targets) -> bool:
    final_um, depth_um = config.cycle.final_depth_um, estimate.last_depth_um
    if not targets.surface.may_leave:
        return False
    if depth_um < SPENT_DEPTH_SHARE * final_um:
        return True
    allowed_um = spare_size_um(config, estimate)
    if depth_um > SLOW_DEPTH_SHARE * final_um:  # or else a ring that can be passed need not wait
        allowed_um = min(allowed_um, _OVERSIZE_SHARE * config.part.size_tolerance_um)
    sparked_out = is_sparked_out(estimate, targets.last_finish_n, final_um)
    return sparked_out and estimate.stock_left_um < allowed_um
