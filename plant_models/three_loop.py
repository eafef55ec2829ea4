"""A wheel head that moves along x and y and rocks about its centre of stiffness.

The loops' weights are the standard directional factors. For a normal at α from x and a force β
further on, they are cos α·cos(α+β)/cos β for x, sin α·sin(α+β)/cos β for y, and l² for rocking.
Published are Cx = 20 N/µm, Cy = 4.5 N/µm, Cθ = 1.5·10⁶ N·m/rad and Kp = 100 N/µm.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from plant_models.stability import Complex, Dynamics


class Loop(NamedTuple):
    """W = (1/C)/(T₁²s² + T₂s + 1), times the share of it that the contact normal sees."""

    compliance_um_n: float
    inertia_s2: float  # T₁² = m/C
    damping_s: float  # T₂ = h/C


@dataclass(frozen=True, slots=True)
class ThreeLoopHead:
    x_stiffness_n_um: float
    y_stiffness_n_um: float
    rocking_stiffness_n_m_rad: float
    mass_kg: float
    inertia_kg_m2: float
    arm_m: float
    damping_ratio: float
    normal_rad: float  # from x
    force_rad: float  # on from the normal

    def loops(self) -> tuple[Loop, ...]:
        """For each newton of normal force. Where the normal and the force lie on opposite sides of
        an axis, its loop pulls the wheel into the work, and can chatter on fresh metal."""
        normal, force = self.normal_rad, self.normal_rad + self.force_rad
        whole = 1 / math.cos(self.force_rad)
        springs = (
            (whole * math.cos(normal) * math.cos(force), self.x_stiffness_n_um * 1e6, self.mass_kg),
            (whole * math.sin(normal) * math.sin(force), self.y_stiffness_n_um * 1e6, self.mass_kg),
            (self.arm_m**2, self.rocking_stiffness_n_m_rad, self.inertia_kg_m2),
        )
        return tuple(
            Loop(
                1e6 * share / spring, mass / spring, 2 * self.damping_ratio * (mass / spring) ** 0.5
            )
            for share, spring, mass in springs
        )

    def dynamics(self, contact_um_n: float = 0.0) -> Dynamics:
        """The three loops summed, in series with the wheel's own compliance if one is given."""
        loops = self.loops()

        def compliance_um_n(s: Complex) -> Complex:
            total = 0 * s + contact_um_n
            for static_um_n, inertia_s2, damping_s in loops:
                total += static_um_n / (inertia_s2 * s * s + damping_s * s + 1)
            return total

        resonances_hz = (1 / (math.tau * math.sqrt(loop.inertia_s2)) for loop in loops)
        return Dynamics(compliance_um_n, tuple(resonances_hz))
