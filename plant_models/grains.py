"""The wheel's edges as a population, and what a square millimetre of them cuts and ploughs.

Heights and tip radii follow beta distributions. The work sinks into the population to the level at
which the cutting edges take away as much as is fed in.

The forms are the source's, and the numbers are ours. Σb/b₀ is the width of all the scratches that
pass a point, per unit width.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import beta as beta_function

from plant_models.single_grain import Array, WorkMaterial

# The thinnest chip is quoted for this tip and speed.
_REFERENCE_RADIUS_UM = 20.0
_REFERENCE_SPEED_M_S = 35.0
_LEVELS = 90
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True, slots=True)
class Edges:
    per_mm2: float
    profile_height_um: float
    max_tip_radius_um: float
    cone_angle_deg: float
    reference_chip_um: float
    height_shape: tuple[float, float] = (2.0, 2.0)
    radius_shape: tuple[float, float] = (2.0, 4.0)
    radius_exponent: float = 0.8
    speed_exponent: float = 0.3

    def min_chip_um(self, radius_um: float, speed_m_s: float) -> float:
        """An edge that goes less deep than this ploughs."""
        return (
            self.reference_chip_um
            * math.pow(radius_um / _REFERENCE_RADIUS_UM, self.radius_exponent)
            * math.pow(_REFERENCE_SPEED_M_S / speed_m_s, self.speed_exponent)
        )

    def scratch(self, depth_um: Array, radius_um: Array) -> tuple[Array, Array]:
        """Width in µm and section in µm² of the scratch of a cone with a rounded tip."""
        half_rad = math.radians(self.cone_angle_deg / 2)
        round_um = np.minimum(depth_um, radius_um * (1 - math.sin(half_rad)))
        chord_um = 2 * np.sqrt(round_um * (2 * radius_um - round_um))
        segment_um2 = radius_um**2 * np.arccos(1 - round_um / radius_um)
        segment_um2 -= (radius_um - round_um) * chord_um / 2
        width_um = chord_um + 2 * (depth_um - round_um) * math.tan(half_rad)
        return width_um, segment_um2 + (depth_um - round_um) * (chord_um + width_um) / 2


class Engagement(NamedTuple):
    """Per mm² of contact."""

    level_um: Array  # how far the work reaches below the highest edge
    chip_um: Array  # the cutting edges' mean depth
    cutting_edges: Array
    ploughing_edges: Array
    taken: Array  # the cutting edges' sections in mm²; times the wheel speed, the volume rate
    cutting_tangential_n: Array
    cutting_normal_n: Array
    ploughing_tangential_n: Array
    ploughing_normal_n: Array


@dataclass(frozen=True, slots=True)
class Abrasion:
    """One wheel on one material."""

    edges: Edges
    material: WorkMaterial

    def engage(
        self, feed_ratio: Array, speed_m_s: float, sweep_mm: float, temperature_c: float
    ) -> Engagement:
        """Solve the balance feed_ratio·(1 − exp(−Σb/b₀)) = Σ sections for the level.

        `feed_ratio` is the work's speed into the wheel over the wheel's speed, and `sweep_mm` the
        length of wheel that passes over a point of the work. Past the profile's whole height
        the values are those of a full wheel.
        """
        cold, stressed, widths_per_mm = _tables(self, speed_m_s)
        stress_mpa = self.material.shear_stress_mpa(temperature_c)
        balanced = cold[4] / -np.expm1(-widths_per_mm * sweep_mm)
        fed = feed_ratio > balanced[0]
        at = np.log(np.where(fed, feed_ratio, 1.0))
        columns = np.log(cold + stress_mpa * stressed + 1e-300)
        return Engagement(*(fed * np.exp(np.interp(at, np.log(balanced), row)) for row in columns))


@lru_cache(maxsize=128)
def _tables(abrasion: Abrasion, speed_m_s: float) -> tuple[Array, Array, Array]:
    """By level: the engagement at no shear stress, what each MPa adds, and Σb per mm swept."""
    edges, material = abrasion.edges, abrasion.material
    height_um, bluntest_um = edges.profile_height_um, edges.max_tip_radius_um
    levels_um = np.geomspace(1e-4, 1, _LEVELS) * height_um
    # Axes: level, an edge's depth in the work, its radius.
    depth_um, depth_weights = _gauss(np.zeros(_LEVELS), levels_um)
    below_top = (levels_um[:, None] - depth_um) / height_um
    count = edges.per_mm2 * _beta(below_top, edges.height_shape) * depth_weights / height_um
    thinnest_um = edges.min_chip_um(bluntest_um, speed_m_s)
    border = np.minimum((depth_um / thinnest_um) ** (1 / edges.radius_exponent), 1.0)
    depth_um = depth_um[..., None]

    def population(low: Array, high: Array) -> tuple[Array, Array]:
        share, weights = _gauss(low, high)
        return share * bluntest_um, count[..., None] * _beta(share, edges.radius_shape) * weights

    sharp_um, cutting = population(0 * border, border)
    blunt_um, ploughing = population(border, 0 * border + 1)
    width_um, section_um2 = edges.scratch(depth_um, sharp_um)

    def total(values: Array) -> Array:
        return np.asarray(values.sum(axis=(1, 2)))

    def engagement(stress_mpa: float) -> Array:
        cut = material.cutting_force(depth_um, sharp_um, speed_m_s, stress_mpa)
        ploughed = material.ploughing_force(depth_um, blunt_um, stress_mpa)
        return np.array(
            Engagement(
                levels_um,
                total(cutting * depth_um) / total(cutting),
                total(cutting),
                total(ploughing),
                total(cutting * section_um2) * 1e-6,
                total(cutting * cut.tangential_n),
                total(cutting * cut.normal_n),
                total(ploughing * ploughed.tangential_n),
                total(ploughing * ploughed.normal_n),
            )
        )

    cold = engagement(0.0)
    return cold, engagement(1.0) - cold, total(cutting * width_um) * 1e-3


def _gauss(low: Array, high: Array) -> tuple[Array, Array]:
    half = (high - low)[..., None] / 2
    return low[..., None] + half * (_NODES + 1), half * _WEIGHTS


def _beta(x: Array, shape: tuple[float, float]) -> Array:
    return np.asarray(x ** (shape[0] - 1) * (1 - x) ** (shape[1] - 1) / beta_function(*shape))
