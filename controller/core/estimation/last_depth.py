"""The most that the last revolution may have cut."""

import math
from typing import NamedTuple

from controller.core.estimation.estimate import CutEstimate

_SIGMAS, _DWELL_SIGMAS = 2.0, 2.5
SLIP = 1.1  # the ring may turn this much more slowly than is reported
_EXPONENT_DOUBT = 0.2
_SLOPE_DOUBT = 0.1  # the wheel dulls between roughing and finishing, which steepens the curve


class _Curve(NamedTuple):
    """A depth of cut that the true one stays under, below the finish force."""

    finish_n: float
    finish_um: float
    threshold_n: float
    exponent: float
    doubt_n: float

    def depth_um(self, force_n: float) -> float:
        above_n = max(force_n + self.doubt_n - self.threshold_n, 0.0)
        share = above_n / (self.finish_n - self.threshold_n)
        return self.finish_um * math.pow(share, self.exponent)

    def force_n(self, depth_um: float) -> float:
        share = math.pow(depth_um / self.finish_um, 1 / self.exponent)
        return self.threshold_n + share * (self.finish_n - self.threshold_n) - self.doubt_n


def last_depth_bound_um(estimate: CutEstimate, finish_n: float) -> float:
    force_n = estimate.most_force_n
    doubt_um = _DWELL_SIGMAS * estimate.turn.doubts.rate_um_s * estimate.rev_s
    dwelling_um = SLIP * (estimate.last_depth_um + doubt_um)
    return min(dwelling_um, *(curve.depth_um(force_n) for curve in _curves(estimate, finish_n)))


def force_for_bound_n(estimate: CutEstimate, finish_n: float, bound_um: float) -> float:
    """The force at which the bound is this. Below zero, the wheel has to be that far clear."""
    return max(curve.force_n(bound_um) for curve in _curves(estimate, finish_n))


def _curves(estimate: CutEstimate, finish_n: float) -> tuple[_Curve, _Curve]:
    """Both pass through the finish cut, which has been seen.

    The first rests on the estimated threshold. The second needs none: of all the laws through the
    rough and the finish cut, the one without a threshold cuts the most below them.
    """
    law, doubts = estimate.turn.law, estimate.turn.doubts
    finish_um = max(estimate.depth_um(finish_n), 1e-6)
    threshold_n, exponent = min(law.threshold_n, 0.9 * finish_n), law.exponent - _EXPONENT_DOUBT
    rough_n, slope = estimate.turn.highest_force_n, 1.0
    if rough_n > 1.5 * finish_n:
        rise = math.log(max(estimate.depth_um(rough_n) / finish_um, 1.0))
        slope = (rise - _SLOPE_DOUBT) / math.log(rough_n / finish_n)
    seen = finish_n, SLIP * finish_um
    return (
        _Curve(*seen, threshold_n, max(exponent, 1.0), _SIGMAS * doubts.excess_n),
        _Curve(*seen, 0.0, max(slope, 1.0), _SIGMAS * doubts.resting_n),
    )
