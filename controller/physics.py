"""From a configuration to the process models, for the core, `analyze` and the simulated grinder."""

import math
from typing import TYPE_CHECKING

from controller.config.schema import Config
from plant_models.heat import HalfSpace, PlungeHeat

if TYPE_CHECKING:
    from plant_models.wheel_profile import WheelProfile

_TYPICAL_TAU_S = 0.6


def nominal_tau_s(config: Config) -> float:
    return config.model.tau_s or _TYPICAL_TAU_S


def wheel_rev_s(config: Config) -> float:
    return config.wheel.speed_m_s * 1e3 / (math.pi * config.wheel.diameter_mm)


def half_space(config: Config) -> HalfSpace:
    material = config.process.material
    return HalfSpace(
        material.conductivity_w_m_k, material.specific_heat_j_kg_k, material.density_kg_m3
    )


def plunge_heat(config: Config) -> PlungeHeat:
    part, heat = config.part, config.process.heat
    return PlungeHeat(
        material=half_space(config),
        work_share=heat.work_share,
        bulk_c=heat.bulk_c,
        width_mm=part.width_mm,
        equivalent_diameter_mm=1 / (1 / part.diameter_mm + 1 / config.wheel.diameter_mm),
        work_speed_m_s=math.pi * part.diameter_mm * 1e-3 * part.speed_rev_s,
        contact_roughness=heat.contact_roughness,
        contact_modulus_gpa=heat.contact_modulus_gpa,
    )


def wheel_profile(config: Config) -> "WheelProfile":
    from plant_models.wheel_profile import WheelProfile  # keeps numpy out of the burn limit

    profile = config.process.profile
    regular_um = (profile.runout_um, profile.ovality_um)
    return WheelProfile(regular_um, profile.random_rms_um, profile.growth, profile.max_order)
