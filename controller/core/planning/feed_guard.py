"""The guard for a machine that feeds by itself: a plan's move becomes a stage and a feed."""

import math

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate, Sensed
from controller.core.estimation.load_signal import LoadPoint
from controller.core.learning.machine import Forecast
from controller.core.planning import guard
from controller.core.planning.limits import Guard
from controller.core.planning.plan import Plan
from controller.core.sensing.slide import Move


class FeedGuard(Guard):
    def __init__(self, config: Config, forecast: Forecast, estimate: CutEstimate) -> None:
        super().__init__(config, forecast, estimate)
        assert config.assist is not None
        self._assist = config.assist

    def permit(self, plan: Plan, estimate: CutEstimate) -> Plan:
        if plan.move is None:
            return plan
        slide, assist, machine = estimate.slide, self._assist, self._config.machine
        limits = self._limits(estimate)
        hold = self._hold(estimate)
        most_um_s = guard.permit_feed(slide.setpoint_um, limits, hold, machine.overtravel_um)
        stage = max(plan.stage, slide.stage)
        if assist.max_override_percent:
            wanted_um_s = (plan.move.target_um - slide.setpoint_um) / slide.closing_s
            feed_um_s = min(wanted_um_s, plan.move.feed_um_s, most_um_s) / slide.feed_gain(stage)
            feed_um_s = assist.feed_um_s(stage) * assist.override_percent(stage, feed_um_s) / 100
        else:
            while stage < Stage.SPARK_OUT and (
                assist.feed_um_s(stage) * slide.feed_gain(stage) > most_um_s
            ):
                stage = Stage(stage + 1)
            feed_um_s = assist.feed_um_s(stage)
        return plan._replace(stage=stage, move=Move(machine.overtravel_um, feed_um_s))

    def _carried_on(self, sensed: Sensed, estimate: CutEstimate) -> LoadPoint:
        """The machine answers for the air up to the end of its rapid."""
        point = super()._carried_on(sensed, estimate)
        return LoadPoint(max(point.position_um, self._assist.rapid_end_um), point.force_n)

    def _hold(self, estimate: CutEstimate) -> guard.Hold:
        """While a feed runs on, the wheel cuts the faster the harder it is pressed."""
        slide = estimate.slide
        held_s = self._assist.watchdog_ms / 1e3
        slowest_tau_s = self._force_n / self._stiffness_n_um / max(self._slowest_um_s, 1e-6)
        pressing_s = held_s + 0.5 * slide.lag_s + estimate.primary.point.age_s
        taus = pressing_s / (slowest_tau_s + 0.5 * estimate.rev_s)
        kept = -math.expm1(-taus) / taus
        return guard.Hold(held_s * kept, self._certain_um_s, slide.period_s + slide.closing_s)
