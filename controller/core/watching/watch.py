"""Every check that runs during a cut, and what they have found so far."""

import math
from typing import NamedTuple

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate, Turn
from controller.core.faults import Fault, Problem
from controller.core.learning.roughness import RoughnessForecast
from controller.core.sensing.sensing import Signals
from controller.core.watching.peaks import Peaks
from controller.core.watching.spectrum import Jumps
from controller.core.watching.surface import Surface, SurfaceWatch
from controller.core.watching.vibration import Action, Finding, VibrationWatch
from controller.core.watching.waves import WaveSearch
from controller.heat_limit import BurnLimit

_GLAZED_SHARE = 0.3  # of the least removal rate that was expected
_GLAZED = Problem(Fault.CYCLE_TIMEOUT, "the wheel has all but stopped cutting")
_HOME_CLEARANCE_UM = 10.0
_BACKED_OFF_SHARE = 0.6
_JUMP_LINE_UM = 1.2
_RINGING_UM = 0.5  # where a line meets a resonance of the machine
_SAWTOOTH_MARGIN = 1.4


class Findings(NamedTuple):
    problem: Problem | None = None  # ends the cut
    doubt: Problem | None = None  # lets it go on, but the ring cannot be passed
    force_share: float = 1.0  # below 1 while vibration calls for a lighter cut
    chattering: bool = False
    remark: str = ""  # on vibration, for the ring's record
    dress_reason: str | None = None
    peaks: Peaks = Peaks()
    surface: Surface = Surface()


class Watch:
    def __init__(
        self, config: Config, air: CutEstimate, roughness: RoughnessForecast, led_s: float | None
    ) -> None:
        """`led_s` is allowed for the cut. None: it is the machine's, whose pace is not known."""
        self._config, self._deadline_s = config, air.time_s + (led_s or math.inf)
        law = air.turn.law
        self._glazed_um_s = _GLAZED_SHARE * law.reference_um_s * math.exp(-2 * law.rate_sigma)
        self._listens = led_s is not None and config.cycle.watch_vibration
        self._vibration = VibrationWatch(config, air.turn.noise_n)
        self._surface, self._burn = SurfaceWatch(config, roughness), BurnLimit(config)
        self._waves, self._roughing, self._jumps = WaveSearch(config), True, Jumps()
        self._findings = Findings()

    def look(self, signals: Signals, estimate: CutEstimate, stage: Stage) -> Findings:
        if problem := estimate.problem or self._progress_problem(estimate, stage):
            return self._findings._replace(problem=problem)
        sparking = stage == Stage.SPARK_OUT
        if estimate.updated or sparking:
            surface = self._surface.look(estimate, sparking)
            self._findings = self._findings._replace(surface=surface)
        if estimate.updated:
            peaks = self._findings.peaks.after(self._config, estimate, self._burn)
            self._findings = self._findings._replace(peaks=peaks)
            self._vibration.note_cut(estimate.turn.law.quickest_tau_s, estimate.turn.step_n)
            if stage == (Stage.ROUGH if self._roughing else Stage.FINISH):
                self._jumps = self._jumps_in(estimate.turn)
        if self._listens and estimate.seated_s is not None and estimate.primary.fresh:
            self._look_for_vibration(signals, estimate.primary.reading_n, stage)
        return self._findings

    def last_look(self, wheel_speed_m_s: float) -> Findings:
        self._act_on(self._waves.end_stage(wheel_speed_m_s, self._jumps))
        return self._findings

    def _jumps_in(self, turn: Turn) -> Jumps:
        """Stick-slip is a sawtooth whose lines wander with the feed, and so seem to grow."""
        law, sticking = turn.law, min(3 * turn.doubts.sticking, 1.0)
        if self._roughing:  # it may set in at any time, and waves from now are ground off
            return Jumps(line_n=sticking * _JUMP_LINE_UM / law.compliance_um_n)
        # Whatever the size of the jumps, a line is the force's rate of fall over π × its frequency.
        falling_n_s = law.rate_um_s(self._config.cycle.finish_force_n) / law.compliance_um_n
        ringing_n = _RINGING_UM / law.compliance_um_n
        return Jumps(sticking * ringing_n, sticking * _SAWTOOTH_MARGIN * falling_n_s / math.pi)

    def _progress_problem(self, estimate: CutEstimate, stage: Stage) -> Problem | None:
        cycle, clear_um = self._config.cycle, self._config.machine.home_um + _HOME_CLEARANCE_UM
        if estimate.time_s > self._deadline_s:
            return Problem(Fault.CYCLE_TIMEOUT, f"still in {stage.name.lower()}")
        if estimate.updated and estimate.seated_s is not None:
            law = estimate.turn.law
            if law.reference_um_s * math.exp(2 * law.rate_sigma) < self._glazed_um_s:
                return estimate.stall or _GLAZED
        if (contact := estimate.contact) is None:
            stock_um = estimate.size_um - estimate.primary.point.position_um
            if stock_um < max(cycle.min_finish_stock_um, 0.5 * cycle.finish_stock_um):
                return Problem(Fault.NO_RING, f"no load shows with {stock_um:.0f} µm of stock left")
        elif estimate.seated_s is None and contact.firm and estimate.turn.blank_um < clear_um:
            return Problem(Fault.BAD_BLANK, "the blank reaches the slide's home position")
        return None

    def _look_for_vibration(self, signals: Signals, force_n: float, stage: Stage) -> None:
        time_s, wheel_m_s = signals.time_s, signals.wheel_speed_m_s
        if self._roughing and stage > Stage.ROUGH:
            self._roughing = False
            self._act_on(self._waves.end_stage(wheel_m_s, self._jumps))
        if self._config.sensors.force_sensor:  # power shows nothing this faint
            self._waves.add(time_s, force_n, stage == Stage.FINISH)
        if stage <= Stage.FINISH:
            self._act_on(self._vibration.add(time_s, force_n, wheel_m_s, signals.work_speed_rev_s))
            if self._vibration.chattering != self._findings.chattering:
                self._findings = self._findings._replace(chattering=self._vibration.chattering)

    def _act_on(self, finding: Finding | None) -> None:
        if finding is None:
            return
        found, problem = self._findings, Problem(finding.fault, finding.reason)
        match finding.action:
            case Action.REJECT:
                found = found._replace(problem=problem)
            case Action.INSPECT:
                found = found._replace(doubt=found.doubt or problem)
            case Action.BACK_OFF:
                remark = f"backed off: {finding.reason}"
                found = found._replace(force_share=_BACKED_OFF_SHARE, remark=remark)
            case Action.DRESS:
                found = found._replace(dress_reason=finding.reason, remark=finding.reason)
        self._findings = found
