"""The cut of a part that has never been ground, from the wheel's edges alone."""

import math
from collections.abc import Callable

from scipy.optimize import brentq

from controller.config.schema import Config
from controller.errors import InputError
from controller.physics import nominal_tau_s, nominal_threshold_n, plunge_heat
from plant_models.contact_patch import Patch, PatchLoad, Plunge, load, plunged_groove, raceway
from plant_models.grains import Abrasion, Edges
from plant_models.single_grain import WorkMaterial
from plant_models.wear import WearLaw

GRAIN_INPUTS = ("process.grains", "process.material", "process.heat")
_FEEDS_UM = (1e-3, 1e4)
_HOTTEST_SHARE = 0.6  # of the melting point: a hotter cut is burnt, not easy
_TAU_BOUNDS_S = (0.02, 60.0)


def abrasion(config: Config) -> Abrasion:
    grains, material = config.process.grains, config.process.material
    edges = Edges(
        grains.edges_per_mm2,
        grains.profile_height_um,
        grains.max_tip_radius_um,
        grains.cone_angle_deg,
        grains.min_chip_um,
    )
    work = WorkMaterial(
        material.shear_stress_mpa,
        material.melting_c,
        material.density_kg_m3,
        grains.shear_friction,
        grains.flank_friction,
    )
    return Abrasion(edges, work)


def wear_law(config: Config) -> WearLaw:
    return WearLaw(config.process.wear.ratio, config.process.wear.exponent)


def plunge(config: Config) -> Plunge:
    wheel, part = config.wheel, config.part
    work_radius_mm = part.diameter_mm / (-2 if part.internal else 2)
    return Plunge(wheel.diameter_mm / 2, work_radius_mm, wheel.speed_m_s, part.speed_rev_s)


def plunged_patch(config: Config) -> Patch:
    groove = config.process.groove
    if groove is None:
        return raceway(plunge(config), config.part.width_mm)
    arc_rad = math.radians(groove.arc_deg)
    if groove.radius_mm * (1 - math.cos(arc_rad / 2)) >= config.wheel.diameter_mm / 2:
        raise InputError("process.groove is deeper than the wheel's radius")
    return plunged_groove(plunge(config), groove.radius_mm, arc_rad)


def loader(config: Config, patch: Patch, force_n: float) -> Callable[[float], PatchLoad]:
    """The load at any feed per revolution, with the contact as long and hot as at `force_n`."""
    heat, wheel = plunge_heat(config), abrasion(config)
    power_w = force_n * config.wheel.speed_m_s / config.wheel.force_ratio
    hottest_c = _HOTTEST_SHARE * config.process.material.melting_c

    def at(feed_um: float) -> PatchLoad:
        stretch = heat.contact_length_mm(force_n, feed_um) / heat.contact_length_mm(0.0, feed_um)
        temperature_c = min(heat.surface_c(power_w, force_n, feed_um), hottest_c)
        return load(wheel, patch, feed_um, temperature_c, stretch=stretch)

    return at


def load_at_force(config: Config, patch: Patch, force_n: float) -> PatchLoad | None:
    """None if no feed gives that force."""
    at = loader(config, patch, force_n)
    if not at(_FEEDS_UM[0]).radial_n < force_n < at(_FEEDS_UM[1]).radial_n:
        return None
    bounds = map(math.log, _FEEDS_UM)
    return at(math.exp(brentq(lambda x: at(math.exp(x)).radial_n - force_n, *bounds, xtol=1e-4)))


def grain_tau_s(config: Config, grains: PatchLoad) -> float:
    rate_um_s = max(grains.removed_um * config.part.speed_rev_s, 1e-9)
    cutting_n = grains.radial_n - min(nominal_threshold_n(config), 0.4 * grains.radial_n)
    tau_s = cutting_n / (rate_um_s * config.machine.stiffness_n_um)
    return min(max(tau_s, _TAU_BOUNDS_S[0]), _TAU_BOUNDS_S[1])


def expected_tau_s(config: Config, grains: PatchLoad | None) -> float:
    """The model's, or else that of the grains at the rough force, or else a typical one."""
    if grains and config.model.tau_s is None:
        return grain_tau_s(config, grains)
    return nominal_tau_s(config)
