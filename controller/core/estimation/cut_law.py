"""How this machine yields, and how this wheel cuts this ring."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class CutLaw:
    compliance_um_n: float
    reference_n: float
    reference_um_s: float  # the removal rate at the reference force
    threshold_n: float
    exponent: float
    compliance_sigma_um_n: float = 0.0
    rate_sigma: float = 0.0  # as a share of the rate

    @property
    def quickest_tau_s(self) -> float:
        """Deflection over removal rate, on the safe side, at any force up to the reference."""
        rate_um_s = self.reference_um_s * (1 + self.rate_sigma)
        return self.compliance_um_n * self.reference_n / rate_um_s

    def least_compliance_um_n(self, sigmas: float) -> float:
        doubt_um_n = sigmas * self.compliance_sigma_um_n
        return max(self.compliance_um_n - doubt_um_n, 0.5 * self.compliance_um_n)

    def rate_um_s(self, force_n: float) -> float:
        above = (force_n - self.threshold_n) / (self.reference_n - self.threshold_n)
        return self.reference_um_s * math.pow(above, self.exponent) if above > 0.0 else 0.0

    def tau_s(self, force_n: float) -> float:
        """The deflection that is cutting, over the removal rate."""
        force_n = max(force_n, 1.5 * self.threshold_n)
        return self.compliance_um_n * (force_n - self.threshold_n) / self.rate_um_s(force_n)

    def force_n(self, rate_um_s: float) -> float:
        above = math.pow(rate_um_s / self.reference_um_s, 1 / self.exponent)
        return self.threshold_n + above * (self.reference_n - self.threshold_n)

    def share_of_cut_n(self, force_n: float, share: float) -> float:
        """The force that has this share of `force_n`'s excess over the threshold."""
        return force_n - (1 - share) * max(force_n - self.threshold_n, 0.0)

    def pressing_n(self, overlap_um: float, rev_s: float, guess_n: float) -> float:
        """The force at which deflection and a revolution's cut add up to this overlap."""
        compliance_um_n, threshold_n = self.compliance_um_n, self.threshold_n
        spare_um = overlap_um - compliance_um_n * threshold_n
        if spare_um <= 0.0:
            return max(overlap_um, 0.0) / compliance_um_n
        span_n = self.reference_n - threshold_n
        above_n = max(guess_n - threshold_n, 0.05 * span_n)
        for _ in range(8):  # Newton's method, which a convex law cannot lead below zero
            depth_um = rev_s * self.reference_um_s * math.pow(above_n / span_n, self.exponent)
            slope_um_n = compliance_um_n + self.exponent * depth_um / above_n
            change_n = (spare_um - depth_um - compliance_um_n * above_n) / slope_um_n
            above_n = max(above_n + change_n, 1e-9)
            if abs(change_n) < 0.01 * span_n:
                break
        return threshold_n + above_n
