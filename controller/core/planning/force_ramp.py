"""A change of force over exactly one revolution, which leaves no step on the ring."""

import math

from controller.core.estimation.estimate import CutEstimate
from controller.core.numerics.bounds import clamp


class ForceRamp:
    def __init__(self) -> None:
        self._from_n, self._began_s = 0.0, -math.inf

    def begin(self, from_n: float, time_s: float) -> None:
        self._from_n, self._began_s = from_n, time_s

    def is_over(self, estimate: CutEstimate) -> bool:
        return estimate.time_s - self._began_s >= estimate.rev_s

    def position_um(self, estimate: CutEstimate, to_n: float) -> float:
        """Where the table has to be when a command that is sent now has taken effect."""
        law, rev_s, lag_s = estimate.turn.law, estimate.rev_s, estimate.slide.lag_s
        left = 1 - (estimate.time_s - self._began_s) / rev_s
        if left <= -lag_s / rev_s:
            return estimate.position_for(to_n)
        to_um_s = law.rate_um_s(to_n)
        more_um_s = law.rate_um_s(self._from_n) - to_um_s
        meanwhile_um = (to_um_s + more_um_s * clamp(left + 0.5 * lag_s / rev_s, 0.0, 1.0)) * lag_s
        left = max(left, 0.0)
        # The spot under the wheel sinks at the new rate at once; the mean takes a turn to follow.
        spot_um = meanwhile_um + 0.5 * rev_s * (to_um_s + more_um_s * left * left)
        force_n = law.force_n(to_um_s + more_um_s * left) if to_um_s else to_n
        return estimate.surface_um + spot_um + law.compliance_um_n * force_n
