"""One ring, from ready to its verdict: estimate, watch, plan, guard."""

import math

from controller.config.schema import Config
from controller.contract import Stage, Status, Verdict
from controller.core import guard
from controller.core.burn import power_limit_w
from controller.core.estimator import Estimator
from controller.core.faults import Fault, Problem
from controller.core.health import Health
from controller.core.in_process import InProcessGauge
from controller.core.job import Job
from controller.core.learning.knowledge import Knowledge
from controller.core.learning.machine import Lesson
from controller.core.limits import LimitKeeper, trip_power_w
from controller.core.load_signal import AirReadings
from controller.core.messages import Estimate
from controller.core.slide import Move
from controller.core.strategies import STRATEGIES
from controller.core.verdict import Peaks, judge
from controller.core.vibration import Action, VibrationWatch

_HOME_CLEARANCE_UM = 10.0
_TIMEOUT_CYCLES = 5.0
_BACKED_OFF_SHARE = 0.6
_STAGE_CHANGE_REVS = 3.0
# Shares of the finish stock: the force is steady below the first, and the in-process gauge is
# read from there to the second.
_STEADY_FROM, _GAUGE_UNTIL = 0.7, 0.2


class Cut:
    def __init__(
        self,
        config: Config,
        health: Health,
        knowledge: Knowledge,
        air_power: AirReadings,
        air_force: AirReadings,
    ) -> None:
        self._config, self._knowledge = config, knowledge
        self._offset_um = knowledge.operator_offset_um
        outlook = knowledge.machine.outlook(config)
        self.estimator = Estimator(config, health, outlook, air_power, air_force)
        size_um = knowledge.size.size_um() - self._offset_um
        self.job = Job(config, health, self.estimator, power_limit_w(config), size_um)
        self._strategy = STRATEGIES[config.cycle.strategy](self.job)
        self._limits = LimitKeeper(self.job)
        self._gauge: InProcessGauge | None = InProcessGauge()
        self._doubt: Problem | None = None
        self._rough_rate_um_s: float | None = None
        self._deadline_s = self.estimator.time_s + _TIMEOUT_CYCLES * self._expected_s()
        self._vibration = VibrationWatch(config)
        self.remark = ""  # on vibration, for the ring's record
        self.dress_reason: str | None = None
        self._rough_until_s = 0.0
        self.peaks = Peaks()
        self.trip_force_n = config.cycle.trip_force_n
        if config.sensors.force_sensor:
            self.trip_force_n += self.estimator.primary.zero
        self.trip_power_w = self.estimator.power.zero + trip_power_w(self.job)

    @property
    def stage(self) -> Stage:
        return self._strategy.stage

    def step(self, sample: Status) -> Move | Problem | None:
        """The next move, or what stops the cut, or None when the ring is done."""
        problem = self.estimator.take() or self._watch(sample)
        if problem:
            return problem
        move = self._strategy.plan()
        if move is None:
            return None
        position_um = self.estimator.position_um
        return guard.permit(move, position_um, self._limits.limits(), self._config.machine)

    def estimate(self) -> Estimate:
        job, estimator, cycle = self.job, self.estimator, self._config.cycle
        rough = self.stage <= Stage.ROUGH
        return Estimate(
            estimator.observer.force_n * job.true_per_sensed.mean,
            cycle.rough_force_n if rough else cycle.finish_force_n,
            estimator.power.reading_n * estimator.watts_per_n,
            math.nan if estimator.contact_s is None else job.stock_left_um,
        )

    def conclude(self, part_number: int) -> tuple[Verdict, str] | Problem:
        """Judge a ring that is done, and learn from it if nothing about it was wrong."""
        knowledge, lesson = self._knowledge, self._lesson()
        verdict = judge(self.job, self.peaks, knowledge.size.sigma_um())
        if self.estimator.seated_s is None:
            return verdict
        if self._vibration.chattering:
            return Problem(Fault.CHATTER, f"{self.remark}, and had not died out by the end")
        if objection := knowledge.machine.objection(lesson):
            return Problem(Fault.SENSOR_IMPLAUSIBLE, objection)
        knowledge.size.expect(part_number, self.estimator.surface_um())
        if self._doubt:
            return self._doubt
        knowledge.machine.learn(self._config, lesson)
        return verdict

    def _lesson(self) -> Lesson:
        estimator, ratio = self.estimator, None
        watts_per_n = estimator.measured_watts_per_n
        if self._config.sensors.force_sensor and watts_per_n:
            ratio = estimator.outlook.sensed_ratio * estimator.watts_per_n / watts_per_n
        spring_um = estimator.position_um - estimator.surface_um()
        return Lesson(estimator.surface.identified(), self._rough_rate_um_s, ratio, spring_um)

    def _watch(self, sample: Status) -> Problem | None:
        job, estimator, config = self.job, self.estimator, self._config
        if estimator.time_s > self._deadline_s:
            return Problem(Fault.CYCLE_TIMEOUT, f"still in {self.stage.name.lower()}")
        if estimator.contact_s is None:
            stock_um = job.size_um - estimator.primary.sighting.position_um
            if stock_um < max(config.cycle.min_finish_stock_um, 0.5 * config.cycle.finish_stock_um):
                return Problem(Fault.NO_RING, f"no contact with {stock_um:.0f} µm of stock left")
            return None
        if estimator.blank_um < config.machine.home_um + _HOME_CLEARANCE_UM:
            return Problem(Fault.BAD_BLANK, "the blank reaches the slide's home position")
        if self._gauge and self.stage >= Stage.FINISH:
            self._read_gauge(self._gauge, sample.gauge_um)
        if estimator.updated:
            self._note_revolution()
        return self._watch_vibration()

    def _watch_vibration(self) -> Problem | None:
        estimator, health = self.estimator, self.job.health
        signal = estimator.primary
        if estimator.seated_s is None or not signal.channel.fresh or self.stage > Stage.FINISH:
            return None
        speeds = health.wheel_speed_m_s, health.work_speed_rev_s
        finding = self._vibration.add(estimator.time_s, signal.reading_n, *speeds)
        if finding is None:
            return None
        if finding.action == Action.REJECT:
            return Problem(finding.fault, finding.reason)
        if finding.action == Action.BACK_OFF:
            self.job.force_share = _BACKED_OFF_SHARE
            self.remark = f"backed off: {finding.reason}"
        else:
            self.dress_reason = self.remark = finding.reason
        return None

    def _note_revolution(self) -> None:
        job, estimator, peaks, cycle = self.job, self.estimator, self.peaks, self._config.cycle
        scale, stock_um = job.true_per_sensed.mean, job.stock_left_um
        force_n = estimator.mean_force_n * scale
        peaks.force_n = max(peaks.force_n, force_n)
        peaks.power_w = max(peaks.power_w, estimator.mean_power_w)
        if stock_um < cycle.min_finish_stock_um:
            peaks.finish_force_n = max(peaks.finish_force_n, force_n)
        if self.stage < Stage.FINISH:
            self._rough_until_s = estimator.time_s
        if estimator.time_s < self._rough_until_s + _STAGE_CHANGE_REVS * estimator.rev_s:
            estimator.surface.slip_um = 0.0
        elif self.stage == Stage.FINISH and force_n < 1.1 * cycle.finish_force_n:
            hidden_n = self._second_opinion_n()
            peaks.hidden_finish_force_n = max(peaks.hidden_finish_force_n, hidden_n)
        settled = estimator.time_s - (estimator.seated_s or math.inf) > 3 * estimator.rev_s
        if self.stage == Stage.ROUGH and settled:
            self._rough_rate_um_s = estimator.surface.rate_um_s(cycle.rough_force_n / scale)

    def _second_opinion_n(self) -> float:
        """The true force, if the sensor that the cycle follows has lost some of its gain."""
        estimator = self.estimator
        if self._config.sensors.force_sensor:
            return estimator.mean_power_w / (estimator.measured_watts_per_n or math.inf)
        # The filter puts about half of such a slip down to a sharper wheel.
        slip_n = 2 * estimator.surface.slip_um / estimator.surface.compliance_um_n
        return (self.job.finish_n + slip_n) * self.job.true_per_sensed.mean

    def _read_gauge(self, gauge: InProcessGauge, gauge_um: float) -> None:
        config, size = self._config, self._knowledge.size
        share = self.job.stock_left_um / config.cycle.finish_stock_um
        if share > _STEADY_FROM:
            return
        gauge.take(self.estimator, gauge_um)
        if share > _GAUGE_UNTIL:
            return
        self._gauge = None
        size_um = gauge.size_um(config.part.size_tolerance_um)
        if size_um is None:
            return
        if size.take_in_process(size_um, config.part.size_tolerance_um):
            self.job.size_um = size.size_um() - self._offset_um
        else:
            self._doubt = Problem(Fault.SENSORS_DISAGREE, "the in-process gauge does not fit")

    def _expected_s(self) -> float:
        """A generous cycle for the largest blank."""
        config, surface = self._config, self.estimator.surface
        cycle, stock_um = config.cycle, config.part.stock_um + config.part.stock_spread_um
        rough_um_s = max(surface.rate_um_s(self.job.rough_n), 1e-3)
        finish_um_s = max(surface.rate_um_s(self.job.finish_n), 0.1 * rough_um_s)
        gap_um_s, dwell_s = config.machine.max_feed_um_s, 10 * self.estimator.rev_s
        if cycle.strategy == "fixed":
            rough_um_s = min(rough_um_s, cycle.fixed.rough_feed_um_s)
            finish_um_s = min(finish_um_s, cycle.fixed.finish_feed_um_s)
            dwell_s += cycle.fixed.spark_out_s
        elif cycle.strategy == "threshold":
            rough_um_s = min(rough_um_s, cycle.threshold.rough_feed_um_s)
            gap_um_s = cycle.threshold.gap_feed_um_s
        gap_s = -config.machine.home_um / gap_um_s
        return gap_s + stock_um / rough_um_s + cycle.finish_stock_um / finish_um_s + dwell_s
