"""Hold the force by position, and change stage by moving the slide instead of waiting.

Force follows position at once, so the slide is sent to the estimated surface plus the wanted
deflection. Each change of force is a ramp over whole revolutions, which leaves the ring round.
"""

import math

from controller.contract import Stage
from controller.core.codes import FINISH, GAP, ROUGH
from controller.core.job import Job
from controller.core.kalman import at_most, clamp
from controller.core.slide import Move

# The force starts at this share and is whole after the first revolution has shown the high spots.
_SEATING_SHARE = 0.6
# While the stiffness is unsure, a step up from this share measures it before it matters.
_PROBE_SHARE = 0.55
_PROBE_REVS = 3.0
_UNSURE_COMPLIANCE = 0.05
_RAMP_BEFORE_FINISH = 0.8
# Shares of the final depth: where the slide stops, and where the last revolution may begin.
_REST_DEPTH_SHARE = 0.45
_LAST_DEPTH_SHARE = 0.8
# A ramp leaves about this share of the depth before it as a roundness error.
_RAMP_ERROR_SHARE = 0.17


class Adaptive:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.stage = GAP
        compliance = job.estimator.outlook.priors.compliance_um_n
        self._probing = compliance.sigma > _UNSURE_COMPLIANCE * compliance.mean
        self._force_n = 0.0
        self._target_um = job.estimator.position_um
        self._ramp = Move(self._target_um, 0.0)
        self._ramp_ends_s = -math.inf
        self._switch_um = self._rest_um = self._light_um = 0.0
        self._light_since_s = math.inf
        self._full_um_s = job.config.machine.max_feed_um_s
        self._half_roundness_um = 0.5 * job.config.part.roundness_um

    def plan(self) -> Move | None:
        job = self._job
        if job.estimator.contact_s is None:
            self.stage = GAP
            return self._approach()
        if self.stage == GAP:
            self.stage = ROUGH
        if job.estimator.time_s < self._ramp_ends_s:
            return self._ramp
        if self.stage == ROUGH:
            return self._rough()
        if self.stage == FINISH:
            return self._finish()
        return self._spark_out()

    def _approach(self) -> Move:
        """As fast as a contact can be seen and answered before the force passes its limit."""
        job = self._job
        signal, surface = job.estimator.sensors.primary, job.estimator.surface
        compliance_um_n = surface.compliance_um_n - surface.compliance_sigma_um_n
        reach_um = job.catch_n() * max(compliance_um_n, 0.5 * surface.compliance_um_n)
        feed_um_s = reach_um / (signal.blind_s + job.health.follow_lag_s)
        self._target_um = signal.sighting.position_um + reach_um
        return Move(self._target_um, feed_um_s)

    def _rough(self) -> Move:
        job = self._job
        estimator, lag_s = job.estimator, job.health.follow_lag_s
        force_n, finish_n = self._rough_force_n(), job.finish_n
        rate_um_s = estimator.surface.rate_um_s(force_n)
        stock_um = job.size_um - estimator.surface_ahead_um(lag_s, rate_um_s)
        if estimator.updated or not self._switch_um:
            # The ramp down straddles the finish stock, with most of its cut before it.
            depths_um = rate_um_s * estimator.rev_s + job.depth_um(finish_n)
            doubt_um = estimator.surface.compliance_sigma_um_n * (force_n - finish_n)
            ahead_um = _RAMP_BEFORE_FINISH * 0.5 * depths_um + doubt_um
            self._switch_um = job.config.cycle.finish_stock_um + ahead_um
        if stock_um > self._switch_um:
            move = self._hold(force_n)
            self._learn_lag(rate_um_s)
            return move
        self.stage = FINISH
        if self._force_n <= finish_n:
            return self._hold(finish_n)
        spot_um = estimator.surface_ahead_um(lag_s + 0.5 * estimator.rev_s, rate_um_s)
        spring_um = estimator.surface.compliance_um_n * finish_n
        self._force_n = finish_n
        return self._start_ramp(spot_um + job.depth_um(finish_n) + spring_um, 1)

    def _rough_force_n(self) -> float:
        job = self._job
        estimator = job.estimator
        revs = (estimator.time_s - (estimator.contact_s or 0.0)) / estimator.rev_s
        share = at_most(_SEATING_SHARE + (1.0 - _SEATING_SHARE) * revs, 1.0)
        if self._probing:
            seated_s = estimator.time_s if estimator.seated_s is None else estimator.seated_s
            probed = (estimator.time_s - seated_s) / estimator.rev_s - _PROBE_REVS
            share = _PROBE_SHARE + (1 - _PROBE_SHARE) * clamp(probed / 1.5, 0.0, 1.0)
        return at_most(share * job.rough_n, job.ripple_limit_n)

    def _finish(self) -> Move:
        job = self._job
        estimator, surface = job.estimator, job.estimator.surface
        force_n, config = job.finish_n, job.config
        depth_um = job.depth_um(force_n)
        revs = math.ceil(_RAMP_ERROR_SHARE * depth_um / self._half_roundness_um) or 1
        ahead_s = job.health.follow_lag_s + 0.5 * job.health.timing.period_s
        final_um = (
            estimator.surface_ahead_um(ahead_s, depth_um / estimator.rev_s) + 0.5 * revs * depth_um
        )
        if final_um < job.size_um:
            return self._hold(force_n)
        self.stage = Stage.SPARK_OUT
        # Removal is convex in force, so this chord lies above it whatever the true threshold.
        foot_n = 0.4 * surface.threshold_n
        per_um_n = (force_n - foot_n) / max(depth_um, config.cycle.final_depth_um)
        rest_n, light_n = (
            foot_n + per_um_n * share * config.cycle.final_depth_um
            for share in (_REST_DEPTH_SHARE, _LAST_DEPTH_SHARE)
        )
        self._rest_um = final_um + surface.compliance_um_n * rest_n
        self._light_um = final_um + surface.compliance_um_n * light_n
        # A straight move that halves the depth half way comes closest to a straight ramp in depth.
        end_n = max(rest_n, 2 * surface.force_n(0.5 * depth_um / estimator.rev_s) - force_n)
        return self._start_ramp(final_um + surface.compliance_um_n * end_n, revs)

    def _spark_out(self) -> Move | None:
        estimator = self._job.estimator
        if estimator.position_um <= self._light_um:
            self._light_since_s = min(self._light_since_s, estimator.time_s)
        if estimator.time_s - self._light_since_s >= estimator.rev_s:
            return None
        return Move(self._rest_um, self._full_um_s)

    def _hold(self, force_n: float) -> Move:
        job = self._job
        self._force_n = force_n
        self._target_um = job.estimator.position_for(force_n, job.health.follow_lag_s)
        return Move(self._target_um, self._full_um_s)

    def _start_ramp(self, end_um: float, revs: int) -> Move:
        """One move that the PLC runs by itself, so that a late tick cannot bend it."""
        estimator = self._job.estimator
        duration_s = revs * estimator.rev_s
        self._ramp = Move(end_um, abs(end_um - self._job.health.slide.setpoint_um) / duration_s)
        self._ramp_ends_s = estimator.time_s + duration_s - 0.5 * self._job.health.timing.period_s
        return self._ramp

    def _learn_lag(self, rate_um_s: float) -> None:
        """In steady roughing the slide trails its target by the lag times the removal rate."""
        job = self._job
        estimator, health = job.estimator, job.health
        steady = abs(estimator.mean_force_n - self._force_n) < 0.03 * self._force_n
        if steady and rate_um_s > 0 and estimator.seated_s is not None:
            lag_s = clamp((self._target_um - estimator.position_um) / rate_um_s, -0.05, 0.1)
            health.slide.learn_lag(lag_s - health.timing.delay_s, health.timing.step_s)
