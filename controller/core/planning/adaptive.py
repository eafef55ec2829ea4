"""Hold the force by position, and change stage by moving the slide instead of waiting.

Force follows position at once, so the slide is sent to the estimated surface plus the wanted
deflection. Where a step back cannot be relied on, it stands still until the force is down.
"""

import math

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.numerics.bounds import clamp
from controller.core.planning.force_ramp import ForceRamp
from controller.core.planning.spark_out import SparkOut, lost_motion_doubt_um, spare_size_um
from controller.core.planning.targets import FORCE_MARGIN, Plan, Targets
from controller.core.sensing.slide import Move
from controller.core.watching.surface import SLOW_DEPTH_SHARE

# The force starts at this share and is whole after the first revolution has shown the high spots.
_SEATING_SHARE = 0.6
# While the stiffness is unsure, a step up from this share measures it before it matters.
_PROBE_SHARE = 0.55
_PROBE_S = 0.3  # and the sensor's lag
_UNSURE_COMPLIANCE = 0.05
_RAMP_BEFORE_FINISH, _LATE_UM = 0.6, 3.6
_WAVER_SHARE, _WAVER_REVS = 0.015, 5.3
_ROUNDING_SHARE = 0.5  # of the cut, that a dwell lets off; what jumps have left fades with it
# The same, where the ringing of a jump outlasts a revolution and is copied again. A typical time.
_RINGING_SHARE, _RINGING_S = 0.75, 0.07
_LARGE_JUMPS_SHARE, _LARGE_RIPPLE_UM = 0.2, 0.35  # more again, where the mean force shows them
_BACK_OFF_SHARE = 0.06  # of the deflection; less is not worth a reversal


def _rounding_share(estimate: CutEstimate) -> float:
    doubts, law = estimate.turn.doubts, estimate.turn.law
    ripple_um = (doubts.jumps_n - doubts.unseen_jumps_n) * law.compliance_um_n
    share = _ROUNDING_SHARE + _LARGE_JUMPS_SHARE * clamp(2 * ripple_um / _LARGE_RIPPLE_UM - 1, 0, 1)
    return doubts.sticking * (_RINGING_SHARE if estimate.rev_s < _RINGING_S else share)


