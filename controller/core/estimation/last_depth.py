"""The most that the last revolution may have cut."""

from controller.core.estimation.estimate import CutEstimate

_SIGMAS, _DWELL_SIGMAS = 2.0, 2.5
SLIP = 1.1  # the ring may turn this much more slowly than is reported
_EXPONENT_DOUBT = 0.2


def last_depth_bound_um(estimate: CutEstimate, finish_n: float) -> float:
    threshold_n, depth_um, exponent, doubt_n = _curve(estimate, finish_n)
    share = max(estimate.most_force_n + doubt_n - threshold_n, 0.0) / (finish_n - threshold_n)
    doubt_um = _DWELL_SIGMAS * estimate.turn.doubts.rate_um_s * estimate.rev_s
    dwelling_um = SLIP * (estimate.depth_um(estimate.most_force_n) + doubt_um)
    return min(float(depth_um * share**exponent), dwelling_um)


def force_for_bound_n(estimate: CutEstimate, finish_n: float, bound_um: float) -> float:
    """The force at which the bound is this. Below zero, the wheel has to be that far clear."""
    threshold_n, depth_um, exponent, doubt_n = _curve(estimate, finish_n)
    share = float((bound_um / depth_um) ** (1 / exponent))
    return threshold_n + share * (finish_n - threshold_n) - doubt_n


def _curve(estimate: CutEstimate, finish_n: float) -> tuple[float, float, float, float]:
    """The finish cut has been seen. Below it the law may be straighter than it is thought."""
    law, doubts = estimate.turn.law, estimate.turn.doubts
    depth_um = SLIP * max(estimate.depth_um(finish_n), 1e-6)
    exponent = max(law.exponent - _EXPONENT_DOUBT, 1.0)
    return min(law.threshold_n, 0.9 * finish_n), depth_um, exponent, _SIGMAS * doubts.excess_n
