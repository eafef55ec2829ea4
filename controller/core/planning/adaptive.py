"""Hold the force by position, and change stage by moving the slide instead of waiting.

Force follows position at once, so the slide is sent to the estimated surface plus the wanted
deflection. Each change of force is a ramp over whole revolutions, which leaves the ring round.
"""

import math

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.numerics.bounds import clamp
from controller.core.planning.plan import Plan
from controller.core.planning.targets import Targets
from controller.core.sensing.slide import Move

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
    def __init__(self, config: Config, forecast: Forecast) -> None:
        self._config = config
        self._stage = Stage.GAP
        compliance = forecast.priors.compliance_um_n
        self._probing = compliance.sigma > _UNSURE_COMPLIANCE * compliance.mean
        self._force_n = 0.0
        self._seen_lag_s: float | None = None
        self._ramp = Move(0.0, 0.0)
        self._ramp_ends_s = -math.inf
        self._switch_um = self._rest_um = self._light_um = 0.0
        self._light_since_s = math.inf
        self._full_um_s = self._config.machine.max_feed_um_s
        self._half_roundness_um = 0.5 * self._config.part.roundness_um

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        self._seen_lag_s = None
        move = self._next_move(estimate, targets)
        return Plan(self._stage, move, targets, self._seen_lag_s)

    def _next_move(self, estimate: CutEstimate, targets: Targets) -> Move | None:
        if estimate.contact_s is None:
            self._stage = Stage.GAP
            return self._approach(estimate, targets)
        if self._stage == Stage.GAP:
            self._stage = Stage.ROUGH
        if estimate.time_s < self._ramp_ends_s:
            return self._ramp
        if self._stage == Stage.ROUGH:
            return self._rough(estimate, targets)
        if self._stage == Stage.FINISH:
            return self._finish(estimate, targets)
        return self._spark_out(estimate)

    def _approach(self, estimate: CutEstimate, targets: Targets) -> Move:
        """As fast as a contact can be seen and answered before the force passes its limit."""
        signal, law = estimate.primary, estimate.law
        compliance_um_n = law.compliance_um_n - law.compliance_sigma_um_n
        reach_um = targets.catch_n(self._config, estimate) * max(
            compliance_um_n, 0.5 * law.compliance_um_n
        )
        feed_um_s = reach_um / (signal.blind_s + estimate.slide.lag_s)
        return Move(signal.point.position_um + reach_um, feed_um_s)

    def _rough(self, estimate: CutEstimate, targets: Targets) -> Move:
        lag_s = estimate.slide.lag_s
        force_n, finish_n = self._rough_force_n(estimate, targets), targets.finish_n
        rate_um_s = estimate.law.rate_um_s(force_n)
        stock_um = estimate.size_um - estimate.surface_ahead_um(lag_s, rate_um_s)
        if estimate.updated or not self._switch_um:
            # The ramp down straddles the finish stock, with most of its cut before it.
            depths_um = rate_um_s * estimate.rev_s + estimate.depth_um(finish_n)
            doubt_um = estimate.law.compliance_sigma_um_n * (force_n - finish_n)
            ahead_um = _RAMP_BEFORE_FINISH * 0.5 * depths_um + doubt_um
            self._switch_um = self._config.cycle.finish_stock_um + ahead_um
        if stock_um > self._switch_um:
            move = self._hold(estimate, force_n)
            self._note_lag(estimate, move, rate_um_s)
            return move
        self._stage = Stage.FINISH
        if self._force_n <= finish_n:
            return self._hold(estimate, finish_n)
        spot_um = estimate.surface_ahead_um(lag_s + 0.5 * estimate.rev_s, rate_um_s)
        spring_um = estimate.law.compliance_um_n * finish_n
        self._force_n = finish_n
        return self._start_ramp(estimate, spot_um + estimate.depth_um(finish_n) + spring_um, 1)

    def _rough_force_n(self, estimate: CutEstimate, targets: Targets) -> float:
        revs = (estimate.time_s - (estimate.contact_s or 0.0)) / estimate.rev_s
        share = min(_SEATING_SHARE + (1.0 - _SEATING_SHARE) * revs, 1.0)
        if self._probing:
            seated_s = estimate.time_s if estimate.seated_s is None else estimate.seated_s
            probed = (estimate.time_s - seated_s) / estimate.rev_s - _PROBE_REVS
            share = _PROBE_SHARE + (1 - _PROBE_SHARE) * clamp(probed / 1.5, 0.0, 1.0)
        return min(share * targets.rough_n, targets.ripple_limit_n)

    def _finish(self, estimate: CutEstimate, targets: Targets) -> Move:
        law = estimate.law
        force_n, config = targets.finish_n, self._config
        depth_um = estimate.depth_um(force_n)
        revs = math.ceil(_RAMP_ERROR_SHARE * depth_um / self._half_roundness_um) or 1
        ahead_s = estimate.slide.lag_s + 0.5 * estimate.slide.period_s
        final_um = (
            estimate.surface_ahead_um(ahead_s, depth_um / estimate.rev_s) + 0.5 * revs * depth_um
        )
        if final_um < estimate.size_um:
            return self._hold(estimate, force_n)
        self._stage = Stage.SPARK_OUT
        # Removal is convex in force, so this chord lies above it whatever the true threshold.
        foot_n = 0.4 * law.threshold_n
        per_um_n = (force_n - foot_n) / max(depth_um, config.cycle.final_depth_um)
        rest_n, light_n = (
            foot_n + per_um_n * share * config.cycle.final_depth_um
            for share in (_REST_DEPTH_SHARE, _LAST_DEPTH_SHARE)
        )
        self._rest_um = final_um + law.compliance_um_n * rest_n
        self._light_um = final_um + law.compliance_um_n * light_n
        # A straight move that halves the depth half way comes closest to a straight ramp in depth.
        end_n = max(rest_n, 2 * law.force_n(0.5 * depth_um / estimate.rev_s) - force_n)
        return self._start_ramp(estimate, final_um + law.compliance_um_n * end_n, revs)

    def _spark_out(self, estimate: CutEstimate) -> Move | None:
        if estimate.slide.position_um <= self._light_um:
            self._light_since_s = min(self._light_since_s, estimate.time_s)
        if estimate.time_s - self._light_since_s >= estimate.rev_s:
            return None
        return Move(self._rest_um, self._full_um_s)

    def _hold(self, estimate: CutEstimate, force_n: float) -> Move:
        self._force_n = force_n
        return Move(estimate.position_for(force_n), self._full_um_s)

    def _start_ramp(self, estimate: CutEstimate, end_um: float, revs: int) -> Move:
        """One move that the PLC runs by itself, so that a late tick cannot bend it."""
        duration_s = revs * estimate.rev_s
        self._ramp = Move(end_um, abs(end_um - estimate.slide.setpoint_um) / duration_s)
        self._ramp_ends_s = estimate.time_s + duration_s - 0.5 * estimate.slide.period_s
        return self._ramp

    def _note_lag(self, estimate: CutEstimate, move: Move, rate_um_s: float) -> None:
        """In steady roughing the slide trails its target by the lag times the removal rate."""
        steady = abs(estimate.mean_force_n - self._force_n) < 0.03 * self._force_n
        if steady and rate_um_s > 0 and estimate.seated_s is not None:
            behind_um = move.target_um - estimate.slide.position_um
            self._seen_lag_s = clamp(behind_um / rate_um_s, -0.05, 0.1)
