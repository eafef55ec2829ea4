"""The removal loop: force grinds the ring away, and that takes the force off again."""

import math
from typing import TYPE_CHECKING, NamedTuple

from plant_models.systems import named_system

if TYPE_CHECKING:
    from control import TransferFunction


def removal_loop(stiffness_n_um: float, cutting_stiffness_n_s_um: float) -> "TransferFunction":
    """From feed to the force above threshold: dP/dt = k·(feed − P/kc), a lag of τ = kc/k."""
    tau_s = cutting_stiffness_n_s_um / stiffness_n_um
    return named_system("removal", "feed_um_s", "force_n", [cutting_stiffness_n_s_um], [tau_s, 1])


class RemovalLaw(NamedTuple):
    """The cut itself. With an exponent of 1 it is the P/kc of `removal_loop`."""

    threshold_force_n: float
    exponent: float  # force above the threshold grows with this power of the rate
    reference_force_n: float
    cutting_stiffness_n_s_um: float  # the secant from the threshold to the reference force

    def rate_um_s(self, force_n: float) -> float:
        span_n = self.reference_force_n - self.threshold_force_n
        share = max(force_n - self.threshold_force_n, 0.0) / span_n
        return span_n / self.cutting_stiffness_n_s_um * math.pow(share, 1 / self.exponent)
