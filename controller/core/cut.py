"""One ring, from ready to its verdict: estimate, watch, plan, guard."""

import math

from controller.config.schema import Config
from controller.contract import Status, Verdict
from controller.core import guard
from controller.core.codes import FINISH, ROUGH
from controller.core.estimator import Estimator
from controller.core.faults import Fault, Problem
from controller.core.health import Health
from controller.core.in_process import InProcessGauge
from controller.core.job import Job
from controller.core.learning.knowledge import Knowledge
from controller.core.learning.machine import Lesson
from controller.core.limits import LimitKeeper, trip_levels
from controller.core.load_signal import Air
from controller.core.messages import Estimate
from controller.core.peaks import Peaks
from controller.core.slide import Move
from controller.core.strategies import STRATEGIES
from controller.core.verdict import judge
from controller.core.vibration import Action, Finding, VibrationWatch
from controller.core.waves import WaveSearch

_HOME_CLEARANCE_UM = 10.0
_TIMEOUT_CYCLES = 5.0
_BACKED_OFF_SHARE = 0.6
_RATE_SETTLES_REVS = 3.0


class Cut:
    def __init__(self, config: Config, health: Health, knowledge: Knowledge, air: Air) -> None:
        self._config, self._machine, self._knowledge = config, config.machine, knowledge
        self._offset_um = knowledge.operator_offset_um
        self.estimator = Estimator(config, health, knowledge.machine.outlook(config), air)
        self.job = Job(config, health, self.estimator, knowledge.size.size_um() - self._offset_um)
        self.strategy = STRATEGIES[config.cycle.strategy](self.job)
        self.trip_levels = trip_levels(self.job)
        self.peaks = Peaks()
        self.remark = ""  # on vibration, for the ring's record
        self.dress_reason: str | None = None
        self._limits = LimitKeeper(self.job)
        self._gauge = InProcessGauge(self.job)
        self._vibration = VibrationWatch(config, self.estimator.sensors.primary.noise_n)
        self._waves = WaveSearch(config)
        self._watching, self._roughing = config.cycle.watch_vibration, True
        self._doubt: Problem | None = None
        self._rough_rate_um_s: float | None = None
        self._deadline_s = self.estimator.time_s + _TIMEOUT_CYCLES * _generous_cycle_s(self.job)

    def step(self, sample: Status) -> Move | Problem | None:
        """The next move, or what stops the cut, or None when the ring is done."""
        problem = self.estimator.take() or self._watch(sample)
        if problem:
            return problem
        move = self.strategy.plan()
        if move is None:
            return None
        position_um = self.estimator.position_um
        return guard.permit(move, position_um, self._limits.limits(), self._machine)

    def estimate(self) -> Estimate:
        job, estimator, cycle = self.job, self.estimator, self._config.cycle
        return Estimate(
            estimator.observer.force_n * job.true_per_sensed.mean,
            cycle.rough_force_n if self.strategy.stage <= ROUGH else cycle.finish_force_n,
            estimator.sensors.power.reading_n * estimator.sensors.watts_per_n,
            job.stock_left_um,
        )

    def conclude(self, part_number: int) -> tuple[Verdict, str] | Problem:
        """Judge a ring that is done, and learn from it if nothing about it was wrong."""
        knowledge, lesson, estimator = self._knowledge, self._lesson(), self.estimator
        size_sigma_um = knowledge.size.sigma_um()
        if estimator.seated_s is None:
            return Verdict.REJECT, "the wheel never touched the whole ring"
        if self._vibration.chattering:
            return Problem(Fault.CHATTER, f"{self.remark}, and had not died out by the end")
        if objection := knowledge.machine.objection(lesson):
            return Problem(Fault.SENSOR_IMPLAUSIBLE, objection)
        self._look_for_waves()
        knowledge.size.expect(part_number, estimator.surface_um)
        if self._doubt:
            return self._doubt
        knowledge.machine.learn(self._config, lesson)
        # Without a force sensor, this ring has shown how far off its own force scale was.
        hindsight = knowledge.machine.compliance_um_n.over_fresh(1.0)
        self.peaks.rescale(hindsight.mean / estimator.outlook.true_per_sensed[1].mean)
        return judge(self.job, self.peaks, size_sigma_um)

    def _lesson(self) -> Lesson:
        estimator, ratio = self.estimator, None
        if watts_per_n := estimator.sensors.measured_watts_per_n():
            ratio = estimator.outlook.sensed_ratio * estimator.sensors.watts_per_n / watts_per_n
        spring_um = estimator.position_um - estimator.surface_um
        return Lesson(estimator.surface.identified(), self._rough_rate_um_s, ratio, spring_um)

    def _watch(self, sample: Status) -> Problem | None:
        estimator = self.estimator
        if estimator.time_s > self._deadline_s:
            return Problem(Fault.CYCLE_TIMEOUT, f"still in {self.strategy.stage.name.lower()}")
        if estimator.contact_s is None:
            return self._watch_for_ring()
        if estimator.seated_s is None:
            home_um = self._config.machine.home_um
            if estimator.firm and estimator.blank_um < home_um + _HOME_CLEARANCE_UM:
                return Problem(Fault.BAD_BLANK, "the blank reaches the slide's home position")
        elif math.isfinite(sample.gauge_um):
            self._read_gauge(sample.gauge_um)
        if estimator.updated:
            self._refresh()
        return self._watch_vibration()

    def _watch_for_ring(self) -> Problem | None:
        cycle = self._config.cycle
        stock_um = self.job.size_um - self.estimator.sensors.primary.sighting.position_um
        if stock_um < max(cycle.min_finish_stock_um, 0.5 * cycle.finish_stock_um):
            return Problem(Fault.NO_RING, f"no contact with {stock_um:.0f} µm of stock left")
        return None

    def _refresh(self) -> None:
        job, estimator, stage = self.job, self.estimator, self.strategy.stage
        job.refresh()
        self._limits.refresh()
        self.peaks.note(job, stage)
        seated_revs = (estimator.time_s - (estimator.seated_s or math.inf)) / estimator.rev_s
        if stage == ROUGH and seated_revs > _RATE_SETTLES_REVS:
            rough_n = self._config.cycle.rough_force_n / job.true_per_sensed.mean
            self._rough_rate_um_s = estimator.surface.rate_um_s(rough_n)

    def _read_gauge(self, gauge_um: float) -> None:
        size, size_um = self._knowledge.size, self._gauge.take(gauge_um)
        if size_um is None:
            return
        if size.take_in_process(size_um, self._config.part.size_tolerance_um):
            self.job.size_um = size.size_um() - self._offset_um
            self._limits.refresh()
        else:
            self._doubt = Problem(Fault.SENSORS_DISAGREE, "the in-process gauge does not fit")

    def _watch_vibration(self) -> Problem | None:
        estimator, stage = self.estimator, self.strategy.stage
        signal, health = estimator.sensors.primary, self.job.health
        if estimator.seated_s is None or not (self._watching and signal.channel.fresh):
            return None
        if self._roughing and stage > ROUGH:
            self._roughing = False
            self._look_for_waves()
        if estimator.sensors.has_force:  # power shows nothing this faint
            self._waves.add(estimator.time_s, signal.reading_n, stage == FINISH)
        if stage > FINISH:
            return None
        finding = self._vibration.add(
            estimator.time_s, signal.reading_n, health.wheel_speed_m_s, health.work_speed_rev_s
        )
        return finding and self._act_on(finding)

    def _look_for_waves(self) -> None:
        if finding := self._waves.end_stage(self.job.health.wheel_speed_m_s):
            self._act_on(finding)

    def _act_on(self, finding: Finding) -> Problem | None:
        match finding.action:
            case Action.REJECT:
                return Problem(finding.fault, finding.reason)
            case Action.INSPECT:
                self._doubt = self._doubt or Problem(finding.fault, finding.reason)
            case Action.BACK_OFF:
                self.job.force_share = _BACKED_OFF_SHARE
                self.remark = f"backed off: {finding.reason}"
            case Action.DRESS:
                self.dress_reason = self.remark = finding.reason
        return None


def _generous_cycle_s(job: Job) -> float:
    config, surface = job.config, job.estimator.surface
    cycle, stock_um = config.cycle, config.part.stock_um + config.part.stock_spread_um
    rough_um_s = max(surface.rate_um_s(job.rough_n), 1e-3)
    finish_um_s = max(surface.rate_um_s(job.finish_n), 0.1 * rough_um_s)
    gap_um_s, dwell_s = config.machine.max_feed_um_s, 10 * job.estimator.rev_s
    if cycle.strategy == "fixed":
        rough_um_s = min(rough_um_s, cycle.fixed.rough_feed_um_s)
        finish_um_s = min(finish_um_s, cycle.fixed.finish_feed_um_s)
        dwell_s += cycle.fixed.spark_out_s
    elif cycle.strategy == "threshold":
        rough_um_s = min(rough_um_s, cycle.threshold.rough_feed_um_s)
        gap_um_s = cycle.threshold.gap_feed_um_s
    gap_s = -config.machine.home_um / gap_um_s
    return gap_s + stock_um / rough_um_s + cycle.finish_stock_um / finish_um_s + dwell_s
