"""The configured strategy, with the forces that it is to hold."""

from collections.abc import Callable
from typing import Protocol

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.planning.adaptive import Adaptive
from controller.core.planning.burn import BurnPlanner
from controller.core.planning.contacts import Contacts
from controller.core.planning.fixed import Fixed
from controller.core.planning.override import Override
from controller.core.planning.targets import Plan, Targets, force_targets
from controller.core.planning.threshold import Threshold
from controller.core.watching.watch import Findings


class Strategy(Protocol):
    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan: ...


STRATEGIES: dict[str, Callable[[Config, Forecast], Strategy]] = {
    "adaptive": Adaptive,
    "threshold": Threshold,
    "fixed": Fixed,
    "override": Override,
    "contacts": Contacts,
}


class Planner:
    def __init__(self, config: Config, forecast: Forecast, estimate: CutEstimate) -> None:
        self._config, self._forecast, self._burn = config, forecast, BurnPlanner(config)
        self._strategy = STRATEGIES[config.strategy_name](config, forecast)
        self._targets = self._targets_for(estimate, 1.0)

    def plan(self, estimate: CutEstimate, findings: Findings) -> Plan:
        if findings.problem:
            return Plan(Stage.UNLOAD, None, self._targets)
        if estimate.updated:
            self._targets = self._targets_for(estimate, findings.force_share)
        if findings.surface is not self._targets.surface:
            self._targets = self._targets._replace(surface=findings.surface)
        return self._strategy.plan(estimate, self._targets)

    def generous_cycle_s(self, estimate: CutEstimate) -> float:
        config, law = self._config, estimate.turn.law
        cycle, stock_um = config.cycle, config.part.stock_um + config.part.stock_spread_um
        rough_um_s = max(law.rate_um_s(self._targets.rough_n), 1e-3)
        finish_um_s = max(law.rate_um_s(self._targets.finish_n), 0.1 * rough_um_s)
        gap_um_s = config.machine.max_feed_um_s
        dwell_s = (10 + cycle.spark_out_revs) * estimate.rev_s
        if config.part.roughness_ra_um:
            dwell_s += config.process.roughness.settling_ratio * law.quickest_tau_s
        if config.machine.interface == "assist" and config.assist:
            most = config.assist.max_override_percent / 100 or 1.0
            # Without an override, a hard ring may have to be roughed at the finish feed.
            finish_um_s = min(finish_um_s, most * config.assist.finish_feed_um_s)
            rough_um_s = min(rough_um_s, most * config.assist.rough_feed_um_s, 3 * finish_um_s)
            gap_um_s, dwell_s = config.assist.gap_feed_um_s, dwell_s + law.quickest_tau_s
        elif cycle.strategy == "fixed":
            rough_um_s = min(rough_um_s, cycle.fixed.rough_feed_um_s)
            finish_um_s = min(finish_um_s, cycle.fixed.finish_feed_um_s)
            dwell_s += cycle.fixed.spark_out_s
        elif cycle.strategy == "threshold":
            rough_um_s = min(rough_um_s, cycle.threshold.rough_feed_um_s)
            gap_um_s = cycle.threshold.gap_feed_um_s
        gap_s = -config.machine.home_um / gap_um_s
        cutting_s = stock_um / rough_um_s + cycle.finish_stock_um / finish_um_s
        return gap_s + cutting_s * (1 + law.rate_sigma) + dwell_s

    def _targets_for(self, estimate: CutEstimate, share: float) -> Targets:
        limits = self._burn.limits(estimate)
        return force_targets(self._config, self._forecast, estimate.turn, limits, share)
