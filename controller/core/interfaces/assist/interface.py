"""All that the core sees of the assist contract."""

from controller.config.schema import Config
from controller.contract import U16_WRAP, Advice, Stage, Verdict
from controller.core.estimation.estimate import CutEstimate
from controller.core.faults import Fault, Problem
from controller.core.interfaces.assist.follower import Follower
from controller.core.interfaces.assist.states import RingState
from controller.core.interfaces.interface import LISTEN_S
from controller.core.messages import Estimate, Mode
from controller.core.planning.plan import Plan
from controller.core.production.cut import Cut
from controller.core.production.production import Production
from controller.core.sensing.sensing import Signals
from controller.core.sensing.slide import Move
from controller.core.watching.watch import Findings


class AssistInterface:
    request_id = 0

    def __init__(
        self, config: Config, production: Production, resumed: bool, dry_run: bool
    ) -> None:
        assert config.assist is not None
        self._assist, self._production, self._dry_run = config.assist, production, dry_run
        self._follower = Follower(production, resumed, dry_run)
        self._standing = Move(config.machine.overtravel_um, 0.0)
        self._move = self._standing
        self.speaks = self.ring_begins = False
        self.part_number = 0

    def follow(self, signals: Signals) -> Cut | None:
        sample, problem, follower = signals.sample, signals.problem, self._follower
        status = self._production.status
        self.speaks = self.ring_begins = False
        if problem and problem.fault == Fault.WRONG_CONTRACT:
            self.raise_fault(problem)
            return None
        self.part_number = sample.part_number
        self._production.attend(sample)
        if problem and problem.fault == Fault.SECOND_CONTROLLER:
            status.halt(problem)
        self.speaks = signals.time_s >= LISTEN_S and not (status.silenced or self._dry_run)
        if not (signals.step_s or problem):
            return None
        self._production.take_measurement(sample)
        before, self._move = follower.state, self._standing
        cut = follower.step(signals)
        self.ring_begins = before != follower.state == RingState.ARRIVING
        return cut

    def carry_out(
        self, signals: Signals, estimate: CutEstimate, findings: Findings, plan: Plan
    ) -> None:
        self._move = plan.move or self._standing
        self._follower.note(signals, estimate, findings, plan)

    def command(self, signals: Signals, heartbeat: int) -> Advice:
        follower, stage = self._follower, self._follower.advised_stage
        percent = 100
        if self._assist.max_override_percent:
            percent = self._assist.override_percent(stage, self._move.feed_um_s)
        verdict = follower.verdict if stage == Stage.UNLOAD else Verdict.UNKNOWN
        part = follower.part_number % U16_WRAP
        return Advice(part, stage, percent, verdict, int(follower.wants_dress), heartbeat)

    def raise_fault(self, problem: Problem) -> None:
        self._follower.raise_fault(problem)

    def give_up(self, reason: str) -> None:
        self._follower.give_up(reason)

    def hold(self, reason: str) -> None:
        self._follower.held = reason

    def fail(self, signals: Signals, problem: Problem) -> None:
        self._move, self.ring_begins = self._standing, False
        if self._follower.ring:
            self._follower.ring.forget_cut()
        self.raise_fault(problem)

    @property
    def move(self) -> Move | None:
        """None while the machine is not following the advice."""
        return self._move if self._follower.state == RingState.LED else None

    @property
    def holds_ring(self) -> bool:
        return self._follower.is_needed

    @property
    def between_rings(self) -> bool:
        follower = self._follower
        return not follower.is_needed and (not follower.ring or follower.state == RingState.LOADING)

    @property
    def stage(self) -> Stage:
        return self._follower.stage

    @property
    def no_offer(self) -> str:
        return self._follower.no_offer

    def mode(self) -> Mode:
        busy = self._follower.state in (RingState.LED, RingState.RETRACTING)
        return self._production.status.mode(busy, bool(self._follower.no_offer))

    def estimate(self) -> Estimate:
        ring = self._follower.ring
        return ring.estimate() if ring else Estimate()
