"""With stage signals alone: each feed is left in time for the force to come down."""

import math

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.planning.dwell import dwell_is_over, stop_um
from controller.core.planning.targets import FORCE_MARGIN, Plan, Targets
from controller.core.sensing.slide import Move

_BUILD_UP_SHARE = 0.85  # of the rough force, up to which the gap feed goes on
_SLICES = 6
_LATE_UM = 1.6  # finishing may begin this much late
# A decay is followed until this share of it is left, since it never quite ends.
_PLANNED_TAIL, _SAFE_TAIL = 0.12, 0.06
# Roughing does not show how well the wheel cuts at the finish force.
_PLANNED_SHARE, _SLOW_SHARE = 0.96, 0.85


class Contacts:
    def __init__(self, config: Config, forecast: Forecast) -> None:
        assert config.assist is not None
        self._config, self._assist = config, config.assist
        self._feed_on = Move(config.machine.overtravel_um, config.machine.max_feed_um_s)
        self._finish_from_um = -math.inf  # of stock

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        config, stage = self._config, max(estimate.slide.stage, Stage.GAP)
        if (contact := estimate.contact) and stage < Stage.FINISH:
            stage = self._roughing_stage(estimate, targets, stage)
        if contact and self._next_setpoint_um(estimate) >= stop_um(config, estimate, targets):
            stage = Stage.SPARK_OUT
        dwelling = estimate.slide.stage == Stage.SPARK_OUT
        over = dwelling and (not contact or dwell_is_over(config, estimate, targets))
        return Plan(stage, None if over else self._feed_on, targets, True)

    def _roughing_stage(self, estimate: CutEstimate, targets: Targets, stage: Stage) -> Stage:
        law, slide = estimate.turn.law, estimate.slide
        overlap_um = self._next_setpoint_um(estimate) - estimate.surface_um
        force_n = law.pressing_n(overlap_um, slide.lag_s + 0.5 * estimate.rev_s, estimate.force_n)
        if estimate.updated:
            self._finish_from_um = self._stock_for_finishing_um(estimate, targets, force_n)
        if estimate.stock_left_um <= self._finish_from_um:
            return Stage.FINISH
        if stage == Stage.GAP:
            built_up_n = _BUILD_UP_SHARE * min(targets.rough_n, targets.ripple_limit_n)
            build_up_s = law.compliance_um_n * targets.rough_n / self._assist.gap_feed_um_s
            overdue = estimate.time_s - (estimate.seated_s or math.inf) > 2 * build_up_s
            return Stage.ROUGH if force_n >= built_up_n or overdue else Stage.GAP
        rising = law.force_n(self._feed_um_s(estimate, Stage.ROUGH)) > force_n
        most_n = targets.most_rough_n
        # There is no way back from finishing, so the doubt of the first revolution has to pass.
        if estimate.time_s - (estimate.seated_s or math.inf) < 0.5 * estimate.rev_s:
            most_n = max(most_n, targets.plain_rough_n)
        too_hard = estimate.seated_s is not None and rising and force_n >= most_n
        return Stage.FINISH if too_hard else Stage.ROUGH

    def _stock_for_finishing_um(
        self, estimate: CutEstimate, targets: Targets, force_n: float
    ) -> float:
        cycle, turn = self._config.cycle, estimate.turn
        level_n, last_n = FORCE_MARGIN * targets.finish_n, targets.last_finish_n
        planned_um = self._cut_until_um(estimate, force_n, level_n, _PLANNED_SHARE, _PLANNED_TAIL)
        safe_um = self._cut_until_um(estimate, force_n, last_n, _SLOW_SHARE, _SAFE_TAIL)
        spring_doubt_um = turn.law.compliance_sigma_um_n * (force_n - targets.finish_n)
        safe_um += 2 * math.hypot(turn.doubts.surface_um, spring_doubt_um)
        # The mean over a revolution follows the force half a revolution later.
        late_um = turn.law.rate_um_s(force_n) * (estimate.slide.lag_s + 0.5 * estimate.rev_s)
        late_um += estimate.depth_um(targets.finish_n)
        late_um += max(0.35 * estimate.depth_um(force_n) - _LATE_UM, 0.0)
        return late_um + max(
            cycle.finish_stock_um + planned_um - estimate.depth_um(targets.finish_n),
            cycle.min_finish_stock_um + safe_um,
        )

    def _cut_until_um(
        self, estimate: CutEstimate, from_n: float, to_n: float, rate_share: float, tail: float
    ) -> float:
        """What is ground off at the finish feed, while the force falls this far."""
        law, feed_um_s = estimate.turn.law, self._feed_um_s(estimate, Stage.FINISH)
        steady_n = law.force_n(feed_um_s / rate_share)
        to_n = max(to_n, steady_n + tail * (from_n - steady_n))
        if from_n <= to_n:
            return 0.0
        ratio, cut_um = math.pow((to_n - steady_n) / (from_n - steady_n), 1 / _SLICES), 0.0
        for _ in range(_SLICES):
            drop_n = (1 - ratio) * (from_n - steady_n)
            rate_um_s = rate_share * law.rate_um_s(from_n - 0.5 * drop_n)
            cut_um += law.compliance_um_n * drop_n * rate_um_s / max(rate_um_s - feed_um_s, 1e-6)
            from_n -= drop_n
        return cut_um

    def _feed_um_s(self, estimate: CutEstimate, stage: Stage) -> float:
        return self._assist.feed_um_s(stage) * estimate.slide.feed_gain(stage)

    def _next_setpoint_um(self, estimate: CutEstimate) -> float:
        """Half way to the next chance to signal, so that signals are late as often as early."""
        slide = estimate.slide
        return slide.setpoint_um + 0.5 * slide.period_s * self._feed_um_s(estimate, slide.stage)
