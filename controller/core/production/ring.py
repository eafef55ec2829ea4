"""One ring, from its loading to its record: zeroed, cut, judged and learned from."""

import math
from typing import NamedTuple

from controller.config.schema import Config
from controller.contract import Stage, State, Verdict
from controller.core.estimation.estimate import CutEstimate
from controller.core.estimation.estimator import Estimator
from controller.core.estimation.in_process_gauge import InProcessGauge
from controller.core.estimation.loads import Zeros
from controller.core.faults import Fault, Problem
from controller.core.judging.verdict import Evidence, judge
from controller.core.learning.learned import Learned
from controller.core.messages import Estimate, RingFinished, Value
from controller.core.planning.feed_guard import FeedGuard
from controller.core.planning.limits import Guard, trip_levels
from controller.core.planning.planner import Planner
from controller.core.planning.targets import Plan
from controller.core.sensing.air import Zero, Zeroing
from controller.core.sensing.sensing import Signals
from controller.core.watching.watch import Findings, Watch

_TIMED_STAGES = (Stage.LOAD, Stage.GAP, Stage.ROUGH, Stage.FINISH, Stage.SPARK_OUT)
_TIMEOUT_CYCLES = 5.0
_ZERO_SHARE = 0.045  # of the finish force; a zero that is less sure is worth waiting for


class Cut(NamedTuple):
    """The steps of the tick that are made anew for each ring."""

    estimator: Estimator
    watch: Watch
    planner: Planner
    guard: Guard


