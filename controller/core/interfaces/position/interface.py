"""All that the core sees of the position contract."""

from controller.config.schema import Config
from controller.contract import U16_WRAP, Command, Request, Stage, State, Trip, Verdict
from controller.core.estimation.estimate import CutEstimate
from controller.core.faults import Fault, Problem
from controller.core.interfaces.interface import LISTEN_S
from controller.core.interfaces.position.sequencer import Sequencer
from controller.core.interfaces.position.states import MachineState
from controller.core.messages import Estimate, Mode
from controller.core.planning.plan import Plan
from controller.core.production.cut import Cut
from controller.core.production.production import Production
from controller.core.sensing.sensing import Signals
from controller.core.sensing.slide import Move
from controller.core.watching.watch import Findings

_ABORT_TRIES = 50


class PositionInterface:
    no_offer = ""

    def __init__(self, config: Config, production: Production, request_id: int | None) -> None:
        self._production, self._status = production, production.status
        state = MachineState.WAITING if request_id is None else MachineState.LOAD_DUE
        self._sequencer = Sequencer(production, state, request_id or 0)
        self.move = self._home = Move(config.machine.home_um, config.machine.max_feed_um_s)
        self._cut_move = self._home
        self.speaks = False
        self.ring_begins = False
        self.part_number = 0
        self._understood = False
        self._abort_tries = 0
        self._knows_request_id = request_id is not None
        # With the slide at home and the sensors not zeroed yet.
        idle_trip_w = 1.5 * config.sensors.idle_power_w + config.cycle.max_cutting_power_w
        self._idle_trip_levels = config.cycle.trip_force_n, idle_trip_w

    def follow(self, signals: Signals) -> Cut | None:
        sample, problem, sequencer = signals.sample, signals.problem, self._sequencer
        self.speaks = self.ring_begins = False
        self._understood = not (problem and problem.fault == Fault.WRONG_CONTRACT)
        if problem and not self._understood:
            self.move = self._home
            self.raise_fault(problem)
            return None
        self.part_number = sample.part_number
        self._production.attend(sample)
        if not self._knows_request_id:
            self._knows_request_id = True
            sequencer.handshake.rest(sample)
        if problem and problem.fault == Fault.SECOND_CONTROLLER and not self._status.silenced:
            self._abort_tries = _ABORT_TRIES if sequencer.ring else 0
            self._status.halt(problem)
            self.raise_fault(problem)
        if self._status.silenced:
            self._give_way(signals)
            return None
        if signals.time_s < LISTEN_S:
            sequencer.handshake.rest(sample)
            if problem and not signals.step_s:
                self.raise_fault(problem)
            return None
        self.speaks, ring = True, sequencer.ring
        if not (signals.step_s or problem or (ring and ring.verdict is not None)):
            return None
        self._production.take_measurement(sample)
        before, self.move = sequencer.state, self._home
        cut = sequencer.step(signals, _explained(signals))
        self.ring_begins = before != sequencer.state == MachineState.LOAD_DUE
        return cut

    def carry_out(
        self, signals: Signals, estimate: CutEstimate, findings: Findings, plan: Plan
    ) -> None:
        ring = self._sequencer.ring
        assert ring is not None
        ring.note(estimate, findings, plan)
        if plan.move is not None:
            self.move = self._cut_move = plan.move
            return
        if problem := findings.problem or ring.conclude(signals, plan):
            self.raise_fault(problem)
        self._sequencer.unload(signals)

    def command(self, signals: Signals, heartbeat: int) -> Command:
        sequencer, ring = self._sequencer, self._sequencer.ring
        handshake = sequencer.handshake
        request = handshake.request
        verdict = sequencer.verdict if request == Request.UNLOAD else Verdict.UNKNOWN
        request_id = handshake.id_to_write(verdict, heartbeat, signals.sample.heartbeat_echo)
        if self._status.silenced:
            request, request_id = Request.ABORT, (signals.sample.request_done + 1) % U16_WRAP
        elif verdict == Verdict.GOOD and request_id != handshake.request_id:
            self.move = self._cut_move  # a good ring's retract is timed from the unload
        levels = (ring and ring.trip_levels) or self._idle_trip_levels
        return Command(heartbeat, self.stage, request, request_id, verdict, *self.move, *levels)

    def raise_fault(self, problem: Problem) -> None:
        self._sequencer.raise_fault(problem, self.part_number)

    def give_up(self, reason: str) -> None:
        self._sequencer.give_up(reason)

    def hold(self, reason: str) -> None:
        self._sequencer.held = True

    def fail(self, signals: Signals, problem: Problem) -> None:
        ring, self.move = self._sequencer.ring, self._home
        self.ring_begins = False
        self.speaks = not self._status.silenced and signals.time_s >= LISTEN_S
        if ring is not None:
            ring.forget_cut()
        self.raise_fault(problem)
        if ring is not None and signals.sample.state == State.READY:
            self._sequencer.unload(signals)

    @property
    def holds_ring(self) -> bool:
        return self._sequencer.ring is not None and self._understood

    @property
    def between_rings(self) -> bool:
        return self._sequencer.ring is None and self.stage == Stage.IDLE

    @property
    def stage(self) -> Stage:
        return self._sequencer.stage

    @property
    def request_id(self) -> int:
        return self._sequencer.handshake.request_id

    def mode(self) -> Mode:
        return self._status.mode(self._sequencer.ring is not None, self._sequencer.inhibited)

    def estimate(self) -> Estimate:
        ring = self._sequencer.ring
        return ring.estimate() if ring else Estimate()

    def _give_way(self, signals: Signals) -> None:
        """Only a trip takes the slide away from both controllers."""
        self.move = self._home
        self.speaks = self._abort_tries > 0 and signals.sample.state == State.READY
        self._abort_tries = self._abort_tries - 1 if self.speaks else 0
        if not self.speaks:
            self._sequencer.close_ring(signals.sample)


def _explained(signals: Signals) -> Problem | None:
    """A trip explains whatever else looks wrong, unless the link caused it."""
    sample, problem = signals.sample, signals.problem
    if sample.state == State.TRIPPED and not (problem and problem.fault.startswith("link")):
        known = 0 <= sample.trip <= max(Trip)
        why = Trip(sample.trip).name.lower().replace("_", " ") if known else sample.trip
        return Problem(Fault.PLC_TRIP, f"the PLC tripped: {why}")
    return problem
