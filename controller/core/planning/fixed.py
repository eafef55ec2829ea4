"""The classic cycle: feeds switch on slide position, and spark-out is a timer, or longer."""

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.learning.machine import Forecast
from controller.core.planning.targets import Plan, Targets
from controller.core.sensing.slide import Move

_ARRIVED_UM = 0.15


class Fixed:
    def __init__(self, config: Config, forecast: Forecast) -> None:
        self._config, self._spring_um = config, forecast.spring_um
        self._stage = Stage.GAP
        self._spark_out_ends_s = 0.0

    def plan(self, estimate: CutEstimate, targets: Targets) -> Plan:
        config, stage = self._config, self._stage
        program, part = config.cycle.fixed, config.part
        # A timer leaves the machine sprung by an amount that earlier rings have shown.
        end_um = estimate.size_um + self._spring_um
        largest_um = estimate.size_um - part.stock_um - part.stock_spread_um
        moves = (
            Move(largest_um - program.safety_gap_um, config.machine.max_feed_um_s),
            Move(end_um - program.finish_travel_um, program.rough_feed_um_s),
            Move(end_um, program.finish_feed_um_s),
        )
        reached_um = max(estimate.slide.position_um, estimate.slide.setpoint_um) + _ARRIVED_UM
        for move in moves[stage - Stage.GAP :]:
            if reached_um < move.target_um:
                return Plan(stage, move, targets)
            self._stage = stage = Stage(stage + 1)
            self._spark_out_ends_s = estimate.time_s + program.spark_out_s
        over = estimate.time_s >= self._spark_out_ends_s and targets.surface.may_leave
        return Plan(stage, None if over else moves[-1], targets)
