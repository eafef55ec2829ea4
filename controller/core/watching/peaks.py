"""The highest forces and power of one cut, as true means over one revolution."""

import math
from typing import NamedTuple

from controller.config.schema import Config
from controller.core.estimation.estimate import CutEstimate
from controller.core.messages import Value
from controller.heat_limit import BurnLimit

_SIGMAS = 2.0


class Peak(NamedTuple):
    value: float = 0.0
    at_most: float = 0.0  # with its doubt

    def after(self, value: float, doubt: float) -> "Peak":
        return Peak(max(self.value, value), max(self.at_most, value + doubt))

    def times(self, factor: Value) -> "Peak":
        own_doubt = (self.at_most - self.value) * factor.mean
        doubt = math.hypot(own_doubt, _SIGMAS * self.value * factor.sigma)
        return Peak().after(self.value * factor.mean, doubt)


class Peaks(NamedTuple):
    force_n: Peak = Peak()
    finish_force_n: Peak = Peak()
    power_w: Peak = Peak()
    heat: Peak = Peak()  # over that which harms no deeper than the stock that was left
    hidden_finish_force_n: float = 0.0  # if the sensor that the cycle follows has lost gain

    def after(self, config: Config, estimate: CutEstimate, burn: BurnLimit) -> "Peaks":
        min_finish_stock_um = config.cycle.min_finish_stock_um
        turn, doubts, scale = estimate.turn, estimate.turn.doubts, estimate.turn.true_per_sensed
        sensed_n = turn.mean_force_n
        sigma_n = doubts.sensor_n if config.sensors.force_sensor else doubts.mean_force_n
        force_n = sensed_n * scale.mean
        doubt_n = _SIGMAS * sigma_n * scale.mean
        finish, hidden_n = self.finish_force_n, self.hidden_finish_force_n
        if estimate.stock_left_um < min_finish_stock_um + doubts.surface_um:
            jumps_n = 1.2 * doubts.unseen_jumps_n * scale.mean
            finish = finish.after(force_n, math.hypot(doubt_n, jumps_n))
        if estimate.stock_left_um < 1.5 * min_finish_stock_um and turn.unseen_force_n:
            hidden_n = max(hidden_n, force_n + turn.unseen_force_n * scale.mean)
        unsure_n = math.hypot(sigma_n, _SIGMAS * doubts.watts_share * sensed_n)
        power = self.power_w.after(sensed_n * turn.watts_per_n, unsure_n * turn.watts_per_n)
        heat = self.heat
        if config.cycle.watch_burn and sensed_n > turn.law.threshold_n:
            stock_um = estimate.stock_left_um - config.part.size_tolerance_um
            cut = sensed_n * turn.watts_per_n, force_n, estimate.depth_um(sensed_n)
            share = burn.share(stock_um, *cut)
            heat = heat.after(share, share * min(sigma_n / sensed_n, 0.5))
        return Peaks(self.force_n.after(force_n, doubt_n), finish, power, heat, hidden_n)

    def rescaled(self, factor: Value) -> "Peaks":
        """With what the whole ring has shown of the force scale, and the doubt that is left."""
        force, finish = self.force_n.times(factor), self.finish_force_n.times(factor)
        return self._replace(force_n=force, finish_force_n=finish)
