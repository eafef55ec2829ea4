"""From the finish force to a round ring at size, for as long as that takes."""

import math

from controller.config.schema import Config
from controller.core.estimation.estimate import BEARING_SHARE, CutEstimate
from controller.core.estimation.last_depth import force_for_bound_n, last_depth_bound_um
from controller.core.learning.size import SIZE_SIGMAS
from controller.core.planning.targets import Targets

# Shares of the final depth: between which the slide comes to rest, and what may end the ring.
_LEAST_DEPTH_SHARE, _REST_DEPTH_SHARE = 0.06, 0.8
_LAST_DEPTH_SHARE = 0.95
# A ramp leaves about this share of the depth before it as a roundness error.
_RAMP_ERROR_SHARE = 0.17
_STEP_SHARE = 0.45  # of the roundness tolerance, that leaving the ring may use
_UNDERSIZE_SHARE = 0.2  # of the size tolerance, at which a dwell is broken off
_BEARING_SIGMAS = 1.5


def lost_motion_doubt_um(estimate: CutEstimate) -> float:
    """How far from where it is sent the table may end up, after a step back."""
    turn = estimate.turn
    return 1.5 * turn.doubts.backlash_um + turn.law.compliance_um_n * turn.doubts.jumps_n


def is_sparked_out(estimate: CutEstimate, finish_n: float, final_depth_um: float) -> bool:
    return last_depth_bound_um(estimate, finish_n) <= _LAST_DEPTH_SHARE * final_depth_um


def spare_size_um(config: Config, estimate: CutEstimate) -> float:
    """How far oversize a ring may be left, and still be passed."""
    return 0.9 * (config.part.size_tolerance_um - SIZE_SIGMAS * estimate.stock_sigma_um)


def resting_position_um(estimate: CutEstimate, finish_n: float, final_depth_um: float) -> float:
    """Where the table can stand for a revolution that is surely light enough."""
    rest_n = force_for_bound_n(estimate, finish_n, _REST_DEPTH_SHARE * final_depth_um)
    return estimate.surface_um + estimate.turn.law.compliance_um_n * rest_n


