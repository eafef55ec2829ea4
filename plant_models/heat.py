"""Heat at the grinding contact and under it: a uniform flux into a half-space.

The flux lasts as long as a point of the work takes to cross the contact. Plain floats, so that
the controller and the simulated grinder can call it cheaply.

The source omits the minus in the exponent of `rise_k`. The contact's length is a standard form:
l² = de·(depth + 8·Rr²·Fn′/(π·E*)).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class HalfSpace:
    """The work's material. Temperatures are rises above the bulk, in kelvin."""

    conductivity_w_m_k: float
    specific_heat_j_kg_k: float
    density_kg_m3: float

    @property
    def diffusivity_m2_s(self) -> float:
        return self.conductivity_w_m_k / (self.specific_heat_j_kg_k * self.density_kg_m3)

    def rise_k(self, flux_w_m2: float, time_s: float, depth_um: float = 0.0) -> float:
        """Θ = (2q/λ)·√(at/π)·exp(−y²/4at) − (qy/λ)·erfc(y/2√(at)), after heating for `time_s`."""
        if time_s <= 0:
            return 0.0
        reach_m = 2 * math.sqrt(self.diffusivity_m2_s * time_s)
        x = depth_um * 1e-6 / reach_m
        shape = math.exp(-x * x) / math.sqrt(math.pi) - x * math.erfc(x)
        return flux_w_m2 * reach_m * shape / self.conductivity_w_m_k

    def pulse_rise_k(
        self, flux_w_m2: float, pulse_s: float, time_s: float, depth_um: float
    ) -> float:
        """The same with the flux switched off at `pulse_s`; no credit is taken for coolant."""
        on = self.rise_k(flux_w_m2, time_s, depth_um)
        return on - self.rise_k(flux_w_m2, time_s - pulse_s, depth_um)

    def peak_rise_k(self, flux_w_m2: float, pulse_s: float, depth_um: float) -> float:
        """The most that a depth ever sees. Below the surface that comes after the pulse."""
        travel_s = (depth_um * 1e-6) ** 2 / (4 * self.diffusivity_m2_s)

        def still_rising(after_s: float) -> bool:
            def log_slope(time_s: float) -> float:
                return -travel_s / time_s - 0.5 * math.log(time_s)

            return log_slope(pulse_s + after_s) > log_slope(after_s)

        after_s = _last_true(still_rising, 2 * travel_s) if depth_um > 0 else 0.0
        return self.pulse_rise_k(flux_w_m2, pulse_s, pulse_s + after_s, depth_um)

    def heated_depth_um(self, flux_w_m2: float, pulse_s: float, rise_k: float) -> float:
        """How deep the work gets hotter than `rise_k`; 0 if not even the surface does."""
        if self.rise_k(flux_w_m2, pulse_s) <= rise_k:
            return 0.0
        # Spread evenly over this depth, all the heat would just give `rise_k`.
        bound_m = flux_w_m2 * pulse_s / (self.specific_heat_j_kg_k * self.density_kg_m3 * rise_k)
        return _last_true(
            lambda depth_um: self.peak_rise_k(flux_w_m2, pulse_s, depth_um) > rise_k, bound_m * 1e6
        )


@dataclass(frozen=True, slots=True)
class PlungeHeat:
    """The contact of a cylindrical plunge cut. Power is the cutting power, above idle."""

    material: HalfSpace
    work_share: float
    bulk_c: float
    width_mm: float
    equivalent_diameter_mm: float
    work_speed_m_s: float
    contact_roughness: float
    contact_modulus_gpa: float

    def flattening_mm(self, force_n: float) -> float:
        """The depth of cut whose arc is as long as Hertz's contact of a smooth wheel."""
        return 8 * max(force_n, 0.0) / (self.width_mm * math.pi * self.contact_modulus_gpa * 1e3)

    def contact_length_mm(self, force_n: float, depth_um: float) -> float:
        """The arc of the cut and the flattening of a rough wheel, added in quadrature."""
        rough_mm = self.contact_roughness**2 * self.flattening_mm(force_n)
        sunk_mm = max(depth_um, 0.0) * 1e-3 + rough_mm
        return math.sqrt(sunk_mm * self.equivalent_diameter_mm)

    def pulse(self, power_w: float, force_n: float, depth_um: float) -> tuple[float, float]:
        """The flux q = b·N/F in W/m², and the seconds for which a point of the work gets it."""
        length_m = self.contact_length_mm(force_n, depth_um) * 1e-3
        if length_m == 0 or power_w <= 0:
            return 0.0, 0.0
        area_m2 = length_m * self.width_mm * 1e-3
        return self.work_share * power_w / area_m2, length_m / self.work_speed_m_s

    def surface_c(self, power_w: float, force_n: float, depth_um: float) -> float:
        """The surface temperature where the work leaves the contact."""
        return self.bulk_c + self.material.rise_k(*self.pulse(power_w, force_n, depth_um))

    def heated_depth_um(
        self, power_w: float, force_n: float, depth_um: float, temperature_c: float
    ) -> float:
        """How deep the work gets hotter than `temperature_c`."""
        flux_w_m2, pulse_s = self.pulse(power_w, force_n, depth_um)
        return self.material.heated_depth_um(flux_w_m2, pulse_s, temperature_c - self.bulk_c)

    def safe_power_w(self, temperature_c: float, newtons_per_watt: float) -> float:
        """The power that reaches `temperature_c` if the wheel removes nothing.

        Any depth of cut lengthens the contact and cools it, so this holds however dull the wheel.
        """
        rise_at_one_watt_k = self.surface_c(1.0, newtons_per_watt, 0.0) - self.bulk_c
        # The contact grows with √power, so the rise goes with power to the 3/4.
        return math.pow((temperature_c - self.bulk_c) / rise_at_one_watt_k, 4 / 3)


def _last_true(holds: Callable[[float], bool], upper: float) -> float:
    """Bisection on (0, upper), by hand because scipy would add a second to the daemon's start."""
    lower = 0.0
    for _ in range(40):
        middle = (lower + upper) / 2
        lower, upper = (middle, upper) if holds(middle) else (lower, middle)
    return (lower + upper) / 2