class Adaptive:
    def __init__(self, config: Config, forecast: Forecast, rapid_um: float | None = None) -> None:
        """A machine with a rapid of its own, which ends at `rapid_um`, never backs off."""
        self._may_back, self._clear_um = rapid_um is None, rapid_um or -math.inf
        self._config, self._full_um_s = config, config.machine.max_feed_um_s
        compliance = forecast.priors.compliance_um_n
        self._probing = compliance.sigma > _UNSURE_COMPLIANCE * compliance.mean
        self._probe_s = _PROBE_S + forecast.priors.lag_s.mean
        self._stage = Stage.GAP
        self._ramp, self._spark_out = ForceRamp(), SparkOut(config)
        self._switch_um = self._ease_um = math.nan
        self._end_share = 1.0
        self._floor_um = self._sent_um = -math.inf
        self._cut_s, self._nudge_um = math.inf, 0.0
        self._backing = self._forward_only = self._dwell_at_end = False

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        if estimate.contact is None:
            self._stage, self._floor_um = Stage.GAP, -math.inf
            return Plan(Stage.GAP, self._approach(estimate, targets), targets)
        if self._stage == Stage.GAP:
            self._seat(estimate, targets)
        if estimate.updated:
            self._look_ahead(estimate, targets)
        if self._stage == Stage.ROUGH:
            move = self._rough(estimate, targets)
        elif self._stage == Stage.FINISH:
            move = self._finish(estimate, targets)
        else:
            move = self._sparking(estimate, targets)
        return Plan(self._stage, move, targets, self._forward_only)

    def _approach(self, estimate: CutEstimate, targets: Targets) -> Move:
        """As fast as a contact can be seen and answered before the force passes its limit."""
        signal, law, slide = estimate.primary, estimate.turn.law, estimate.slide
        reach_um = targets.catch_n(self._config, estimate) * law.least_compliance_um_n(1.0)
        feed_um_s = 1.5 * reach_um / (signal.point.age_s + 0.5 * signal.update_s + slide.lag_s)
        stoppable_um_s = math.sqrt(2 * slide.acceleration_um_s2 * reach_um)
        clear_um = max(signal.point.position_um, self._clear_um)
        if not self._may_back:  # a touch that does not count as one yet has used up some of it
            clear_um -= law.compliance_um_n * max(signal.point.force_n, 0.0)
        return Move(clear_um + reach_um, min(feed_um_s, stoppable_um_s))

    def _seat(self, estimate: CutEstimate, targets: Targets) -> None:
        self._stage, law = Stage.ROUGH, estimate.turn.law
        spring_um = law.compliance_um_n * targets.rough_n
        room_share = spring_um / (spring_um + 2 * estimate.depth_um(targets.rough_n))
        share = min(_SEATING_SHARE, room_share)
        self._ramp.begin(share * self._rough_force_n(estimate, targets), estimate.time_s)
        self._look_ahead(estimate, targets)

    def _look_ahead(self, estimate: CutEstimate, targets: Targets) -> None:
        """At what stock the force has to start down, to the finish force and to its last part."""
        turn, cycle, lag_s = estimate.turn, self._config.cycle, estimate.slide.lag_s
        law, finish_n, last_n = turn.law, targets.finish_n, targets.last_finish_n
        finish_um, finish_um_s = estimate.depth_um(finish_n), law.rate_um_s(finish_n)
        late_s = lag_s + estimate.primary.point.age_s
        # The mean over a turn is down a turn after the force itself, and a servo has a tail.
        self._ease_um = cycle.min_finish_stock_um + 1.5 * finish_um + 2 * finish_um_s * late_s
        easing_um = 1.5 * law.compliance_um_n * (finish_n - last_n)
        self._ease_um += easing_um + 2 * turn.doubts.surface_um
        if self._stage != Stage.ROUGH:
            return
        play_um = turn.backlash_um + estimate.slide.play_um
        sound_ways = play_um <= law.compliance_um_n * cycle.finish_force_n
        self._forward_only = not (self._may_back and sound_ways)
        force_n = self._rough_force_n(estimate, targets)
        drop_n = max(force_n - finish_n, 0.0)
        ramp_um = 0.5 * (estimate.depth_um(force_n) + finish_um)
        doubt_um = law.compliance_sigma_um_n * drop_n
        # The mean over a revolution is down when the ramp has all but left it.
        before_um = max(_RAMP_BEFORE_FINISH * ramp_um, 1.15 * ramp_um + 0.8 * finish_um - _LATE_UM)
        if self._forward_only:  # the spring is ground off
            level_um = law.compliance_um_n * max(force_n - FORCE_MARGIN * finish_n, 0.0)
            planned_um = math.hypot(before_um, level_um) + 0.5 * finish_um
            needed_um = math.hypot(ramp_um, law.compliance_um_n * drop_n)
        else:
            planned_um = before_um + finish_um_s * lag_s
            needed_um = ramp_um + lost_motion_doubt_um(estimate)
        stock_um = max(cycle.finish_stock_um + planned_um, self._ease_um + needed_um + doubt_um)
        self._switch_um = stock_um + (doubt_um + law.rate_um_s(force_n) * lag_s)

    def _rough(self, estimate: CutEstimate, targets: Targets) -> Move | None:
        force_n = self._rough_force_n(estimate, targets)
        if estimate.stock_left_um <= self._switch_um:
            self._stage, self._backing = Stage.FINISH, not self._forward_only
            self._ramp.begin(max(force_n, targets.finish_n), estimate.time_s)
            return self._finish(estimate, targets)
        seated_s = estimate.seated_s
        if self._probing and seated_s and estimate.time_s - seated_s > self._probe_s:
            self._probing = False
            self._ramp.begin(force_n, estimate.time_s)
        table_um = self._ramp.position_um(estimate, force_n)
        if seated_s is None and self._config.sensors.force_sensor:
            # A high spot that has not been felt yet may come round faster than the guard can yield.
            point, law = estimate.primary.point, estimate.turn.law
            room_n = 0.5 * (targets.rough_n + targets.peak_n) - point.force_n
            table_um = min(table_um, point.position_um + law.compliance_um_n * room_n)
        return self._send(estimate, table_um, False)

    def _rough_force_n(self, estimate: CutEstimate, targets: Targets) -> float:
        force_n = min(targets.rough_n, targets.ripple_limit_n)
        probe_n = _PROBE_SHARE * self._config.cycle.rough_force_n
        return min(force_n, probe_n) if self._probing else force_n

    def _finish(self, estimate: CutEstimate, targets: Targets) -> Move | None:
        spark_out, law, stock_um = self._spark_out, estimate.turn.law, estimate.stock_left_um
        force_n = targets.finish_n if stock_um > self._ease_um else targets.last_finish_n
        # Jumps that keep step with the ring are copied onto it, so the feed never stays the same.
        waver = math.sin(math.tau * estimate.time_s / (_WAVER_REVS * estimate.rev_s))
        force_n *= 1 + _WAVER_SHARE * waver
        last_stock_um = 0.5 * self._config.cycle.min_finish_stock_um
        if stock_um > last_stock_um + 2 * estimate.depth_um(force_n):
            self._end_share = 1 - _rounding_share(estimate)
            end_n = law.share_of_cut_n(force_n, self._end_share)
            self._dwell_at_end = self._forward_only or not spark_out.can_ramp(estimate, end_n)
        if self._end_share < 1.0 and not self._dwell_at_end:
            end_n = law.share_of_cut_n(targets.last_finish_n, self._end_share)
            overlap_um = stock_um + law.compliance_um_n * end_n
            ahead_s = estimate.slide.lag_s + 0.5 * estimate.rev_s
            force_n = min(force_n, law.pressing_n(overlap_um, ahead_s, force_n))
        begin = spark_out.begin_dwell if self._dwell_at_end else spark_out.begin_ramp
        if self._ramp.is_over(estimate) and begin(estimate, force_n):
            self._stage = Stage.SPARK_OUT
            return self._sparking(estimate, targets)
        if self._is_stalled(estimate) and stock_um < spare_size_um(self._config, estimate):
            self._stage = Stage.SPARK_OUT
            spark_out.begin_rest()
            return self._sparking(estimate, targets)
        backing = self._backing or not (self._forward_only or self._ramp.is_over(estimate))
        return self._send(estimate, self._ramp.position_um(estimate, force_n), backing)

    def _is_stalled(self, estimate: CutEstimate) -> bool:
        """A slide that sticks may not answer the small lead of a light cut at all."""
        waited_s = estimate.time_s - self._cut_s
        return waited_s > 3 * (estimate.slide.lag_s + estimate.rev_s)

    def _sparking(self, estimate: CutEstimate, targets: Targets) -> Move | None:
        wanted = self._spark_out.position_um(estimate, targets)
        return wanted and self._send(estimate, *wanted)

    def _nudge(self, estimate: CutEstimate, too_far_um: float) -> float:
        """The lead grows until a stalled slide breaks loose."""
        final_um = self._config.cycle.final_depth_um
        spent = estimate.last_depth_um < SLOW_DEPTH_SHARE * final_um
        clear = self._stage == Stage.SPARK_OUT and not estimate.bearing
        behind = -too_far_um > (0.0 if clear else estimate.slide.resolution_um + final_um)
        if not (spent and behind):
            self._cut_s, self._nudge_um = estimate.time_s, 0.0
        elif self._is_stalled(estimate):
            self._nudge_um += final_um * estimate.step_s / estimate.rev_s
        return self._nudge_um

    def _send(self, estimate: CutEstimate, table_um: float, may_back: bool) -> Move:
        """From where the table has to be to where the motor has to be."""
        turn, slide = estimate.turn, estimate.slide
        too_far_um = estimate.table_um - table_um
        if self._stage > Stage.ROUGH:
            table_um += self._nudge(estimate, too_far_um)
        spring_um = turn.law.compliance_um_n * self._config.cycle.rough_force_n
        allowed_um = 0.0 if may_back or self._backing else _BACK_OFF_SHARE * spring_um
        self._backing = self._may_back and too_far_um > allowed_um
        if self._backing:
            self._floor_um = self._sent_um = table_um - turn.backlash_um - slide.play_um
        else:
            self._floor_um = max(self._floor_um, min(self._sent_um, slide.position_um))
            self._sent_um = max(table_um, self._floor_um)
        return Move(self._sent_um, self._full_um_s)