class Ring:
    def __init__(
        self, config: Config, learned: Learned, zero: Zero | None, time_s: float, part: int | None
    ) -> None:
        self._config, self._learned = config, learned
        sensors, cycle = config.sensors, config.cycle
        watts_per_n = config.wheel.speed_m_s / config.wheel.force_ratio
        self._finish_w, self.power_zero = watts_per_n * cycle.finish_force_n, zero
        rough_w = watts_per_n * cycle.rough_force_n
        self._power_air = Zeroing(sensors.power_lag_ms / 1e3, rough_w, time_s)
        self._force_air = Zeroing(sensors.force_lag_ms / 1e3, cycle.rough_force_n, time_s)
        self._stage_s = dict.fromkeys(_TIMED_STAGES, 0.0)
        self.cut: Cut | None = None  # until the sensors can be zeroed
        self._estimate: CutEstimate | None = None
        self._findings = Findings()
        self._reason, self._error_um = "", math.nan
        self.part_number = part  # None until the PLC has begun to load
        self.stage = Stage.GAP
        self.trip_levels: tuple[float, float] | None = None
        self.verdict: Verdict | None = None
        self.problem: Problem | None = None
        self.led = True
        self._concluded = False

    def name(self, part_number: int) -> None:
        if self.part_number is None:
            self.part_number = part_number

    def leave_to_machine(self, why: str) -> None:
        """It is watched and learned from, but gets no verdict."""
        self.led = False
        why = why or "it did not take the offer"
        self._decide(Verdict.UNKNOWN, f"the machine's own program: {why}")

    @property
    def is_whole(self) -> bool:
        """Nothing went wrong with it, and of the machine's own ring the end was seen."""
        return self.problem is None and (self.led or self._concluded)

    def can_be_zeroed(self) -> bool:
        has_force = self._config.sensors.force_sensor
        return self._power_air.under_way and (self._force_air.under_way or not has_force)

    def load(self, signals: Signals) -> None:
        self._stage_s[Stage.LOAD] += signals.step_s
        if signals.sample.state == State.EMPTY:
            self._power_air.restart(signals.time_s)
        self._listen(signals)

    def _listen(self, signals: Signals) -> None:
        self._power_air.listen(signals.time_s, signals.power)
        self._force_air.listen(signals.time_s, signals.force)

    def grind(self, signals: Signals, spent_s: float) -> None:
        self._stage_s[self.stage] += spent_s
        if not self.cut:
            self._listen(signals)
            if zeros := self._zeros(signals):
                self.cut = self._begin_cut(signals, zeros)

    def _zeros(self, signals: Signals) -> Zeros | None:
        power, has_force = self._power_air.zero(self.power_zero), self._config.sensors.force_sensor
        force = self._force_air.zero(None) if has_force else None
        if power is None or (has_force and force is None):
            return None
        can_wait = self._config.machine.interface == "position"
        unsure = can_wait and not has_force and power.sigma > _ZERO_SHARE * self._finish_w
        if unsure and self._stage_s[Stage.GAP] < 2 * self._config.sensors.power_lag_ms / 1e3:
            return None
        self.power_zero = power
        return Zeros(power, force)

    def _begin_cut(self, signals: Signals, zeros: Zeros) -> Cut:
        config, learned = self._config, self._learned
        self._forecast = forecast = learned.machine.forecast(config)
        gauge = InProcessGauge(config, learned.size, learned.operator_offset_um)
        estimator = Estimator(config, signals, zeros, forecast, gauge)
        estimate = estimator.estimate(signals)
        planner = Planner(config, forecast, estimate)
        allowed_s = _TIMEOUT_CYCLES * planner.generous_cycle_s(estimate)
        self._roughness = learned.roughness_forecast(config)
        watch = Watch(config, estimate, self._roughness, allowed_s if self.led else None)
        self._cut_watts_per_n = estimate.turn.watts_per_n
        self.trip_levels = trip_levels(config, estimate.turn, zeros)
        guard = Guard if config.machine.interface == "position" else FeedGuard
        return Cut(estimator, watch, planner, guard(config, forecast, estimate))

    def note(self, estimate: CutEstimate, findings: Findings, plan: Plan) -> None:
        self._estimate, self._findings = estimate, findings
        if plan.move or self.led:
            self.stage = plan.stage

    def conclude(self, signals: Signals, plan: Plan) -> Problem | None:
        """Judge a ring whose cut is over, and learn from it if nothing was wrong."""
        assert self.cut and self._estimate
        machine, size, estimate = self._learned.machine, self._learned.size, self._estimate
        if self._findings.problem:
            return self._findings.problem
        if estimate.seated_s is None:
            self._decide(Verdict.REJECT, "the wheel never touched the whole ring")
            return None
        result = self.cut.estimator.result(signals)
        self._decide(Verdict.GOOD, "")  # so that a fault from here on only casts doubt
        if self._findings.chattering:
            detail = f"{self._findings.remark}, and had not died out by the end"
            return Problem(Fault.CHATTER, detail)
        if objection := machine.objection(result):
            return Problem(Fault.SENSOR_IMPLAUSIBLE, objection)
        self._findings = findings = self.cut.watch.last_look(signals.wheel_speed_m_s)
        size.expect(signals.sample.part_number, estimate.surface_um)
        if doubt := estimate.doubt or findings.doubt:
            return doubt
        self._learned.learn(self._config, result, plan.forward_only)
        self._concluded = True
        modelled_ra_um = findings.surface.roughness_ra_um / self._roughness.factor
        self._learned.roughness.expect(signals.sample.part_number, modelled_ra_um)
        # Without a force sensor, this ring has shown how far off its own force scale was.
        foreseen = self._forecast.true_per_sensed[1].mean
        hindsight = Value(*(each / foreseen for each in machine.true_per_sensed(1.0)))
        self._findings = findings._replace(peaks=findings.peaks.rescaled(hindsight))
        blank_sigma_um = self._forecast.priors.compliance_um_n.sigma * plan.targets.rough_n
        evidence = Evidence(self._findings.peaks, plan.targets, blank_sigma_um, self._roughness)
        self._decide(*judge(self._config, estimate, evidence))
        if size_doubt := self._learned.size_doubt():
            self.give_up(size_doubt)
        return None

    def spoil(self, problem: Problem) -> None:
        self.problem = problem
        self.give_up(f"{problem.fault}: {problem.detail}")

    def give_up(self, reason: str) -> None:
        """A ring that is part ground is a reject. One that is whole, or done, is for inspection."""
        if self.verdict is None:
            touched = self._estimate is not None and self._estimate.contact is not None
            self._decide(Verdict.REJECT if touched else Verdict.UNKNOWN, reason)
        elif self.verdict == Verdict.GOOD:
            self._decide(Verdict.UNKNOWN, reason)

    def forget_cut(self) -> None:
        self.cut, self._estimate, self.trip_levels, self._findings = None, None, None, Findings()

    def _decide(self, verdict: Verdict, reason: str) -> None:
        if math.isnan(self._error_um) and self._estimate:
            self._error_um = self._estimate.stock_left_um
        if self.led or self.verdict is None:
            self.verdict, self._reason = verdict, reason

    @property
    def dress_reason(self) -> str | None:
        return self._findings.dress_reason

    @property
    def share_ground(self) -> float:
        """Stock removed, over a mean blank's."""
        if not (self.led or self._concluded):
            return 1.0
        removed_um = self._estimate.turn.removed_um if self._estimate else 0.0
        share = removed_um / self._config.part.stock_um
        return min(share, 3.0) if math.isfinite(share) else 1.0

    @property
    def load_s(self) -> float:
        return self._stage_s[Stage.LOAD]

    @property
    def cycle_s(self) -> float:
        return sum(self._stage_s.values()) - self.load_s

    def estimate(self) -> Estimate:
        estimate, cycle = self._estimate, self._config.cycle
        if estimate is None or self._concluded or (self.led and self.verdict is not None):
            return Estimate()
        return Estimate(
            estimate.force_n * estimate.turn.true_per_sensed.mean,
            cycle.rough_force_n if self.stage <= Stage.ROUGH else cycle.finish_force_n,
            estimate.power.reading_n * self._cut_watts_per_n,
            estimate.stock_left_um,
        )

    def record(self) -> RingFinished:
        estimate, peaks = self._estimate, self._findings.peaks
        remark = self._findings.remark if self.problem is None else ""
        return RingFinished(
            part_number=self.part_number or 0,
            strategy=self._config.strategy_name if self.led else "machine",
            verdict=self.verdict or Verdict.UNKNOWN,
            reason=f"{self._reason}; {remark}" if remark else self._reason,
            fault=self.problem.fault if self.problem else None,
            cycle_s=self.cycle_s,
            stage_s={stage.name.lower(): time_s for stage, time_s in self._stage_s.items()},
            stock_um=estimate.size_um - estimate.turn.blank_um if estimate else math.nan,
            peak_force_n=peaks.force_n.value or math.nan,
            peak_finish_force_n=peaks.finish_force_n.value or math.nan,
            peak_power_w=peaks.power_w.value or math.nan,
            predicted_error_um=self._error_um,
            parts_since_dress=self._learned.parts_since_dress,
            identified=self._learned.machine.identified(self._config),
            roughness_ra_um=self._findings.surface.roughness_ra_um if self._concluded else math.nan,
            roughness_calibrated=self._concluded and self._roughness.calibrated,
        )
