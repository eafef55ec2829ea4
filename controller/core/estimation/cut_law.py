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
    rate_sigma_um_s: float = 0.0

    @property
    def quickest_tau_s(self) -> float:
        """Deflection over removal rate, on the safe side, at any force up to the reference."""
        rate_um_s = self.reference_um_s + self.rate_sigma_um_s
        return self.compliance_um_n * self.reference_n / rate_um_s

    def rate_um_s(self, force_n: float) -> float:
        above = (force_n - self.threshold_n) / (self.reference_n - self.threshold_n)
        return self.reference_um_s * math.pow(above, self.exponent) if above > 0.0 else 0.0

    def force_n(self, rate_um_s: float) -> float:
        above = math.pow(rate_um_s / self.reference_um_s, 1 / self.exponent)
        return self.threshold_n + above * (self.reference_n - self.threshold_n)

    def tau_s(self, force_n: float) -> float:
        """The removal loop's time constant for small changes round this force."""
        force_n = max(force_n, self.threshold_n + 0.05 * self.reference_n)
        slope = self.exponent * self.rate_um_s(force_n) / (force_n - self.threshold_n)
        return self.compliance_um_n / slope
