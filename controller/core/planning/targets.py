"""The sensed forces to hold: the configured ones, or less for the power limit or for doubt."""

import math
from typing import NamedTuple

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import BLANK_MARGIN_UM, CutEstimate, Turn
from controller.core.learning.machine import Forecast
from controller.core.planning.burn import PowerLimits
from controller.core.sensing.slide import Move
from controller.core.watching.surface import Surface

FORCE_MARGIN = 1.10  # how far over its stage's force a good ring may go
_SIGMAS = 2.7  # that have to fit within it
# The power limit has no such margin, so it is held a little below.
_POWER_LIMIT_SHARE = 0.965
_UNMEASURED_POWER_SHARE = 0.93
# Power may not show the coolant wedge. A typical share of the rough force.
_UNSEEN_SHARE = 0.007
_DRIFT_UP = 1.07
_OVERSHOOT_SHARE = 0.07  # at most, as the force builds up on a slide that cannot back off
_HARDNESS_ROOM = 0.3  # the room below the trip level allows for a ring that is this much softer
_PEAK_SHARE = 0.88  # of the trip level
_LEAST_SHARE = 0.55  # of a stage's force, however large the doubt


class Targets(NamedTuple):
    rough_n: float
    finish_n: float
    last_finish_n: float  # once less than the least finish stock is left
    most_rough_n: float  # for a feed that cannot be trimmed
    plain_rough_n: float  # were there no doubt of the force
    peak_n: float
    ripple_limit_n: float  # the mean force at which the highest spot stays clear of the trip level
    surface: Surface = Surface()  # what the finish asks of the spark-out

    def catch_n(self, config: Config, estimate: CutEstimate) -> float:
        """The force that the approach may run into, going by the blanks that could be next."""
        part = config.part
        excess_um = estimate.size_um - estimate.slide.position_um - part.stock_um
        if excess_um > part.stock_spread_um + BLANK_MARGIN_UM:
            return self.peak_n  # only an oversize blank, which has stock to spare
        if excess_um < -part.stock_spread_um - BLANK_MARGIN_UM:
            return self.finish_n
        return self.rough_n


class Plan(NamedTuple):
    """What a strategy hands on."""

    stage: Stage
    move: Move | None  # None when the cut is over
    targets: Targets
    forward_only: bool = False  # backing off cannot be relied on


def force_targets(
    config: Config, forecast: Forecast, turn: Turn, limits: PowerLimits, rough_share: float
) -> Targets:
    cycle, doubts, scale = config.cycle, turn.doubts, turn.true_per_sensed
    sure_share = max(1 - 2 * doubts.watts_share, _UNMEASURED_POWER_SHARE)
    n_per_w = (sure_share if turn.power_measured else _UNMEASURED_POWER_SHARE) / turn.watts_per_n
    rough = rough_share * cycle.rough_force_n, n_per_w * limits.rough_w
    finish = cycle.finish_force_n, n_per_w * limits.finish_w
    by_power = not config.sensors.force_sensor
    unseen_n = by_power * _UNSEEN_SHARE * cycle.rough_force_n

    def held_n(
        stage: tuple[float, float], sigma_n: float = 0.0, lift_n: float = 0.0, over: float = 1.0
    ) -> float:
        true_n, limit_n = stage
        true_n = forecast.force_share * true_n - min(unseen_n, 0.05 * true_n)
        plain_n = min(true_n / scale.mean, _POWER_LIMIT_SHARE * limit_n)
        with_scale_n = math.hypot(sigma_n, plain_n * scale.sigma / scale.mean)
        safe_n = FORCE_MARGIN * true_n / scale.mean - math.hypot(_SIGMAS * with_scale_n, lift_n)
        safe_n = min(safe_n, limit_n - _SIGMAS * max(sigma_n, doubts.mean_force_n * by_power))
        return max(min(over * plain_n, safe_n), _LEAST_SHARE * plain_n)

    finish_n, last_finish_n = held_n(finish), held_n(finish, doubts.finish_n, 1.9 * doubts.jumps_n)
    overshoot_n = _OVERSHOOT_SHARE * cycle.rough_force_n * (config.strategy_name == "override")
    rough_n = held_n(rough, 0.7 * doubts.rough_n, overshoot_n)
    most_rough_n = held_n(rough, 0.9 * doubts.mean_force_n, over=_DRIFT_UP)
    peak_n = _PEAK_SHARE * cycle.trip_force_n / scale.mean
    hidden_gain = 1.0
    if by_power:
        # A wheel that cuts faster than it should may be pressed harder than the power shows.
        expected = forecast.priors.rate_um_s
        sigma = expected.sigma / expected.mean
        fastest_um_s = expected.mean * math.exp(max(0.6 * sigma, 2 * sigma - _HARDNESS_ROOM))
        hidden_gain = min(max(turn.law.reference_um_s / fastest_um_s, 1.0), 2.0)
    ripple_n = turn.high_spot_um / turn.law.compliance_um_n
    ripple_limit_n = max(peak_n / hidden_gain - ripple_n, 0.25 * finish_n)
    plain_n = min(rough[0] / scale.mean, limits.rough_w / turn.watts_per_n)
    return Targets(rough_n, finish_n, last_finish_n, most_rough_n, plain_n, peak_n, ripple_limit_n)
