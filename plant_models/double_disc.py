"""One face of a part on its way through a double-disc grinder.

The part is held along its axis, so each face is ground on its own. It is clamped while it is
roughed, and turns once it reaches the land. At each step the wheel yields under the force, the
edges' force is summed over the face, and the heat so far sets the shear stress.

The wheel wears in bands across its face. Vibration is not modelled, and the wheel's speed at the
rim sets the minimum chip everywhere.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from plant_models.disc_geometry import DiscGeometry
from plant_models.grains import Abrasion
from plant_models.heat import HalfSpace
from plant_models.single_grain import Array
from plant_models.wear import WearLaw

_RINGS, _SPOKES, _WEAR_BANDS = 8, 20, 16


@dataclass(frozen=True, slots=True)
class FacePass:
    """The first five are histories, one entry a step."""

    time_s: Array
    normal_n: Array
    tangential_n: Array
    power_w: Array
    temperature_c: Array  # the face's mean
    removed_mm3: float
    face_radius_mm: Array
    left_um: Array  # over the finished plane, at each of those radii
    flatness_um: float
    wheel_radius_mm: Array
    wear_um: Array  # for each part, at each of those radii
    hottest_spot_c: Array  # a history too; no heat flows along the face, so it errs high

    @property
    def energy_j_mm3(self) -> float:
        return float(self.power_w.sum() * self.time_s[0]) / max(self.removed_mm3, 1e-9)


@dataclass(frozen=True, slots=True)
class DoubleDisc:
    geometry: DiscGeometry
    abrasion: Abrasion
    material: HalfSpace
    wear: WearLaw
    work_share: float
    bulk_c: float
    stiffness_n_um: float
    rim_speed_m_s: float
    feed_mm_s: float
    spin_rev_s: float

    @property
    def turns_on_land(self) -> float:
        """At least 1, or part of the face misses the calibration."""
        return self.spin_rev_s * self.geometry.land_path_mm() / self.feed_mm_s

    def grind(self, diameter_mm: float, stock_um: float, steps: int = 160) -> FacePass:
        geometry = self.geometry
        radii_mm, points_mm = _face_points(diameter_mm)
        area_mm2 = math.pi * diameter_mm**2 / 4 / points_mm.shape[1]
        end_rad = geometry.drum_angle_rad(geometry.rim_radius_mm + diameter_mm / 2)
        drum_rad_s = self.feed_mm_s / geometry.drum_radius_mm
        step_s = 2 * end_rad / drum_rad_s / steps
        land_rad = geometry.drum_angle_rad(geometry.land_radius_mm)
        bands_mm = np.linspace(geometry.bore_radius_mm, geometry.rim_radius_mm, _WEAR_BANDS + 1)
        middles_mm = (bands_mm[1:] + bands_mm[:-1]) / 2
        # Duhamel's sum: what a unit flux during one step leaves of its heat, n steps later.
        kernel = np.diff([self.material.rise_k(1.0, n * step_s) for n in range(steps + 1)])

        left_um, wear_um = np.full(points_mm.shape[1], float(stock_um)), np.zeros(_WEAR_BANDS)
        flux_w_m2, history, temperature_c = np.zeros(steps), [], self.bulk_c
        spot_flux_w_m2, spot_c = np.zeros((steps, len(left_um))), np.zeros(steps)
        for step, drum_rad in enumerate(np.linspace(-end_rad, end_rad, steps + 1)[1:]):
            spin_rad = math.tau * self.spin_rev_s * max(drum_rad - land_rad, 0.0) / drum_rad_s
            wheel_mm, reach_um = geometry.reach(points_mm, drum_rad, spin_rad)
            speed_m_s = self.rim_speed_m_s * wheel_mm / geometry.rim_radius_mm
            cut_um, normal_n, tangential_n = self._cut(
                left_um + reach_um, speed_m_s, area_mm2, step_s, temperature_c
            )
            left_um -= cut_um
            power_w = float(tangential_n @ speed_m_s)
            under_wheel_m2 = max(np.isfinite(reach_um).sum(), 1) * area_mm2 * 1e-6
            flux_w_m2[step] = self.work_share * power_w / under_wheel_m2
            temperature_c = self.bulk_c + float(flux_w_m2[: step + 1] @ kernel[step::-1])
            spot_flux_w_m2[step] = self.work_share * tangential_n * speed_m_s / (area_mm2 * 1e-6)
            spot_c[step] = self.bulk_c + (kernel[step::-1] @ spot_flux_w_m2[: step + 1]).max()
            volumes_mm3 = np.histogram(wheel_mm, bands_mm, weights=cut_um * 1e-3 * area_mm2)[0]
            rates_mm2_s = np.maximum(volumes_mm3, 0.0) / np.diff(bands_mm) / step_s
            wear_um += self.wear.wear_um_s(rates_mm2_s, middles_mm) * step_s
            history.append(
                ((step + 1) * step_s, normal_n, tangential_n.sum(), power_w, temperature_c)
            )
        time_s, normals_n, tangentials_n, powers_w, temperatures_c = np.array(history).T
        return FacePass(
            time_s,
            normals_n,
            tangentials_n,
            powers_w,
            temperatures_c,
            removed_mm3=float((stock_um - left_um).sum() * 1e-3 * area_mm2),
            face_radius_mm=radii_mm,
            left_um=left_um.reshape(_RINGS, _SPOKES).mean(axis=1),
            flatness_um=float(np.ptp(left_um)),
            wheel_radius_mm=middles_mm,
            wear_um=wear_um,
            hottest_spot_c=spot_c,
        )

    def _cut(
        self, overlap_um: Array, speed_m_s: Array, area_mm2: float, step_s: float, heat_c: float
    ) -> tuple[Array, float, Array]:
        """Depths cut in one step, the normal force, and each point's tangential force."""
        if overlap_um.max() <= 0:
            return np.zeros(len(overlap_um)), 0.0, np.zeros(len(overlap_um))

        def at(yield_um: float) -> tuple[Array, float, Array]:
            cut_um = np.maximum(overlap_um - yield_um, 0.0)
            feed_ratio = cut_um * 1e-6 / step_s / np.maximum(speed_m_s, 1e-6)
            # Metres of wheel sweep each point, so the scratches cover the face completely.
            edges = self.abrasion.engage(feed_ratio, self.rim_speed_m_s, math.inf, heat_c)
            normal_n = (edges.cutting_normal_n + edges.ploughing_normal_n).sum() * area_mm2
            tangential_n = (edges.cutting_tangential_n + edges.ploughing_tangential_n) * area_mm2
            return cut_um, float(normal_n), tangential_n

        def excess_n(yield_um: float) -> float:
            return at(yield_um)[1] - self.stiffness_n_um * yield_um

        return at(brentq(excess_n, 0.0, overlap_um.max(), xtol=1e-5))


def _face_points(diameter_mm: float) -> tuple[Array, Array]:
    """Ring radii, and points (4 × n) that each stand for the same area."""
    radii_mm = diameter_mm / 2 * np.sqrt((np.arange(_RINGS) + 0.5) / _RINGS)
    stagger = np.arange(_RINGS)[:, None] * 0.382
    spots = (
        radii_mm[:, None] * np.exp(1j * math.tau * (np.arange(_SPOKES) + stagger) / _SPOKES)
    ).ravel()
    return radii_mm, np.array([spots.real, spots.imag, 0 * spots.real, 0 * spots.real + 1])
