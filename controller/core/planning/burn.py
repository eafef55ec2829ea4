"""The configured power limit, or less, so that no burnt or tempered layer stays in the ring."""

from typing import NamedTuple

from controller.config.schema import Config
from controller.core.estimation.estimate import CutEstimate
from controller.heat_limit import BurnLimit, power_limit_w

_HEAT_SHARE = 0.93
# The wheel has to go on cutting, even if the ring is then rejected.
_LEAST_SHARE, _LEAST_THRESHOLDS = 0.3, 1.6


class PowerLimits(NamedTuple):
    rough_w: float
    finish_w: float


class BurnPlanner:
    """Roughing may run hot while there is stock to spare. Finishing harms nothing."""

    def __init__(self, config: Config) -> None:
        self._config, self._burn = config, BurnLimit(config)
        self._limit_w = power_limit_w(config)
        self._rough_n, self._finish_n = config.cycle.rough_force_n, config.cycle.finish_force_n

    def limits(self, estimate: CutEstimate) -> PowerLimits:
        cycle, part, turn = self._config.cycle, self._config.part, estimate.turn
        if not cycle.watch_burn:
            return PowerLimits(self._limit_w, self._limit_w)
        stock_um = cycle.finish_stock_um
        if estimate.contact:
            late_s = estimate.slide.lag_s + 1.5 * estimate.rev_s
            stock_um = estimate.stock_left_um - turn.law.rate_um_s(turn.mean_force_n) * late_s
        stock_um = max(stock_um, cycle.min_finish_stock_um) - part.size_tolerance_um
        rough_n = self._allowed_n(estimate, stock_um, self._rough_n, cycle.rough_force_n)
        finish_n = self._allowed_n(estimate, 0.0, self._finish_n, cycle.finish_force_n)
        self._rough_n = min(rough_n, cycle.rough_force_n)
        self._finish_n = min(finish_n, cycle.finish_force_n)
        return PowerLimits(*(min(n * turn.watts_per_n, self._limit_w) for n in (rough_n, finish_n)))

    def _allowed_n(
        self, estimate: CutEstimate, stock_um: float, last_n: float, stage_n: float
    ) -> float:
        """From the last answer, since the depth of cut does not go with the force."""
        turn = estimate.turn
        cut = last_n * turn.watts_per_n, last_n * turn.true_per_sensed.mean
        allowed_w = self._burn.allowed_power_w(stock_um, *cut, estimate.depth_um(last_n))
        least_n = max(_LEAST_SHARE * stage_n, _LEAST_THRESHOLDS * turn.law.threshold_n)
        return max(_HEAT_SHARE * allowed_w / turn.watts_per_n, least_n)
