"""The end of a ring on a slide that cannot back off: it stops, and the spring does the rest."""

from controller.config.schema import Config
from controller.core.estimation.estimate import CutEstimate
from controller.core.planning.spark_out import is_sparked_out

# Shares of the final depth: what is cut as the ring comes to size, and what is not worth a wait.
_END_DEPTH_SHARE, _SPENT_DEPTH_SHARE = 0.62, 0.12
_OVERSIZE_SHARE = 0.15  # of the size tolerance


def stop_um(config: Config, estimate: CutEstimate) -> float:
    law, depth_um = estimate.turn.law, _END_DEPTH_SHARE * config.cycle.final_depth_um
    return estimate.size_um + law.compliance_um_n * law.force_n(depth_um / estimate.rev_s)


def dwell_is_over(config: Config, estimate: CutEstimate, finish_n: float) -> bool:
    final_um, depth_um = config.cycle.final_depth_um, estimate.depth_um(estimate.most_force_n)
    if depth_um < _SPENT_DEPTH_SHARE * final_um:
        return True
    at_size = estimate.stock_left_um < _OVERSIZE_SHARE * config.part.size_tolerance_um
    return is_sparked_out(estimate, finish_n, final_um) and (at_size or depth_um < 0.4 * final_um)
