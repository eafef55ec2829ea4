"""The record of one ring, from the request to load it until the PLC has taken its verdict."""

import math

from controller.config.schema import Config
from controller.contract import Stage, Verdict
from controller.core.cut import Cut
from controller.core.faults import Problem
from controller.core.health import Health
from controller.core.learning.knowledge import Knowledge
from controller.core.load_signal import Air, AirReadings
from controller.core.messages import RingFinished
from controller.core.peaks import Peaks

_COOLANT_SETTLES_LAGS = 3.5
_TIMED_STAGES = (Stage.LOAD, Stage.GAP, Stage.ROUGH, Stage.FINISH, Stage.SPARK_OUT)


class Ring:
    def __init__(self, config: Config, health: Health, knowledge: Knowledge) -> None:
        self._config, self._health, self._knowledge = config, health, knowledge
        # The coolant starts with the loading, and its drag belongs in the zero.
        settled_s = health.timing.time_s + _COOLANT_SETTLES_LAGS * config.sensors.power_lag_ms / 1e3
        self._air = Air(AirReadings(settled_s), AirReadings(0.0))
        self._stage_s = dict.fromkeys(_TIMED_STAGES, 0.0)
        self.part_number: int | None = None  # None until the PLC has begun to load
        self.cut: Cut | None = None
        self.verdict: Verdict | None = None
        self.problem: Problem | None = None
        self._reason = ""
        self._error_um = math.nan

    def spend(self, stage: Stage, step_s: float) -> None:
        self._stage_s[stage] += step_s

    def listen_to_air(self) -> None:
        health = self._health
        self._air.power.add(health.timing.time_s, health.power)
        self._air.force.add(health.timing.time_s, health.force)

    def begin_cut(self) -> None:
        """Does nothing until both sensors can be zeroed."""
        force_ready = self._air.force.enough() or not self._config.sensors.force_sensor
        if self._air.power.enough() and force_ready:
            self.cut = Cut(self._config, self._health, self._knowledge, self._air)
        else:
            self.listen_to_air()

    def decide(self, verdict: Verdict, reason: str) -> None:
        if self.verdict is None and self.cut:
            self._error_um = self.cut.job.stock_left_um
        self.verdict, self._reason = verdict, reason

    def give_up(self, reason: str) -> None:
        """A ring that is part ground is a reject. One that is whole, or done, is for inspection."""
        if self.verdict is None:
            touched = self.cut is not None and self.cut.estimator.contact_s is not None
            self.decide(Verdict.REJECT if touched else Verdict.UNKNOWN, reason)
        elif self.verdict == Verdict.GOOD:
            self.decide(Verdict.UNKNOWN, reason)

    @property
    def cycle_s(self) -> float:
        return sum(self._stage_s.values()) - self._stage_s[Stage.LOAD]

    @property
    def share_ground(self) -> float:
        """Stock removed, over a mean blank's."""
        removed_um = self.cut.estimator.removed_um if self.cut else 0.0
        share = removed_um / self._config.part.stock_um
        return min(share, 3.0) if math.isfinite(share) else 1.0

    def record(self) -> RingFinished:
        cut = self.cut
        peaks = cut.peaks if cut else Peaks()
        remark = cut.remark if cut and self.problem is None else ""
        return RingFinished(
            part_number=self.part_number or 0,
            strategy=self._config.cycle.strategy,
            verdict=self.verdict or Verdict.UNKNOWN,
            reason=f"{self._reason}; {remark}" if remark else self._reason,
            fault=self.problem.fault if self.problem else None,
            cycle_s=self.cycle_s,
            stage_s={stage.name.lower(): time_s for stage, time_s in self._stage_s.items()},
            stock_um=cut.job.size_um - cut.estimator.blank_um if cut else math.nan,
            peak_force_n=peaks.force_n or math.nan,
            peak_finish_force_n=peaks.finish_force_n or math.nan,
            peak_power_w=peaks.power_w or math.nan,
            predicted_error_um=self._error_um,
            parts_since_dress=self._knowledge.parts_since_dress,
            identified=self._knowledge.machine.identified(self._config),
        )
