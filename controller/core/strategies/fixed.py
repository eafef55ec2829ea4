"""The classic cycle: feeds switch on slide position, and spark-out is a timer."""

from controller.contract import Stage
from controller.core.job import Job
from controller.core.slide import Move

_ARRIVED_UM = 0.15


class Fixed:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.stage = Stage.GAP
        self._spark_out_ends_s = 0.0

    def plan(self) -> Move | None:
        job = self._job
        config, estimator = job.config, job.estimator
        program, part = config.cycle.fixed, config.part
        # A timer leaves the machine sprung by an amount that earlier rings have shown.
        end_um = job.size_um + estimator.outlook.spring_um
        reached_um = max(estimator.position_um, job.health.slide.setpoint_um) + _ARRIVED_UM
        if self.stage == Stage.GAP:
            gap_end_um = job.size_um - part.stock_um - part.stock_spread_um - program.safety_gap_um
            if reached_um < gap_end_um:
                return Move(gap_end_um, config.machine.max_feed_um_s)
            self.stage = Stage.ROUGH
        if self.stage == Stage.ROUGH:
            if reached_um < end_um - program.finish_travel_um:
                return Move(end_um - program.finish_travel_um, program.rough_feed_um_s)
            self.stage = Stage.FINISH
        if self.stage == Stage.FINISH and reached_um >= end_um:
            self.stage = Stage.SPARK_OUT
            self._spark_out_ends_s = estimator.time_s + program.spark_out_s
        if self.stage == Stage.SPARK_OUT and estimator.time_s >= self._spark_out_ends_s:
            return None
        return Move(end_um, program.finish_feed_um_s)
