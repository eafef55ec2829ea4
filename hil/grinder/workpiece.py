"""A ring: the stock that is left at each angle, and what its last revolution saw."""

import math
import random

from controller.config.schema import Config
from hil.grinder.faults import Blank
from hil.grinder.traits import Traits

_NOTHING_THERE_UM = -1e4


class Workpiece:
    def __init__(
        self, config: Config, traits: Traits, rng: random.Random, sectors: int, odd: Blank
    ) -> None:
        draw, part = rng.uniform, config.part
        stock_um = part.stock_um + part.stock_spread_um * draw(-1, 1)
        self.hardness = 1 + traits.hardness_spread * draw(-1, 1)
        ovality_um = traits.ovality_um * draw(0.3, 1)
        lobes = [
            (2, ovality_um if odd.ovality_um is None else odd.ovality_um, draw(0, math.tau)),
            (3, traits.lobing_um * draw(0, 1), draw(0, math.tau)),
            (rng.choice((5, 7)), 0.5 * traits.lobing_um * draw(0, 1), draw(0, math.tau)),
        ]
        self.missing = odd.missing
        if odd.missing:
            stock_um = _NOTHING_THERE_UM
        self.blank_um = self.stock_um = stock_um if odd.stock_um is None else odd.stock_um
        step_rad = math.tau / sectors
        self.profile_um = [
            self.blank_um + sum(um * math.cos(n * step_rad * i + phase) for n, um, phase in lobes)
            for i in range(sectors)
        ]
        # The last revolution, step by step, and its sums.
        self.forces_n, self.powers_w, self.depths_um = ([0.0] * sectors for _ in range(3))
        self.force_sum_n = self.power_sum_w = 0.0

    @property
    def mean_force_n(self) -> float:
        return self.force_sum_n / len(self.forces_n)

    @property
    def mean_power_w(self) -> float:
        return self.power_sum_w / len(self.powers_w)
