"""With a feed override: the adaptive cycle, forward only, ending in a dwell."""

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.planning.adaptive import Adaptive
from controller.core.planning.dwell import dwell_is_over, stop_um
from controller.core.planning.targets import Plan, Targets
from controller.core.sensing.slide import Move

_BEYOND_UM = 0.2  # or the override would close on its end for ever
# Of the size tolerance. A slide that sticks answers a smaller correction with a jump, or not.
_CORRECTED_SHARE = 0.75
_SPRING_DOUBT_SHARE = 0.25  # of the size tolerance
_LAST_CORRECTION_DEPTHS = 1.6  # of the final depth; a slide in spark-out cannot be fed again


class Override:
    def __init__(self, config: Config, forecast: Forecast) -> None:
        assert config.assist is not None
        self._config, self._feeding = config, Adaptive(config, forecast, config.assist.rapid_end_um)
        self._stopping = self._standing = False

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        config, slide = self._config, estimate.slide
        if not self._stopping:
            plan = self._feeding.plan(estimate, targets)
            if plan.stage < Stage.FINISH or (
                plan.move and plan.move.target_um < self._end_um(estimate, targets)
            ):
                return plan._replace(stage=min(plan.stage, Stage.FINISH))
            self._stopping = True
        end_um, stage = self._end_um(estimate, targets), Stage.FINISH
        light_um = _LAST_CORRECTION_DEPTHS * config.cycle.final_depth_um
        near_um = _CORRECTED_SHARE * config.part.size_tolerance_um * self._standing
        self._standing = slide.setpoint_um > end_um - near_um
        if slide.stage == Stage.SPARK_OUT or (self._standing and estimate.last_depth_um < light_um):
            stage = Stage.SPARK_OUT
            if dwell_is_over(config, estimate, targets):
                return Plan(stage, None, targets, True)
        target_um = min(end_um + _BEYOND_UM, estimate.position_for(targets.last_finish_n))
        feed_um_s = 0.0 if self._standing else config.machine.max_feed_um_s
        return Plan(stage, Move(target_um, feed_um_s), targets, True)

    def _end_um(self, estimate: CutEstimate, targets: Targets) -> float:
        """Short while the spring is unsure: a longer dwell mends only a large ring."""
        doubt_um = estimate.turn.law.compliance_um_n * estimate.turn.doubts.excess_n
        borne_um = _SPRING_DOUBT_SHARE * self._config.part.size_tolerance_um
        return stop_um(self._config, estimate, targets) - max(doubt_um - borne_um, 0.0)
