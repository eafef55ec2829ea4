"""Wheel wear that grows faster than the removal rate."""

import math
from dataclasses import dataclass

from plant_models.single_grain import Array


@dataclass(frozen=True, slots=True)
class WearLaw:
    """Rates Q are in mm³/s for each mm of the wheel's profile."""

    coefficient: float
    exponent: float

    def ratio(self, rate_mm2_s: Array) -> Array:
        """Wheel volume lost for each volume ground: Cq·Q^(m−1)."""
        return self.coefficient * rate_mm2_s ** (self.exponent - 1)

    def wear_um_s(self, rate_mm2_s: Array, wheel_radius_mm: Array | float) -> Array:
        """How fast the profile recedes: the lost volume, spread round the wheel."""
        return 1e3 * self.ratio(rate_mm2_s) * rate_mm2_s / (math.tau * wheel_radius_mm)
