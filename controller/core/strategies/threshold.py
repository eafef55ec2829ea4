"""Three feeds and dwell, switched on force thresholds. The slide is never sent back."""

from controller.contract import Stage
from controller.core.job import Job
from controller.core.slide import Move

# Shares of the stage's force limit, at which the next slower feed takes over.
_GAP_FEED_UNTIL = 0.6
_ROUGH_FEED_UNTIL = 0.98
_LAST_DEPTH_SHARE = 0.55
_MOVE_S = 0.04  # no move lasts longer, so that a late tick overshoots little
_ARRIVED_UM = 0.2


class Threshold:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._feeds = job.config.cycle.threshold
        self.stage = Stage.GAP
        self._feed_um_s = 0.0

    def plan(self) -> Move | None:
        job = self._job
        estimator = job.estimator
        if estimator.contact_s is None:
            self.stage, self._feed_um_s = Stage.GAP, self._feeds.gap_feed_um_s
            spring_um = estimator.surface.compliance_um_n * job.catch_n()
            return Move(estimator.sensors.primary.sighting.position_um + spring_um, self._feed_um_s)
        if self.stage == Stage.GAP:
            self.stage = Stage.ROUGH
        if self.stage == Stage.ROUGH:
            # Dwelling down to the finish force grinds off the difference in deflection.
            spring_n = max(0.0, estimator.mean_force_n - job.finish_n)
            spring_um = estimator.surface.compliance_um_n * spring_n
            if job.stock_left_um - spring_um > job.config.cycle.finish_stock_um + self._doubt_um(
                spring_n
            ):
                return self._feed_up_to(job.rough_n, job.config.machine.overtravel_um)
            self.stage = Stage.FINISH
        end_n = estimator.surface.force_n(
            _LAST_DEPTH_SHARE * job.config.cycle.final_depth_um / estimator.rev_s
        )
        end_um = job.size_um + estimator.surface.compliance_um_n * end_n
        if self.stage == Stage.FINISH:
            # The end force is least certain now, and feeding on is possible but going back is not.
            early_um = (
                estimator.surface.compliance_um_n * estimator.outlook.priors.threshold_n.sigma
            )
            if estimator.position_um < end_um - early_um - _ARRIVED_UM:
                return self._feed_up_to(job.finish_n, end_um - early_um)
            self.stage = Stage.SPARK_OUT
        return self._spark_out(end_n, end_um)

    def _spark_out(self, end_n: float, end_um: float) -> Move | None:
        job = self._job
        estimator = job.estimator
        short_um = end_um - estimator.position_um
        allowed_um = _ARRIVED_UM if self._feed_um_s else 0.2 * job.config.part.size_tolerance_um
        if short_um > allowed_um and estimator.mean_force_n < 0.7 * job.finish_n:
            return self._move(self._feeds.finish_feed_um_s, end_um)
        if (
            not self._feed_um_s
            and max(estimator.mean_force_n, estimator.observer.force_n - 0.1 * end_n) <= end_n
        ):
            return None
        return self._move(0.0, end_um)

    def _doubt_um(self, spring_n: float) -> float:
        return 0.5 * self._job.estimator.surface.compliance_sigma_um_n * spring_n

    def _feed_up_to(self, limit_n: float, end_um: float) -> Move:
        job, feeds = self._job, self._feeds
        estimator, lag_s = job.estimator, job.health.follow_lag_s
        limit_n = min(limit_n, job.ripple_limit_n)
        # The force that the feed already commanded will bring, free of lobes and sensor lag.
        room_um = estimator.position_for(limit_n, lag_s) - job.health.slide.setpoint_um
        share = 1 - room_um / (estimator.surface.compliance_um_n * limit_n)
        if share >= 1:
            return self._move(0.0, end_um)
        if share >= _ROUGH_FEED_UNTIL:
            return self._move(feeds.finish_feed_um_s, end_um)
        if share >= _GAP_FEED_UNTIL or self.stage != Stage.ROUGH:
            return self._move(
                feeds.rough_feed_um_s, min(end_um, job.health.slide.setpoint_um + room_um)
            )
        return self._move(feeds.gap_feed_um_s, job.health.slide.setpoint_um + 0.5 * room_um)

    def _move(self, feed_um_s: float, end_um: float) -> Move:
        self._feed_um_s = feed_um_s
        here_um = self._job.health.slide.setpoint_um
        return Move(max(here_um, min(end_um, here_um + feed_um_s * _MOVE_S)), feed_um_s)
