"""The guard for a machine that feeds by itself: a plan's move becomes a stage and a feed."""

import math

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate, Sensed
from controller.core.estimation.load_signal import LoadPoint
from controller.core.learning.machine import Forecast
from controller.core.planning import guard
from controller.core.planning.limits import Guard
from controller.core.planning.targets import Plan
from controller.core.sensing.slide import Move

_HARMLESS_SHARE = 0.95  # of the force limit; the rest is for what is left of the lobes


class FeedGuard(Guard):
    def __init__(self, config: Config, forecast: Forecast, estimate: CutEstimate) -> None:
        super().__init__(config, forecast, estimate)
        assert config.assist is not None
        self._assist, law = config.assist, estimate.turn.law
        self._by_power = not config.sensors.force_sensor
        expected_um_s = law.rate_um_s(_HARMLESS_SHARE * self._force_n)
        self._harmless_um_s = expected_um_s * math.exp(-1.5 * law.rate_sigma)
        # No more, since a sensor that has lost gain makes the wheel seem sharp.
        self._most_um_s = expected_um_s * math.exp(law.rate_sigma)

    def permit(self, plan: Plan, estimate: CutEstimate) -> Plan:
        if plan.move is None:
            return plan
        slide, assist = estimate.slide, self._assist
        overtravel_um = self._config.machine.overtravel_um
        limits, hold = self._limits(estimate), self._hold(estimate)

        def most_um_s(stage: Stage) -> float:
            # With a dead sensor, these feeds are no worse than the machine's own program.
            if stage > Stage.GAP and self._by_power and not assist.max_override_percent:
                limits.points = limits.points[:1]
            safe_um_s = guard.permit_feed(slide.setpoint_um, limits, hold, overtravel_um)
            return safe_um_s / slide.feed_gain(stage)

        stage = max(plan.stage, slide.stage)
        if assist.max_override_percent:
            closing_um_s = (plan.move.target_um - slide.setpoint_um) / slide.closing_s
            wanted_um_s = min(closing_um_s, plan.move.feed_um_s) / slide.feed_gain(stage)
            percent = assist.override_percent(stage, min(wanted_um_s, most_um_s(stage)))
        else:
            percent = 100
            while assist.feed_um_s(stage) > most_um_s(stage):
                stage = Stage(stage + 1)
        feed_um_s = assist.feed_um_s(stage) * percent / 100
        return plan._replace(stage=stage, move=Move(overtravel_um, feed_um_s))

    def _carried_on(self, sensed: Sensed, estimate: CutEstimate) -> LoadPoint:
        """The machine answers for the air up to the end of its rapid."""
        point = super()._carried_on(sensed, estimate)
        return LoadPoint(max(point.position_um, self._assist.rapid_end_um), point.force_n)

    def _hold(self, estimate: CutEstimate) -> guard.Hold:
        """While a feed runs on, the wheel cuts the faster the harder it is pressed."""
        slide, law = estimate.slide, estimate.turn.law
        if estimate.updated and estimate.contact and estimate.contact.firm:
            seen_um_s = law.rate_um_s(_HARMLESS_SHARE * self._force_n)
            self._harmless_um_s = min(seen_um_s * math.exp(-1.5 * law.rate_sigma), self._most_um_s)
        held_s = self._assist.watchdog_ms / 1e3
        slowest_tau_s = self._force_n / self._stiffness_n_um / max(self._slowest_um_s, 1e-6)
        pressing_s = held_s + 0.5 * slide.lag_s + estimate.primary.point.age_s
        taus = pressing_s / (slowest_tau_s + 0.5 * estimate.rev_s)
        kept = -math.expm1(-taus) / taus
        answer_s = slide.period_s + slide.closing_s
        return guard.Hold(held_s * kept, self._certain_um_s, self._harmless_um_s, answer_s)
