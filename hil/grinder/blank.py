"""A ring as it arrives."""

import math
import random
from typing import NamedTuple

import numpy as np

from controller.config.schema import Config
from hil.grinder.faults import Faults
from hil.grinder.traits import Traits

# The largest amplitude of each lobe order, as a share of the largest ovality.
_LOBES = {2: 1.0, 3: 0.5, 5: 0.2, 7: 0.1}


class Blank(NamedTuple):
    stock_um: float
    hardness: float  # the cutting stiffness, as a share of a mean ring's
    profile_um: list[float]  # the stock in each sector


def draw_blank(
    config: Config, traits: Traits, faults: Faults, rng: random.Random, sectors: int
) -> Blank:
    stock_um = config.part.stock_um + rng.uniform(-1, 1) * traits.stock_spread_um
    stock_um += faults.extra_stock_um
    hardness = 1 + rng.uniform(-1, 1) * traits.hardness_spread
    angles = np.arange(sectors) * math.tau / sectors
    profile_um = stock_um + faults.extra_ovality_um * np.cos(2 * angles)
    for order, share in _LOBES.items():
        amplitude_um = rng.uniform(0.1, 1) * share * traits.ovality_um
        profile_um += amplitude_um * np.cos(order * angles + rng.uniform(0, math.tau))
    return Blank(stock_um, hardness, profile_um.tolist())
