"""Force from the edges' statistics, summed over the contact of a raceway or a ball groove.

The profile is cut into strips. Along each, the work's speed into the wheel rises in a straight
line from nothing at the finished surface to its most where the wheel leaves the stock.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from plant_models.grains import Abrasion
from plant_models.single_grain import Array

_ALONG = (np.arange(24) + 0.5) / 24
_STRIPS = 15


class Plunge(NamedTuple):
    """Radii and wheel speed are those at the profile's middle."""

    wheel_radius_mm: float
    work_radius_mm: float  # negative for a bore
    wheel_speed_m_s: float
    work_rev_s: float


@dataclass(frozen=True, slots=True)
class Patch:
    """One entry for each strip."""

    angle_rad: Array  # of the surface's normal, from the feed's direction
    width_mm: Array
    depth_share: Array  # the depth along the normal, for each µm at the profile's middle
    curvature_per_mm: Array  # of wheel and work together, along the strip
    wheel_speed_m_s: Array
    work_speed_mm_s: Array


@dataclass(frozen=True, slots=True)
class PatchLoad:
    """One entry for each strip; forces and rates are per mm of profile."""

    patch: Patch
    depth_um: Array
    fed_mm2_s: Array
    removed_mm2_s: Array
    chip_um: Array  # where the wheel leaves the stock
    cutting_edges: Array
    ploughing_edges: Array
    cutting_tangential_n: Array
    cutting_normal_n: Array
    ploughing_tangential_n: Array
    ploughing_normal_n: Array

    def total(self, per_mm: Array) -> float:
        return float(per_mm @ self.patch.width_mm)

    @property
    def radial_n(self) -> float:
        """What the slide feels: the normal forces' parts along the feed."""
        normal_n = self.cutting_normal_n + self.ploughing_normal_n
        return self.total(normal_n * np.cos(self.patch.angle_rad))

    @property
    def tangential_n(self) -> float:
        return self.total(self.cutting_tangential_n + self.ploughing_tangential_n)

    @property
    def power_w(self) -> float:
        tangential_n = self.cutting_tangential_n + self.ploughing_tangential_n
        return self.total(tangential_n * self.patch.wheel_speed_m_s)

    @property
    def removed_um(self) -> float:
        """What a revolution takes off at the profile's middle."""
        middle = len(self.depth_um) // 2
        return float(self.removed_mm2_s[middle] / self.patch.work_speed_mm_s[middle] * 1e3)


def raceway(plunge: Plunge, width_mm: float) -> Patch:
    return _patch(plunge, np.zeros(1), 0.0, width_mm, np.ones(1), 0.0)


def plunged_groove(plunge: Plunge, radius_mm: float, arc_rad: float) -> Patch:
    """The wheel has the groove's profile and moves straight in."""
    angles = _strip_angles(arc_rad)
    return _patch(plunge, angles, radius_mm, radius_mm * arc_rad, np.cos(angles), 0.0)


def crossed_groove(plunge: Plunge, radius_mm: float, arc_rad: float, crossing_rad: float) -> Patch:
    """A narrower wheel turns further across the groove as it moves in.

    It turns at the rate that keeps the centre of the groove's arc where it is.
    """
    if _widening_mm(plunge, crossing_rad) >= radius_mm:
        raise ValueError("at this crossing angle even a knife-edged wheel cuts too wide a groove")
    angles, step = _strip_angles(arc_rad), 1e-3 * crossing_rad
    before, after = crossing_rad - step, crossing_rad + step
    flank_mm = _reach_mm(plunge, after, angles) - _reach_mm(plunge, before, angles)
    share = np.cos(angles) + flank_mm / (_widening_mm(plunge, after) - _widening_mm(plunge, before))
    return _patch(plunge, angles, radius_mm, radius_mm * arc_rad, share, crossing_rad)


