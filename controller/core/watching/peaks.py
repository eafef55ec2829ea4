"""The highest forces and power of one cut, as true means over one revolution."""

from typing import NamedTuple

from controller.core.estimation.estimate import CutEstimate


class Peaks(NamedTuple):
    force_n: float = 0.0
    finish_force_n: float = 0.0
    power_w: float = 0.0

    def after(self, estimate: CutEstimate, min_finish_stock_um: float) -> "Peaks":
        force_n = estimate.mean_force_n * estimate.true_per_sensed.mean
        finish_n = force_n if estimate.stock_left_um < min_finish_stock_um else 0.0
        return Peaks(*map(max, self, (force_n, finish_n, estimate.mean_power_w)))

    def rescaled(self, factor: float) -> "Peaks":
        return Peaks(self.force_n * factor, self.finish_force_n * factor, self.power_w)
