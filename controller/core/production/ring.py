"""One ring, from its loading to its record: zeroed, cut, judged and learned from."""

import math

from controller.config.schema import Config
from controller.contract import Stage, Verdict
from controller.core.estimation.estimate import CutEstimate
from controller.core.estimation.estimator import Estimator
from controller.core.faults import Fault, Problem
from controller.core.judging.gain_check import GainCheck
from controller.core.judging.verdict import Evidence, judge
from controller.core.learning.learned import Learned
from controller.core.messages import Estimate, RingFinished
from controller.core.planning.limits import Guard, trip_levels
from controller.core.planning.plan import Plan
from controller.core.planning.planner import Planner
from controller.core.production.cut import Cut
from controller.core.sensing.air import Zeroing
from controller.core.sensing.sensing import Signals
from controller.core.watching.watch import Findings, Watch

_TIMED_STAGES = (Stage.LOAD, Stage.GAP, Stage.ROUGH, Stage.FINISH, Stage.SPARK_OUT)
_TIMEOUT_CYCLES = 5.0
_RATE_SETTLES_REVS = 3.0


class Ring:
    def __init__(self, config: Config, learned: Learned, time_s: float) -> None:
        self._config, self._learned = config, learned
        self._zeroing = Zeroing(config.sensors, time_s)
        self._gain_check = GainCheck(config.sensors.force_sensor)
        self._stage_s = dict.fromkeys(_TIMED_STAGES, 0.0)
        self._cut: Cut | None = None
        self._estimate: CutEstimate | None = None
        self._findings = Findings()
        self._rough_rate_um_s: float | None = None
        self._reason, self._error_um = "", math.nan
        self.part_number: int | None = None  # None until the PLC has begun to load
        self.stage = Stage.GAP
        self.trip_levels: tuple[float, float] | None = None
        self.verdict: Verdict | None = None
        self.problem: Problem | None = None

    def name(self, part_number: int) -> None:
        if self.part_number is None:
            self.part_number = part_number

    def load(self, signals: Signals) -> None:
        self._stage_s[Stage.LOAD] += signals.step_s
        self._zeroing.listen(signals)

    def grind(self, signals: Signals, spent_s: float) -> Cut | None:
        """None until the sensors can be zeroed."""
        self._stage_s[self.stage] += spent_s
        if self._cut:
            return self._cut
        air, config, learned = self._zeroing.air(), self._config, self._learned
        if air is None:
            self._zeroing.listen(signals)
            return None
        self._forecast = forecast = learned.machine.forecast(config)
        offset_um = learned.operator_offset_um
        estimator = Estimator(config, signals, air, forecast, learned.size, offset_um)
        estimate = estimator.estimate(signals)
        planner = Planner(config, forecast, estimate)
        deadline_s = signals.time_s + _TIMEOUT_CYCLES * planner.generous_cycle_s(estimate)
        watch = Watch(config, estimator.air_noise_n(), deadline_s)
        self.trip_levels = trip_levels(config, estimate, *estimator.zeros())
        self._cut = Cut(estimator, watch, planner, Guard(config, forecast, estimate))
        return self._cut

    def note(self, estimate: CutEstimate, findings: Findings, plan: Plan) -> None:
        if estimate.updated:
            self._gain_check.note(estimate, self.stage, plan.targets.finish_n)
            seated_revs = (estimate.time_s - (estimate.seated_s or math.inf)) / estimate.rev_s
            if self.stage == Stage.ROUGH and seated_revs > _RATE_SETTLES_REVS:
                rough_n = self._config.cycle.rough_force_n / estimate.true_per_sensed.mean
                self._rough_rate_um_s = estimate.law.rate_um_s(rough_n)
        self._estimate, self._findings, self.stage = estimate, findings, plan.stage

    def conclude(self, signals: Signals, rough_n: float) -> Problem | None:
        """Judge a ring that is ground to the end, and learn from it if nothing was wrong."""
        assert self._cut and self._estimate
        machine, size, estimate = self._learned.machine, self._learned.size, self._estimate
        result, size_sigma_um = self._cut.estimator.result(self._rough_rate_um_s), size.sigma_um()
        if estimate.seated_s is None:
            self._decide(Verdict.REJECT, "the wheel never touched the whole ring")
            return None
        self._decide(Verdict.GOOD, "")  # so that a fault from here on only casts doubt
        if self._findings.chattering:
            detail = f"{self._findings.remark}, and had not died out by the end"
            return Problem(Fault.CHATTER, detail)
        if objection := machine.objection(result):
            return Problem(Fault.SENSOR_IMPLAUSIBLE, objection)
        self._findings = findings = self._cut.watch.last_look(signals.wheel_speed_m_s)
        size.expect(signals.sample.part_number, estimate.surface_um)
        if doubt := estimate.doubt or findings.doubt:
            return doubt
        machine.learn(self._config, result)
        # Without a force sensor, this ring has shown how far off its own force scale was.
        hindsight = machine.compliance_um_n.over_fresh(1.0)
        peaks = findings.peaks.rescaled(hindsight.mean / self._forecast.true_per_sensed[1].mean)
        self._findings = findings._replace(peaks=peaks)
        evidence = Evidence(peaks, self._gain_check.highest_n, size_sigma_um, rough_n)
        self._decide(*judge(self._config, self._forecast, estimate, evidence))
        return None

    def spoil(self, problem: Problem) -> None:
        self.problem = problem
        self.give_up(f"{problem.fault}: {problem.detail}")

    def give_up(self, reason: str) -> None:
        """A ring that is part ground is a reject. One that is whole, or done, is for inspection."""
        if self.verdict is None:
            touched = self._estimate is not None and self._estimate.contact_s is not None
            self._decide(Verdict.REJECT if touched else Verdict.UNKNOWN, reason)
        elif self.verdict == Verdict.GOOD:
            self._decide(Verdict.UNKNOWN, reason)

    def forget_cut(self) -> None:
        self._cut, self._estimate, self.trip_levels, self._findings = None, None, None, Findings()

    def _decide(self, verdict: Verdict, reason: str) -> None:
        if self.verdict is None and self._estimate:
            self._error_um = self._estimate.stock_left_um
        self.verdict, self._reason = verdict, reason

    @property
    def dress_reason(self) -> str | None:
        return self._findings.dress_reason

    @property
    def share_ground(self) -> float:
        """Stock removed, over a mean blank's."""
        share = (self._estimate.removed_um if self._estimate else 0.0) / self._config.part.stock_um
        return min(share, 3.0) if math.isfinite(share) else 1.0

    @property
    def cycle_s(self) -> float:
        return sum(self._stage_s.values()) - self._stage_s[Stage.LOAD]

    def estimate(self) -> Estimate:
        estimate, cycle = self._estimate, self._config.cycle
        if estimate is None or self.verdict is not None:
            return Estimate()
        return Estimate(
            estimate.force_n * estimate.true_per_sensed.mean,
            cycle.rough_force_n if self.stage <= Stage.ROUGH else cycle.finish_force_n,
            estimate.power.reading_n * estimate.watts_per_n,
            estimate.stock_left_um,
        )

    def record(self) -> RingFinished:
        estimate, peaks = self._estimate, self._findings.peaks
        remark = self._findings.remark if self.problem is None else ""
        return RingFinished(
            part_number=self.part_number or 0,
            strategy=self._config.cycle.strategy,
            verdict=self.verdict or Verdict.UNKNOWN,
            reason=f"{self._reason}; {remark}" if remark else self._reason,
            fault=self.problem.fault if self.problem else None,
            cycle_s=self.cycle_s,
            stage_s={stage.name.lower(): time_s for stage, time_s in self._stage_s.items()},
            stock_um=estimate.size_um - estimate.blank_um if estimate else math.nan,
            peak_force_n=peaks.force_n or math.nan,
            peak_finish_force_n=peaks.finish_force_n or math.nan,
            peak_power_w=peaks.power_w or math.nan,
            predicted_error_um=self._error_um,
            parts_since_dress=self._learned.parts_since_dress,
            identified=self._learned.machine.identified(self._config),
        )