class SparkOut:
    """First the cut is eased, by a ramp back or by a dwell; then the wheel rests for a turn."""

    def __init__(self, config: Config) -> None:
        self._config, self._cycle, self._part = config, config.cycle, config.part
        self._step_um = _STEP_SHARE * config.part.roundness_um
        self._from_um = self._to_um = self._finish_n = self._ramp_s = self._depth_um = 0.0
        self._revs = 1
        self._began_s, self._settled_s = math.inf, -math.inf
        self._bearing_um: float | None = None  # once the wheel rests, it goes no further back
        self._dwelling = self._touching_up = self._touched_up = False

    def can_ramp(self, estimate: CutEstimate, finish_n: float) -> bool:
        """A ramp that starts or ends by a jump leaves that share of the depth as a step."""
        law = estimate.turn.law
        travel_um = law.compliance_um_n * max(finish_n - law.threshold_n, 1e-3)
        softened = 1 + estimate.slide.lag_s / estimate.rev_s
        share = min(lost_motion_doubt_um(estimate) / travel_um, 1.0) / softened
        return share * estimate.depth_um(finish_n) <= 1.2 * self._step_um

    def begin_ramp(self, estimate: CutEstimate, finish_n: float) -> bool:
        """If it is time to."""
        law, slide, depth_um = estimate.turn.law, estimate.slide, estimate.depth_um(finish_n)
        revs = math.ceil(_RAMP_ERROR_SHARE * depth_um / self._step_um) or 1
        ahead_s = slide.lag_s + 0.5 * slide.period_s + 0.5 * revs * estimate.rev_s
        final_um = estimate.surface_um + depth_um * ahead_s / estimate.rev_s
        if final_um < estimate.size_um:
            return False
        # A straight move that halves the depth half way comes closest to a straight ramp in depth.
        end_n = max(2 * law.force_n(0.5 * depth_um / estimate.rev_s) - finish_n, law.threshold_n)
        self._from_um = estimate.position_for(finish_n)
        self._to_um = final_um + law.compliance_um_n * end_n
        self._began_s, self._ramp_s = estimate.time_s, revs * estimate.rev_s
        self._revs, self._depth_um = revs, depth_um
        return True

    def begin_dwell(self, estimate: CutEstimate, finish_n: float) -> bool:
        """If it is time to."""
        self._finish_n = finish_n
        self._dwelling = estimate.position_for(finish_n) >= self._dwell_um(estimate)
        return self._dwelling

    def begin_rest(self) -> None:
        self._began_s = -math.inf

    def position_um(self, estimate: CutEstimate, targets: Targets) -> tuple[float, bool] | None:
        """Where the table has to go, and whether it may go back. None when the ring is done."""
        final_um, finish_n = self._cycle.final_depth_um, targets.last_finish_n
        elapsed_s = estimate.time_s - self._began_s + 0.5 * estimate.slide.period_s
        if not self._dwelling and elapsed_s < self._ramp_s:
            return self._ramp_um(elapsed_s / self._ramp_s), True
        light_um = 0.6 * min(self._leaving_um(), estimate.depth_um(finish_n))
        if self._touching_up:
            ahead_um = light_um * (0.5 + estimate.slide.lag_s / estimate.rev_s)
            self._touching_up = estimate.stock_left_um > ahead_um
            # The slide is still on its way in, which the last revolution does not show yet.
            self._settled_s = estimate.time_s + 2 * estimate.slide.lag_s + estimate.rev_s
            light_n = estimate.turn.law.force_n(light_um / estimate.rev_s)
            return estimate.position_for(light_n), False
        if estimate.time_s >= self._settled_s and is_sparked_out(estimate, finish_n, final_um):
            spare_um = max(spare_size_um(self._config, estimate), light_um)
            if not self._touched_up and estimate.stock_left_um >= spare_um:
                self._touching_up = self._touched_up = True  # or it could not be passed
            elif targets.surface.may_leave:
                return None
        if self._dwelling and self._bearing_um is None:
            undersize = estimate.stock_left_um < -_UNDERSIZE_SHARE * self._part.size_tolerance_um
            light = estimate.last_depth_um <= 1.1 * self._leaving_um()
            if not (light or undersize):
                return self._dwell_um(estimate), False
        return self._rest_um(estimate, targets), True

    def _rest_um(self, estimate: CutEstimate, targets: Targets) -> float:
        """Light enough, but with the wheel bearing. Where doubt leaves no such place, it dwells."""
        law, surface = estimate.turn.law, targets.surface
        rest_um = resting_position_um(estimate, targets.last_finish_n, self._cycle.final_depth_um)
        least_um = _LEAST_DEPTH_SHARE * self._cycle.final_depth_um
        rubbing_um = estimate.surface_um + estimate.spring_um(least_um)
        if self._bearing_um is None:
            doubt_n = _BEARING_SIGMAS * estimate.turn.doubts.excess_n
            spring_um = law.compliance_um_n * (BEARING_SHARE * law.threshold_n + doubt_n)
            self._bearing_um = min(estimate.surface_um + spring_um, estimate.table_um)
        if not surface.may_leave:  # a long rest would go on cutting past size
            planned = surface.end_depth_um < math.inf
            spare_um = 0.0 if planned else _UNDERSIZE_SHARE * self._part.size_tolerance_um
            rest_um = min(rest_um, rubbing_um + estimate.stock_left_um + spare_um)
        if surface.overdue or not self._cycle.spark_out_revs:
            return rest_um
        return max(rest_um, rubbing_um, self._bearing_um)

    def _ramp_um(self, done: float) -> float:
        """Each revolution cuts less than the one before, which bows the way from end to end."""
        turns = done * self._revs
        within = turns % 1.0
        bow = turns * (1 - done) - within * (1 - within) / self._revs
        return self._from_um + (self._to_um - self._from_um) * done + 0.5 * self._depth_um * bow

    def _leaving_um(self) -> float:
        """The depth of cut from which the wheel can leave at once."""
        return max(self._step_um, 0.5 * self._cycle.final_depth_um)

    def _dwell_um(self, estimate: CutEstimate) -> float:
        depth_um = min(self._leaving_um(), 0.7 * estimate.depth_um(self._finish_n))
        return estimate.size_um + estimate.spring_um(depth_um)
