"""The two shoes under a ring, counted in its sectors."""

import math
from typing import NamedTuple

import numpy as np

from controller.config.schema import Config
from controller.physics import rides_on_ground_surface
from plant_models.shoes import ShoeSupport


class Shoes(NamedTuple):
    """Each feels the mean radius over its arc, so short waves pass it by."""

    arc: int
    front: int  # from the wheel to where the shoe begins
    rear: int
    front_gain: float  # the ring's move to the wheel, over the sum of the radii on the shoe
    rear_gain: float

    def arc_sums_um(self, profile_um: list[float]) -> list[float]:
        """For each sector, the sum over the arc that ends with it."""
        round_the_end_um = profile_um[len(profile_um) - self.arc + 1 :] + profile_um
        sums_um: list[float] = np.convolve(round_the_end_um, np.ones(self.arc), "valid").tolist()
        return sums_um


def shoes_under(config: Config, sectors: int) -> Shoes | None:
    if not rides_on_ground_surface(config):
        return None
    shoes, sector_rad = config.process.shoes, math.tau / sectors
    front, rear, half = (
        round(each_deg * sectors / 360)
        for each_deg in (shoes.front_deg, shoes.rear_deg, shoes.arc_deg / 2)
    )
    half = min(half, front - 1)  # the front shoe stops short of the wheel
    gains = ShoeSupport(front * sector_rad, rear * sector_rad).gains
    # What the arc sums of an eccentricity, which must move the ring by just that much.
    weight = sum(math.cos(each * sector_rad) for each in range(-half, half + 1))
    return Shoes(2 * half + 1, front - half, rear - half, gains[0] / weight, gains[1] / weight)
