"""With a feed override: the adaptive cycle, forward only, ending in a dwell."""

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.planning.adaptive import Adaptive
from controller.core.planning.dwell import dwell_is_over, stop_um
from controller.core.planning.plan import Plan
from controller.core.planning.targets import Targets
from controller.core.sensing.slide import Move

_ARRIVED_UM = 0.2
# Of the final depth: the slide stops short above the first, and cannot be fed below the second.
_SHORT_DEPTHS, _LAST_CORRECTION_DEPTHS = 1.7, 0.9


class Override:
    def __init__(self, config: Config, forecast: Forecast) -> None:
        assert config.assist is not None
        self._config, self._feeding = config, Adaptive(config, forecast, config.assist.rapid_end_um)
        self._stopping, self._short = False, True

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        config, slide = self._config, estimate.slide
        if not self._stopping:
            plan = self._feeding.plan(estimate, targets)
            if plan.stage < Stage.FINISH or (
                plan.move and plan.move.target_um < self._end_um(estimate, targets)
            ):
                return plan._replace(stage=min(plan.stage, Stage.FINISH))
            self._stopping = True
        depths = estimate.depth_um(estimate.most_force_n) / config.cycle.final_depth_um
        self._short &= depths > _SHORT_DEPTHS
        end_um, stage = self._end_um(estimate, targets), Stage.FINISH
        if slide.stage == Stage.SPARK_OUT or (
            slide.setpoint_um > end_um - _ARRIVED_UM and depths < _LAST_CORRECTION_DEPTHS
        ):
            stage = Stage.SPARK_OUT
            if dwell_is_over(config, estimate, targets):
                return Plan(stage, None, targets, True)
        target_um = min(end_um, estimate.position_for(targets.last_finish_n))
        return Plan(stage, Move(target_um, config.machine.max_feed_um_s), targets, True)

    def _end_um(self, estimate: CutEstimate, targets: Targets) -> float:
        """Short at first: the dwell shows where size lies, and the slide can only go on."""
        doubt_um = estimate.turn.law.compliance_um_n * estimate.turn.doubts.excess_n
        return stop_um(self._config, estimate, targets) - self._short * doubt_um
