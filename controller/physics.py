"""From a configuration to the process models, for the core, `analyze` and the simulated grinder."""

import math
from typing import TYPE_CHECKING

from controller.config.schema import Config
from plant_models.heat import HalfSpace, PlungeHeat
from plant_models.roughness import Roughness
from plant_models.two_mass import TwoMass, material_damping_n_s_m, natural_hz

if TYPE_CHECKING:
    from plant_models.wheel_profile import WheelProfile

_TYPICAL_TAU_S = 0.6
_TYPICAL_THRESHOLD_SHARE = 0.055  # of the rough force


def nominal_tau_s(config: Config) -> float:
    return config.model.tau_s or _TYPICAL_TAU_S


def nominal_threshold_n(config: Config) -> float:
    identified_n = config.model.threshold_force_n
    typical_n = _TYPICAL_THRESHOLD_SHARE * config.cycle.rough_force_n
    return typical_n if identified_n is None else identified_n


def wheel_rev_s(config: Config) -> float:
    return config.wheel.speed_m_s * 1e3 / (math.pi * config.wheel.diameter_mm)


def work_speed_m_s(config: Config) -> float:
    return math.pi * config.part.diameter_mm * 1e-3 * config.part.speed_rev_s


def equivalent_diameter_mm(config: Config) -> float:
    """Of the wheel that would meet a flat surface as this one meets the part."""
    curvature = (-1 if config.part.internal else 1) / config.part.diameter_mm
    return 1 / (1 / config.wheel.diameter_mm + curvature)


def rides_on_ground_surface(config: Config) -> bool:
    """Only then do its lobes move the part. Shoes carry a bore by the ring's outside."""
    return config.part.held_by == "shoes" and not config.part.internal


def half_space(config: Config) -> HalfSpace:
    material = config.process.material
    return HalfSpace(
        material.conductivity_w_m_k, material.specific_heat_j_kg_k, material.density_kg_m3
    )


def plunge_heat(config: Config) -> PlungeHeat:
    part, heat = config.part, config.process.heat
    return PlungeHeat(
        material=half_space(config),
        work_share=heat.work_share * heat.burn_factor,
        bulk_c=heat.bulk_c,
        width_mm=part.width_mm,
        equivalent_diameter_mm=equivalent_diameter_mm(config),
        work_speed_m_s=work_speed_m_s(config),
        contact_roughness=heat.contact_roughness,
        contact_modulus_gpa=heat.contact_modulus_gpa,
    )


def harm_c(config: Config) -> float:
    """A layer that got hotter than this must be ground off."""
    return min(config.process.material.tempering_c, config.process.material.burn_c)


def roughness(config: Config) -> Roughness:
    return Roughness(
        **config.process.roughness.model_dump(),
        work_over_wheel_speed=work_speed_m_s(config) / config.wheel.speed_m_s,
        turn_s=1 / config.part.speed_rev_s,
    )


def wheel_profile(config: Config) -> "WheelProfile":
    from plant_models.wheel_profile import WheelProfile  # keeps numpy out of the burn limit

    profile = config.process.profile
    regular_um = (profile.runout_um, profile.ovality_um)
    return WheelProfile(regular_um, profile.random_rms_um, profile.growth, profile.max_order)


def highest_resonance_hz(config: Config) -> float:
    structure, modes = config.model.structure, config.process.modes
    return max(two_mass(config).resonances_hz if structure else (modes.head_hz, modes.work_hz))


def least_seen_share(config: Config) -> float:
    """What the force sensor lets through of chatter at the machine's highest resonance."""
    lag_s = config.sensors.force_lag_ms / 1e3
    return 1 / math.hypot(1, math.tau * highest_resonance_hz(config) * lag_s)


def two_mass(config: Config, stiffness_n_um: float | None = None) -> TwoMass:
    """The tap-tested structure or a typical one, at this stiffness or else the configured one."""
    stiffness_n_um = stiffness_n_um or config.machine.stiffness_n_um
    structure = config.model.structure
    if structure is None:
        return TwoMass.typical(stiffness_n_um, **config.process.modes.model_dump())
    head_hz = natural_hz(structure.head_mass_kg, structure.head_stiffness_n_um)
    values = structure.model_dump()
    if structure.contact_damping_n_s_m is None:
        damping_n_s_m = material_damping_n_s_m(structure.contact_stiffness_n_um, head_hz)
        values["contact_damping_n_s_m"] = damping_n_s_m
    return TwoMass(**values).with_stiffness(stiffness_n_um)
