"""The sensed forces to hold: for the configured forces, or for the power limit."""

from typing import NamedTuple

from controller.config.schema import Config
from controller.core.estimation.estimate import BLANK_MARGIN_UM, CutEstimate
from controller.core.learning.machine import Forecast

# The power limit has no margin for noise, so it is held a little below.
_POWER_LIMIT_SHARE = 0.965
_UNMEASURED_POWER_SHARE = 0.93
# Power may not show the coolant wedge. A typical share of the rough force.
_UNSEEN_SHARE = 0.007
_PEAK_SHARE = 0.88  # of the trip level


class Targets(NamedTuple):
    rough_n: float
    finish_n: float
    peak_n: float
    ripple_limit_n: float  # the mean force at which the highest spot stays clear of the trip level

    def catch_n(self, config: Config, estimate: CutEstimate) -> float:
        """The force that the approach may run into, going by the blanks that could be next."""
        part = config.part
        excess_um = estimate.size_um - estimate.slide.position_um - part.stock_um
        if excess_um > part.stock_spread_um + BLANK_MARGIN_UM:
            return self.peak_n  # only an oversize blank, which has stock to spare
        if excess_um < -part.stock_spread_um - BLANK_MARGIN_UM:
            return self.finish_n
        return self.rough_n


def force_targets(
    config: Config, forecast: Forecast, estimate: CutEstimate, limit_w: float, rough_share: float
) -> Targets:
    cycle = config.cycle
    finish_n = _sensed_n(config, estimate, cycle.finish_force_n, limit_w)
    rough_n = _sensed_n(config, estimate, rough_share * cycle.rough_force_n, limit_w)
    peak_n = _PEAK_SHARE * cycle.trip_force_n / estimate.true_per_sensed.mean
    ripple_n = estimate.high_spot_um / estimate.law.compliance_um_n
    hidden_gain = 1.0
    if not config.sensors.force_sensor:
        # A wheel that cuts faster than it should may be pressed harder than the power shows.
        expected = forecast.priors.rate_um_s
        hidden_gain = max(estimate.law.reference_um_s / (expected.mean + expected.sigma), 1.0)
    ripple_limit_n = max(peak_n / hidden_gain - ripple_n, 0.25 * finish_n)
    return Targets(max(rough_n, finish_n), finish_n, peak_n, ripple_limit_n)


def _sensed_n(config: Config, estimate: CutEstimate, true_n: float, limit_w: float) -> float:
    watts_per_n = estimate.watts_per_n
    if config.sensors.force_sensor:
        watts_per_n = estimate.measured_watts_per_n or watts_per_n / _UNMEASURED_POWER_SHARE
    else:
        scale = estimate.true_per_sensed
        unseen_n = min(_UNSEEN_SHARE * config.cycle.rough_force_n, 0.05 * true_n)
        true_n = (true_n - unseen_n) / (scale.mean + 0.6 * scale.sigma)
    return min(true_n, _POWER_LIMIT_SHARE * limit_w / watts_per_n)
