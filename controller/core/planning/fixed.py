"""The classic cycle: feeds switch on slide position, and spark-out is a timer, or longer."""

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.planning.plan import Plan
from controller.core.planning.targets import Targets
from controller.core.sensing.slide import Move

_ARRIVED_UM = 0.15


class Fixed:
    def __init__(self, config: Config, forecast: Forecast) -> None:
        self._config, self._spring_um = config, forecast.spring_um
        self._stage = Stage.GAP
        self._spark_out_ends_s = 0.0

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        move = self._next_move(estimate, targets)
        return Plan(self._stage, move, targets)

    def _next_move(self, estimate: CutEstimate, targets: Targets) -> Move | None:
        config = self._config
        program, part = config.cycle.fixed, config.part
        # A timer leaves the machine sprung by an amount that earlier rings have shown.
        end_um = estimate.size_um + self._spring_um
        reached_um = max(estimate.slide.position_um, estimate.slide.setpoint_um) + _ARRIVED_UM
        if self._stage == Stage.GAP:
            gap_end_um = (
                estimate.size_um - part.stock_um - part.stock_spread_um - program.safety_gap_um
            )
            if reached_um < gap_end_um:
                return Move(gap_end_um, config.machine.max_feed_um_s)
            self._stage = Stage.ROUGH
        if self._stage == Stage.ROUGH:
            if reached_um < end_um - program.finish_travel_um:
                return Move(end_um - program.finish_travel_um, program.rough_feed_um_s)
            self._stage = Stage.FINISH
        if self._stage == Stage.FINISH and reached_um >= end_um:
            self._stage = Stage.SPARK_OUT
            self._spark_out_ends_s = estimate.time_s + program.spark_out_s
        if (
            self._stage == Stage.SPARK_OUT
            and estimate.time_s >= self._spark_out_ends_s
            and targets.surface.may_leave
        ):
            return None
        return Move(end_um, program.finish_feed_um_s)
