"""Three feeds and dwell, switched on force thresholds."""

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.planning.spark_out import is_sparked_out, resting_position_um
from controller.core.planning.targets import Plan, Targets
from controller.core.sensing.slide import Move
from controller.core.watching.surface import SLOW_DEPTH_SHARE

# Shares of the stage's force limit, at which the next slower feed takes over.
_GAP_FEED_UNTIL = 0.6
_ROUGH_FEED_UNTIL = 0.98
_LAST_DEPTH_SHARE = 0.55
_MOVE_S = 0.04  # no move lasts longer, so that a late tick overshoots little
_ARRIVED_UM = 0.2


def _arrived_um(estimate: CutEstimate) -> float:
    return _ARRIVED_UM + estimate.slide.resolution_um + estimate.slide.play_um


class Threshold:
    def __init__(self, config: Config, forecast: Forecast) -> None:
        self._config, self._threshold_sigma_n = config, forecast.priors.threshold_n.sigma
        self._feeds, self._overtravel_um = config.cycle.threshold, config.machine.overtravel_um
        self._stage = Stage.GAP
        self._feed_um_s, self._easing = 0.0, False

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        move = self._next_move(estimate, targets)
        return Plan(self._stage, move, targets)

    def _next_move(self, estimate: CutEstimate, targets: Targets) -> Move | None:
        if estimate.contact is None:
            self._stage, self._feed_um_s = Stage.GAP, self._feeds.gap_feed_um_s
            spring_um = estimate.turn.law.compliance_um_n * targets.catch_n(self._config, estimate)
            return Move(estimate.primary.point.position_um + spring_um, self._feed_um_s)
        if self._stage == Stage.GAP:
            self._stage = Stage.ROUGH
        if self._stage == Stage.ROUGH:
            # Dwelling down to the finish force grinds off the difference in deflection.
            spring_n = max(0.0, estimate.turn.mean_force_n - targets.finish_n)
            spring_um = estimate.turn.law.compliance_um_n * spring_n
            doubt_um = 0.5 * estimate.turn.law.compliance_sigma_um_n * spring_n
            if estimate.stock_left_um - spring_um > self._config.cycle.finish_stock_um + doubt_um:
                return self._feed_up_to(estimate, targets, targets.rough_n, self._overtravel_um)
            self._stage = Stage.FINISH
        light_um = _LAST_DEPTH_SHARE * self._config.cycle.final_depth_um
        depth_um = min(light_um, targets.surface.end_depth_um)
        end_um = estimate.size_um + estimate.spring_um(depth_um)
        if self._stage == Stage.FINISH:
            # The end force is least certain now, and feeding on is possible but going back is not.
            early_um = estimate.turn.law.compliance_um_n * self._threshold_sigma_n
            if estimate.slide.position_um < end_um - early_um - _arrived_um(estimate):
                return self._feed_up_to(estimate, targets, targets.last_finish_n, end_um - early_um)
            self._stage = Stage.SPARK_OUT
        return self._spark_out(estimate, targets, end_um)

    def _spark_out(self, estimate: CutEstimate, targets: Targets, end_um: float) -> Move | None:
        short_um, arrived_um = end_um - estimate.slide.position_um, _arrived_um(estimate)
        allowed_um = arrived_um if self._feed_um_s else 0.2 * self._config.part.size_tolerance_um
        light = estimate.turn.mean_force_n < 0.7 * targets.finish_n
        if short_um > allowed_um and light and not self._easing:
            return self._move(estimate, self._feeds.finish_feed_um_s, end_um)
        final_um, finish_n = self._config.cycle.final_depth_um, targets.last_finish_n
        if not (targets.surface.may_leave or self._easing):
            return self._move(estimate, 0.0, end_um)
        if not self._feed_um_s and is_sparked_out(estimate, finish_n, final_um):
            return None
        self._easing |= estimate.last_depth_um < SLOW_DEPTH_SHARE * final_um
        if self._easing:  # a longer dwell would not settle the doubt
            self._feed_um_s = 0.0
            rest_um = resting_position_um(estimate, finish_n, final_um) - estimate.turn.backlash_um
            return Move(rest_um - estimate.slide.play_um, self._feeds.gap_feed_um_s)
        return self._move(estimate, 0.0, end_um)

    def _feed_up_to(
        self, estimate: CutEstimate, targets: Targets, limit_n: float, end_um: float
    ) -> Move:
        feeds, here_um = self._feeds, estimate.slide.setpoint_um
        limit_n = min(limit_n, targets.ripple_limit_n)
        # The force that the feed already commanded will bring, free of lobes and sensor lag.
        room_um = estimate.position_for(limit_n) - here_um
        share = 1 - room_um / (estimate.turn.law.compliance_um_n * limit_n)
        if share >= 1:
            return self._move(estimate, 0.0, end_um)
        if share >= _ROUGH_FEED_UNTIL:
            return self._move(estimate, feeds.finish_feed_um_s, end_um)
        if share >= _GAP_FEED_UNTIL or self._stage != Stage.ROUGH:
            return self._move(estimate, feeds.rough_feed_um_s, min(end_um, here_um + room_um))
        return self._move(estimate, feeds.gap_feed_um_s, here_um + 0.5 * room_um)

    def _move(self, estimate: CutEstimate, feed_um_s: float, end_um: float) -> Move:
        self._feed_um_s = feed_um_s
        here_um = estimate.slide.setpoint_um
        return Move(max(here_um, min(end_um, here_um + feed_um_s * _MOVE_S)), feed_um_s)
