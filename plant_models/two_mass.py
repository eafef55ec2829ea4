"""The machine as two masses: the wheel head (k) and the work (d), with the wheel's spring (p).

Displacements are in µm and positive into the work; the force is the normal one, in N.

After Marchuk, Denysiuk and Chalyi, with the slide at x_n:

    Gp = dp·s + cp                                  Gd = 1/(md·s² + dd·s + cd)
    Gk = (dk·s + ck)/(mk·s² + (dk+dp)·s + ck+cp)    GA = Gp/(mk·s² + (dk+dp)·s + ck+cp)
    Pn = Gp·(Gk·x_n + (GA − 1)·x_p)                 ground off: x_a = x_p − x_d

The source adds x_d in the last relation. Only the minus gives its own result, that well below
resonance Pn = k·(x_n − x_a) with 1/k = 1/cp + 1/cd + 1/ck.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from plant_models.systems import named_system

if TYPE_CHECKING:
    from control import TransferFunction

    from plant_models.stability import Complex, Dynamics

STEEL_ENERGY_LOSS = 0.03  # Ψ, the share of a cycle's energy that the material absorbs
_M_PER_UM = 1e-6
_SAME_ROOT = 1e-5


def material_damping_n_s_m(stiffness_n_um: float, hz: float) -> float:
    """d = Ψ·c/(2π·ω)."""
    return STEEL_ENERGY_LOSS * stiffness_n_um / _M_PER_UM / (math.tau * math.tau * hz)


def natural_hz(mass_kg: float, stiffness_n_um: float) -> float:
    return math.sqrt(stiffness_n_um / _M_PER_UM / mass_kg) / math.tau


@dataclass(frozen=True, slots=True)
class TwoMass:
    head_mass_kg: float
    head_stiffness_n_um: float
    head_damping_n_s_m: float
    work_mass_kg: float
    work_stiffness_n_um: float
    work_damping_n_s_m: float
    contact_stiffness_n_um: float
    contact_damping_n_s_m: float

    @classmethod
    def typical(
        cls,
        stiffness_n_um: float,
        *,
        damping_ratio: float,
        head_hz: float,
        work_hz: float,
        head_share: float,
        work_share: float,
    ) -> Self:
        """The machine with this static stiffness, these modes and these shares of compliance."""

        def body(share: float, hz: float) -> tuple[float, float, float]:
            spring_n_m, rad_s = stiffness_n_um / share / _M_PER_UM, math.tau * hz
            return (
                spring_n_m / rad_s**2,
                stiffness_n_um / share,
                2 * damping_ratio * spring_n_m / rad_s,
            )

        contact_n_um = stiffness_n_um / (1 - head_share - work_share)
        return cls(
            *body(head_share, head_hz),
            *body(work_share, work_hz),
            contact_n_um,
            material_damping_n_s_m(contact_n_um, head_hz),
        )

    @property
    def stiffness_n_um(self) -> float:
        """The static reduction: the three springs in series."""
        springs = (self.contact_stiffness_n_um, self.work_stiffness_n_um, self.head_stiffness_n_um)
        return 1 / sum(1 / spring for spring in springs)

    @property
    def resonances_hz(self) -> tuple[float, float]:
        """Of the head and the work, with the wheel clear of the ring."""
        return (
            natural_hz(self.head_mass_kg, self.head_stiffness_n_um),
            natural_hz(self.work_mass_kg, self.work_stiffness_n_um),
        )

    def with_stiffness(self, stiffness_n_um: float) -> Self:
        """Every spring scaled alike. The masses and the damping ratios stay."""
        scale = stiffness_n_um / self.stiffness_n_um
        return replace(
            self.with_damping(math.sqrt(scale)),
            head_stiffness_n_um=self.head_stiffness_n_um * scale,
            work_stiffness_n_um=self.work_stiffness_n_um * scale,
            contact_stiffness_n_um=self.contact_stiffness_n_um * scale,
        )

    def with_damping(self, factor: float) -> Self:
        return replace(
            self,
            head_damping_n_s_m=self.head_damping_n_s_m * factor,
            work_damping_n_s_m=self.work_damping_n_s_m * factor,
            contact_damping_n_s_m=self.contact_damping_n_s_m * factor,
        )

    def gp(self) -> "TransferFunction":
        """The wheel's own spring and damper. Its squeeze is x_k − x_p."""
        return named_system("Gp", "squeeze_um", "force_n", self._contact(), [1])

    def gd(self) -> "TransferFunction":
        work = [self.work_mass_kg * _M_PER_UM, self.work_damping_n_s_m * _M_PER_UM]
        return named_system("Gd", "force_n", "work_um", [1], [*work, self.work_stiffness_n_um])

    def gk(self) -> "TransferFunction":
        """The slide's share of the wheel centre's motion, x_k = Gk·x_n + GA·x_p."""
        head = [self.head_damping_n_s_m * _M_PER_UM, self.head_stiffness_n_um]
        return named_system("Gk", "slide_um", "centre_by_slide_um", head, self._held_head())

    def ga(self) -> "TransferFunction":
        """The contact's share of it."""
        return named_system(
            "GA", "contact_um", "centre_by_contact_um", self._contact(), self._held_head()
        )

    # Pn = Gp·(Gk·x_n + (GA − 1)·x_p) and x_a = x_p − Gd·Pn, solved for the cut's reach x_a, give
    # x_a = transmission·x_n − compliance·Pn. Both are proper, and hold out of contact too.

    def transmission(self) -> "TransferFunction":
        """From the slide to the wheel's reach into the work, without force."""
        system = (self.gk() / (1 - self.ga())).minreal(_SAME_ROOT)
        return named_system("transmission", "slide_um", "reach_um", system)

    def compliance(self) -> "TransferFunction":
        """From the force to how far wheel and work give way."""
        system = (1 / (self.gp() * (1 - self.ga()))).minreal(_SAME_ROOT) + self.gd()
        return named_system("compliance", "force_n", "deflection_um", system)

    def dynamics(self) -> "Dynamics":
        """`compliance` in closed form: head, wheel and work in series. It loads no `control`."""
        from plant_models.stability import Dynamics

        def compliance_um_n(s: "Complex") -> "Complex":
            head = (self.head_mass_kg * s + self.head_damping_n_s_m) * s * _M_PER_UM
            work = (self.work_mass_kg * s + self.work_damping_n_s_m) * s * _M_PER_UM
            contact = self.contact_damping_n_s_m * s * _M_PER_UM
            return (
                1 / (head + self.head_stiffness_n_um)
                + 1 / (work + self.work_stiffness_n_um)
                + 1 / (contact + self.contact_stiffness_n_um)
            )

        return Dynamics(compliance_um_n, self.resonances_hz)

    def _contact(self) -> list[float]:
        return [self.contact_damping_n_s_m * _M_PER_UM, self.contact_stiffness_n_um]

    def _held_head(self) -> list[float]:
        return [
            self.head_mass_kg * _M_PER_UM,
            (self.head_damping_n_s_m + self.contact_damping_n_s_m) * _M_PER_UM,
            self.head_stiffness_n_um + self.contact_stiffness_n_um,
        ]
