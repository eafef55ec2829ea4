"""The force on one abrasive edge: a sphere of radius ρ, sunk z into the work.

Cutting follows equations 14 and 15 of Sira, Kologoida, Litvin and Kalchenko:

    Pt = zρ·[τ·sin(β+φ)/(sin β·sin φ)·√(2z/ρ) + τ·2πμ/(3μs) + ρm·v·(v − vc·sin γ)·√(2z/ρ)]
    Pn = zρ·[τ·cos(β+φ)/(sin β·sin φ)·√(2z/ρ) + τ·2π/(3μs)  + ρm·v·vc·cos γ·√(2z/ρ)]
    β = 12°,  φ = arctan μs,  γ = arcsin(1 − z/2ρ),  vc = v·sin β/cos(β − γ)

The fall of the shear stress τ with temperature, and ploughing at 3√3·τ, are standard forms.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_SHEAR_ANGLE_RAD = math.radians(12)
_COLD_C = 20.0
_HARDNESS_PER_SHEAR_STRESS = 3 * math.sqrt(3)
_N_PER_MPA_UM2 = 1e-6


class GrainForce(NamedTuple):
    tangential_n: Array
    normal_n: Array


@dataclass(frozen=True, slots=True)
class WorkMaterial:
    cold_shear_stress_mpa: float
    melting_c: float
    density_kg_m3: float
    shear_friction: float
    flank_friction: float

    def shear_stress_mpa(self, temperature_c: float) -> float:
        """Falls in a straight line to nothing at the melting point."""
        left = (self.melting_c - temperature_c) / (self.melting_c - _COLD_C)
        return self.cold_shear_stress_mpa * min(max(left, 0.0), 1.0)

    def cutting_force(
        self, depth_um: Array, radius_um: Array, speed_m_s: float, stress_mpa: float
    ) -> GrainForce:
        """Shear, flank friction and the chip's inertia, for an edge that lifts a chip."""
        beta, phi = _SHEAR_ANGLE_RAD, math.atan(self.shear_friction)
        # Past its own radius the tip is buried, and the rake stops changing.
        rake_rad = np.arcsin(1 - np.minimum(depth_um / radius_um, 1.0) / 2)
        chip_m_s = speed_m_s * math.sin(beta) / np.cos(beta - rake_rad)
        section = np.sqrt(2 * depth_um / radius_um)
        shear_mpa = stress_mpa * section / (math.sin(beta) * math.sin(phi))
        flank_mpa = stress_mpa * 2 * math.pi / (3 * self.shear_friction)
        momentum = self.density_kg_m3 * speed_m_s * section * 1e-6
        tangential_mpa = (
            shear_mpa * math.sin(beta + phi)
            + flank_mpa * self.flank_friction
            + momentum * (speed_m_s - chip_m_s * np.sin(rake_rad))
        )
        normal_mpa = (
            shear_mpa * math.cos(beta + phi) + flank_mpa + momentum * chip_m_s * np.cos(rake_rad)
        )
        scale = depth_um * radius_um * _N_PER_MPA_UM2
        return GrainForce(scale * tangential_mpa, scale * normal_mpa)

    def ploughing_force(self, depth_um: Array, radius_um: Array, stress_mpa: float) -> GrainForce:
        """A sliding indenter: the hardness acts on the dent's front half and on its section."""
        hardness_n_um2 = _HARDNESS_PER_SHEAR_STRESS * stress_mpa * _N_PER_MPA_UM2
        normal_n = hardness_n_um2 * math.pi * radius_um * depth_um
        section_um2 = 4 / 3 * depth_um * np.sqrt(2 * radius_um * depth_um)
        return GrainForce(hardness_n_um2 * section_um2 + self.flank_friction * normal_n, normal_n)
