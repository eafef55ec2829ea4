"""The finish of the ring as the cut goes on, and whether the wheel may leave it yet."""

import math
from typing import NamedTuple

from controller.config.schema import Config
from controller.core.estimation.estimate import CutEstimate
from controller.core.estimation.last_depth import SLIP, last_depth_bound_um
from controller.core.learning.roughness import RoughnessForecast

# Shares of the final depth: what is cut as a dwell ends, what a wait adds little to, and nothing.
END_DEPTH_SHARE, SLOW_DEPTH_SHARE, SPENT_DEPTH_SHARE = 0.62, 0.4, 0.12
_PATIENCE_TAUS, _PATIENCE_LOOKS, _PATIENCE_SETTLINGS = 3.0, 6.0, 4.0
_STEPS_PER_TAU, _MOST_STEPS = 3, 48


class Surface(NamedTuple):
    closing_revs: float = 0.0  # light ones with the wheel bearing, since the last heavy one
    roughness_ra_um: float = math.nan
    may_leave: bool = False
    overdue: bool = False  # more spark-out would not help
    # What a dwell from here will be cutting at its end, if the finish makes it a long one.
    end_depth_um: float = math.inf


class SurfaceWatch:
    def __init__(self, config: Config, roughness: RoughnessForecast) -> None:
        self._cycle, self._roughness = config.cycle, roughness
        self._most_ra_um = (config.part.roughness_ra_um or math.inf) / roughness.margin
        self._time_s = self._sparking_s = self._revs = self._ra_um = 0.0
        self._end_depth_um = math.inf

    def look(self, estimate: CutEstimate, sparking: bool) -> Surface:
        cycle, turn, rev_s = self._cycle, estimate.turn, estimate.rev_s
        step_s, self._time_s = min(estimate.time_s - self._time_s, rev_s), estimate.time_s
        finish_n = cycle.finish_force_n / turn.true_per_sensed.mean
        tau_s = turn.law.tau_s(finish_n)
        if bearing := estimate.bearing:
            # Ra rises steeply from no cut at all, so the doubt about that counts.
            depth_um = estimate.depth_um(turn.mean_force_n + 0.5 * turn.doubts.excess_n)
            self._ra_um = self._roughness.after_um(self._ra_um, depth_um, tau_s, step_s)
        self._count(estimate, finish_n, bearing * step_s / (SLIP * rev_s))
        if estimate.updated and (cycle.spark_out_revs > 1 or self._most_ra_um < math.inf):
            self._end_depth_um = self._depth_after_dwell_um(estimate, tau_s)
        self._sparking_s += sparking * step_s
        overdue = self._sparking_s > self._patience_s(estimate, tau_s)
        may_leave = overdue or self._is_done(self._revs, self._ra_um)
        return Surface(self._revs, self._ra_um, may_leave, overdue, self._end_depth_um)

    def _count(self, estimate: CutEstimate, finish_n: float, revs: float) -> None:
        final_um, depth_um = self._cycle.final_depth_um, estimate.last_depth_um
        if depth_um > final_um:
            self._revs = 0.0
        elif self._revs:
            self._revs += revs
        elif revs and (
            depth_um < SPENT_DEPTH_SHARE * final_um
            or last_depth_bound_um(estimate, finish_n) <= final_um
        ):
            self._revs = 1.0

    def _is_done(self, revs: float, ra_um: float) -> bool:
        return revs >= self._cycle.spark_out_revs and ra_um <= self._most_ra_um

    def _patience_s(self, estimate: CutEstimate, tau_s: float) -> float:
        look_s = estimate.rev_s + estimate.slide.lag_s + 2 * estimate.primary.point.age_s
        patience_s = _PATIENCE_TAUS * tau_s + _PATIENCE_LOOKS * look_s
        if self._most_ra_um < math.inf:
            patience_s += _PATIENCE_SETTLINGS * self._roughness.model.settling_s(tau_s)
        return patience_s + 1.5 * self._cycle.spark_out_revs * estimate.rev_s

    def _depth_after_dwell_um(self, estimate: CutEstimate, tau_s: float) -> float:
        law, step_s = estimate.turn.law, tau_s / _STEPS_PER_TAU
        force_n, revs, ra_um = estimate.turn.mean_force_n, self._revs, self._ra_um
        depth_um, light_um = math.inf, END_DEPTH_SHARE * self._cycle.final_depth_um
        step_revs = step_s / (SLIP * estimate.rev_s)
        for _ in range(_MOST_STEPS):
            depth_um = estimate.depth_um(force_n)
            revs = max(revs + step_revs * (revs > 0), float(depth_um <= light_um))
            if self._is_done(revs, ra_um):
                break
            # Half a step forward and half backward, which follows a decay closely.
            overlap_um = law.compliance_um_n * force_n - 0.5 * step_s * law.rate_um_s(force_n)
            force_n = law.pressing_n(overlap_um, 0.5 * step_s, force_n)
            ra_um = self._roughness.after_um(ra_um, depth_um, tau_s, step_s)
        return depth_um