def load(
    abrasion: Abrasion,
    patch: Patch,
    feed_um: float,
    temperature_c: float,
    *,
    stretch: float = 1.0,
    compliance_um_n: float = 0.0,
) -> PatchLoad:
    """Forces at this feed per revolution, less what the machine yields under them.

    `stretch` is the real contact's length over the rigid one's. In a steady plunge the deflection
    does not change, so leave the compliance at 0.
    """
    if compliance_um_n:

        def excess_um(depth_um: float) -> float:
            force_n = load(abrasion, patch, depth_um, temperature_c, stretch=stretch).radial_n
            return depth_um + compliance_um_n * force_n - feed_um

        feed_um = brentq(excess_um, 1e-12, feed_um)
    depths_um, curvatures = feed_um * patch.depth_share, patch.curvature_per_mm / stretch**2
    strips = zip(depths_um, curvatures, patch.wheel_speed_m_s, patch.work_speed_mm_s, strict=True)
    columns = np.array([_strip_load(abrasion, temperature_c, *strip) for strip in strips]).T
    return PatchLoad(patch, depths_um, depths_um * 1e-3 * patch.work_speed_mm_s, *columns)


def _strip_load(
    abrasion: Abrasion,
    temperature_c: float,
    depth_um: float,
    curvature_per_mm: float,
    wheel_m_s: float,
    work_mm_s: float,
) -> list[float]:
    length_mm = math.sqrt(2e-3 * depth_um / curvature_per_mm)
    speed_ratio = work_mm_s / (wheel_m_s * 1e3)
    feed_ratio = speed_ratio * curvature_per_mm * length_mm * _ALONG
    at = abrasion.engage(feed_ratio, float(wheel_m_s), length_mm / speed_ratio, temperature_c)
    summed = (
        at.cutting_edges,
        at.ploughing_edges,
        at.cutting_tangential_n,
        at.cutting_normal_n,
        at.ploughing_tangential_n,
        at.ploughing_normal_n,
    )
    removed_mm2_s = at.taken.mean() * length_mm * wheel_m_s * 1e3
    return [removed_mm2_s, at.chip_um[-1], *(values.mean() * length_mm for values in summed)]


def _strip_angles(arc_rad: float) -> Array:
    return (np.arange(_STRIPS, dtype=float) - _STRIPS // 2) * arc_rad / _STRIPS


def _patch(
    plunge: Plunge,
    angles_rad: Array,
    radius_mm: float,
    length_mm: float,
    depth_share: Array,
    crossing_rad: float,
) -> Patch:
    rise_mm = radius_mm * (1 - np.cos(angles_rad))
    work_mm, wheel_mm = plunge.work_radius_mm + rise_mm, plunge.wheel_radius_mm - rise_mm
    curvature_per_mm = 1 / work_mm + math.cos(crossing_rad) ** 2 / wheel_mm
    if curvature_per_mm.min() <= 0:
        raise ValueError("the wheel does not fit into the bore")
    return Patch(
        angles_rad,
        np.full(len(angles_rad), length_mm / len(angles_rad)),
        depth_share,
        np.cos(angles_rad) * curvature_per_mm,
        plunge.wheel_speed_m_s * wheel_mm / plunge.wheel_radius_mm,
        math.tau * plunge.work_rev_s * np.abs(work_mm),
    )


def _widening_mm(plunge: Plunge, crossing_rad: float) -> float:
    """What crossing the axes adds to the radius of the groove's bottom."""
    curvature = 1 / plunge.wheel_radius_mm + math.cos(crossing_rad) ** 2 / plunge.work_radius_mm
    return math.sin(crossing_rad) ** 2 / curvature


def _reach_mm(plunge: Plunge, crossing_rad: float, angles_rad: Array) -> Array:
    """How far the wheel's rim reaches along each normal, in the work's axial section."""
    wheel_mm, work_mm = plunge.wheel_radius_mm, plunge.work_radius_mm
    round_wheel = np.concatenate([[0.0], np.geomspace(1e-6, math.pi / 2, 6000)])
    across_mm = wheel_mm * np.sin(round_wheel)
    from_axis_mm = np.hypot(
        work_mm + wheel_mm * (1 - np.cos(round_wheel)), across_mm * math.cos(crossing_rad)
    )
    reach_mm = np.outer(np.abs(np.sin(angles_rad)), across_mm * math.sin(crossing_rad))
    reach_mm -= np.outer(np.cos(angles_rad), np.copysign(from_axis_mm, work_mm) - work_mm)
    return np.asarray(reach_mm.max(axis=1))
