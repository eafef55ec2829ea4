"""A double-disc grinder's wheel, drum and dresser, as a chain of 4×4 transforms.

The drum turns about z, and its angle is 0 where a part comes nearest to the wheel's axis. z points
from the wheel into the part. The wheel is tilted so that the gap closes along the part's path; its
flat face roughs, and the land at its rim is dressed by a diamond that the drum carries.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plant_models.single_grain import Array


def shift(x_mm: float = 0.0, z_mm: float = 0.0) -> Array:
    matrix = np.eye(4)
    matrix[0, 3], matrix[2, 3] = x_mm, z_mm
    return matrix


def turn(axis: str, angle_rad: float) -> Array:
    i, j = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}[axis]
    matrix = np.eye(4)
    matrix[i, i] = matrix[j, j] = math.cos(angle_rad)
    matrix[j, i], matrix[i, j] = math.sin(angle_rad), -math.sin(angle_rad)
    return matrix


@dataclass(frozen=True)
class DiscGeometry:
    rim_radius_mm: float
    bore_radius_mm: float
    land_mm: float
    drum_radius_mm: float
    centre_distance_mm: float
    horizontal_tilt_rad: float
    vertical_tilt_rad: float

    def __post_init__(self) -> None:
        nearest_mm = abs(self.centre_distance_mm - self.drum_radius_mm)
        if not self.bore_radius_mm < self.land_radius_mm:
            raise ValueError("the land is wider than the wheel's face")
        if not nearest_mm < self.land_radius_mm:
            raise ValueError("the drum does not carry the parts past the land")
        if self.centre_distance_mm + self.drum_radius_mm <= self.rim_radius_mm:
            raise ValueError("the parts never leave the wheel")

    @property
    def land_radius_mm(self) -> float:
        return self.rim_radius_mm - self.land_mm

    def drum_angle_rad(self, wheel_radius_mm: float) -> float:
        """Where the leaving part's centre is this far from the wheel's axis; entry mirrors it."""
        drum_mm, apart_mm = self.drum_radius_mm, self.centre_distance_mm
        cosine = (drum_mm**2 + apart_mm**2 - wheel_radius_mm**2) / (2 * drum_mm * apart_mm)
        return math.acos(min(max(cosine, -1.0), 1.0))

    def wheel_from_part(self, drum_rad: float, spin_rad: float = 0.0) -> Array:
        """The finished face is the part's plane z = 0."""
        return self._wheel_from_drum @ self._drum_from_part(drum_rad, spin_rad)

    def profile_um(self, radius_mm: Array) -> Array:
        """The dressed face: 0 on the roughing zone, and the diamond's path on the land."""
        return np.asarray(np.interp(radius_mm, *self._dressed_land, left=0.0))

    def reach(self, points_mm: Array, drum_rad: float, spin_rad: float) -> tuple[Array, Array]:
        """For points (4 × n) of the finished face: the wheel's radius under each, and how many µm
        the wheel stands past it, which is -inf off the wheel."""
        x_mm, y_mm, z_mm, _ = self.wheel_from_part(drum_rad, spin_rad) @ points_mm
        radius_mm = np.hypot(x_mm, y_mm)
        on_wheel = (self.bore_radius_mm <= radius_mm) & (radius_mm <= self.rim_radius_mm)
        return radius_mm, np.where(on_wheel, self.profile_um(radius_mm) - z_mm * 1e3, -np.inf)

    def entry_gap_um(self) -> float:
        """The most stock that passes the land untouched on the way in."""
        radii_mm = np.linspace(self.land_radius_mm, self.rim_radius_mm - 1e-3, 12)
        centre = np.array([[0.0], [0.0], [0.0], [1.0]])
        return -max(float(self.reach(centre, -self.drum_angle_rad(r), 0.0)[1][0]) for r in radii_mm)

    def land_path_mm(self) -> float:
        """How far a part travels on the land on its way out."""
        swept_rad = self.drum_angle_rad(self.rim_radius_mm) - self.drum_angle_rad(
            self.land_radius_mm
        )
        return swept_rad * self.drum_radius_mm

    def flattest_horizontal_tilt_rad(self) -> float:
        """The tilt that makes the land level across the path as well as along it."""
        angle_rad = self.drum_angle_rad(self.rim_radius_mm - self.land_mm / 2)
        towards_drum_mm = self.centre_distance_mm - self.drum_radius_mm * math.cos(angle_rad)
        return (
            self.vertical_tilt_rad * towards_drum_mm / (self.drum_radius_mm * math.sin(angle_rad))
        )

    def _drum_from_part(self, drum_rad: float, spin_rad: float) -> Array:
        return turn("z", drum_rad) @ shift(self.drum_radius_mm) @ turn("z", spin_rad)

    @cached_property
    def _wheel_from_drum(self) -> Array:
        """The wheel is set so that the diamond first touches it at the land's inner edge."""
        tilted = turn("x", -self.vertical_tilt_rad) @ turn("y", -self.horizontal_tilt_rad)
        placed = tilted @ shift(-self.centre_distance_mm)
        diamond = placed @ self._drum_from_part(self.drum_angle_rad(self.land_radius_mm), 0.0)
        return shift(z_mm=-diamond[2, 3]) @ placed

    @cached_property
    def _dressed_land(self) -> tuple[Array, Array]:
        inner_rad, outer_rad = [
            self.drum_angle_rad(r) for r in (self.land_radius_mm, self.rim_radius_mm)
        ]
        path = np.array(
            [self.wheel_from_part(a)[:, 3] for a in np.linspace(inner_rad, outer_rad, 40)]
        )
        # The diamond can only take away.
        return np.hypot(path[:, 0], path[:, 1]), np.minimum(path[:, 2] * 1e3, 0.0)
