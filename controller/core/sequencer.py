"""Load, cut, unload, dress: which comes next, and what a fault does to it."""

from controller.config.schema import Config
from controller.contract import U16_WRAP, Request, Stage, State, Status, Trip, Verdict
from controller.core.codes import LOAD, NO_REQUEST, READY, TRIPPED
from controller.core.dressing import dress_reason
from controller.core.faults import FAULTS, Fault, Problem, Reaction
from controller.core.memory import Handshake, Memory
from controller.core.messages import Dressed, Event, FaultRaised, LearnedChanged
from controller.core.ring import Ring
from controller.core.slide import Move

_PROVING_S = 0.25  # of sound samples from an empty machine, at the start and after a fault
_REQUEST_TIMEOUT_S = 120.0
_REFUSAL_S = 0.1  # a PLC may set `request_done` a scan before the state


class Sequencer:
    def __init__(self, config: Config, memory: Memory) -> None:
        self._config, self._memory = config, memory
        self.home = Move(config.machine.home_um, config.machine.max_feed_um_s)
        self.events: list[Event] = []
        self.ring: Ring | None = None
        self.stage = Stage.IDLE
        self.verdict = Verdict.UNKNOWN  # what goes with a request to unload
        self._refused_s = 0.0
        self.reported: Fault | None = None

    def step(self, sample: Status, problem: Problem | None) -> Move:
        memory = self._memory
        problem = self._machine_problem(sample, problem)
        if problem:
            self.raise_fault(problem, sample.part_number)
        move = self.home
        if self.ring is not None:
            move = self._tend_ring(self.ring, sample)
        elif memory.handshake.request == Request.DRESS:
            self._await_dress(sample)
        else:
            self._idle(sample, problem)
        return move

    def raise_fault(self, problem: Problem, part_number: int) -> None:
        """Spoil the ring in progress, if there is one. A lasting fault is reported once."""
        memory, ring = self._memory, self.ring
        production = memory.production
        memory.proven, memory.sound_s, memory.load_next = False, 0.0, False
        if ring is not None and ring.problem is None:
            ring.problem = problem
            ring.give_up(f"{problem.fault}: {problem.detail}")
            production.count(problem)
        elif problem.fault == self.reported or ring is not None:
            return
        elif problem.fault == Fault.REQUEST_FAILED:
            production.count(problem)
        if FAULTS[problem.fault].reaction == Reaction.DROP_RING_AND_DRESS:
            production.dress_reason = problem.detail
        self.reported, production.shown = problem.fault, problem
        halted = production.halted_by is not None
        self.events.append(FaultRaised(problem.fault, problem.detail, part_number, halted))

    def fail(self, problem: Problem, sample: Status) -> None:
        """After an exception: get the ring out without running the cut's code again."""
        if self.ring is not None:
            self.ring.cut = None
        self.raise_fault(problem, sample.part_number)
        if self.ring is not None and sample.state == READY:
            self._unload(sample)

    def publish_learned(self) -> None:
        self.events.append(LearnedChanged(self._memory.knowledge.stored()))

    def _machine_problem(self, sample: Status, problem: Problem | None) -> Problem | None:
        """A trip explains whatever else looks wrong, unless the link caused it."""
        if sample.state == TRIPPED and not (problem and problem.fault.startswith("link")):
            known = 0 <= sample.trip <= max(Trip)
            why = Trip(sample.trip).name.lower().replace("_", " ") if known else sample.trip
            return Problem(Fault.PLC_TRIP, f"the PLC tripped: {why}")
        return problem

    def _idle(self, sample: Status, problem: Problem | None) -> None:
        memory = self._memory
        # The id stays put while idle: chasing `request_done` over a delay would make it swing.
        if self.stage == Stage.UNLOAD and sample.state != State.UNLOADING:
            self._rest(sample)
        if sample.state == READY:
            self._adopt_ring(sample)
        elif sample.state != State.EMPTY or problem:
            memory.sound_s, memory.load_next = 0.0, False
            memory.proven &= sample.state != State.MANUAL
        else:
            memory.sound_s += min(memory.health.timing.step_s, 0.25 * _PROVING_S)
            if not memory.proven and memory.sound_s >= _PROVING_S:
                memory.proven, self.reported = True, None
            if memory.proven and memory.production.may_load:
                self._start_next(sample)
            else:
                memory.load_next = False

    def _adopt_ring(self, sample: Status) -> None:
        """A ring that we did not load is never ground: nothing is known about it."""
        memory = self._memory
        memory.knowledge.wheel_known &= memory.knowledge.part_number == sample.part_number - 1
        self.ring = Ring(self._config, memory.health, memory.knowledge)
        self.ring.part_number = sample.part_number
        problem = Problem(Fault.CYCLE_INTERRUPTED, "the machine held a ring that we did not load")
        self.raise_fault(problem, sample.part_number)
        self._unload(sample)

    def _start_next(self, sample: Status) -> None:
        memory = self._memory
        production, knowledge = memory.production, memory.knowledge
        if memory.load_next:
            memory.load_next = False
            self.ring = Ring(self._config, memory.health, knowledge)
            self._ask(Request.LOAD, LOAD, sample)
            return
        knowledge.catch_up(self._config, sample)
        production.dress_reason = production.dress_reason or dress_reason(self._config, knowledge)
        if production.dress_reason:
            self._ask(Request.DRESS, Stage.DRESS, sample)
        else:
            memory.load_next = True

    def _rest(self, sample: Status) -> None:
        self.stage, self._memory.handshake = Stage.IDLE, Handshake(request_id=sample.request_done)

    def _ask(self, request: Request, stage: Stage, sample: Status) -> None:
        request_id = (sample.request_done + 1) % U16_WRAP
        self._memory.handshake = Handshake(request, request_id, self._memory.health.timing.time_s)
        self.stage, self._refused_s = stage, 0.0

    def _request_failed(self, sample: Status) -> Problem | None:
        handshake, timing = self._memory.handshake, self._memory.health.timing
        name = handshake.request.name.lower()
        if sample.request_done == handshake.request_id:
            self._refused_s += timing.step_s
        elif (sample.request_done + 1) % U16_WRAP != handshake.request_id:
            return Problem(Fault.REQUEST_FAILED, f"the PLC forgot the request to {name}")
        if self._refused_s > _REFUSAL_S:
            return Problem(Fault.REQUEST_FAILED, f"the PLC turned down the request to {name}")
        if timing.time_s - handshake.asked_s > _REQUEST_TIMEOUT_S:
            return Problem(Fault.REQUEST_FAILED, f"the PLC did not finish the request to {name}")
        return None

    def _await_dress(self, sample: Status) -> None:
        memory = self._memory
        knowledge, handshake = memory.knowledge, memory.handshake
        done = sample.request_done == handshake.request_id and sample.state == State.EMPTY
        if done and sample.parts_since_dress == 0:
            knowledge.dress_s = memory.health.timing.time_s - handshake.asked_s
            reason, parts = memory.production.dress_reason or "", knowledge.parts_since_dress
            self.events.append(Dressed(reason, parts, knowledge.machine.bite(), knowledge.dress_s))
            memory.production.dress_reason = None
            knowledge.dressed()
            self.publish_learned()
        elif problem := self._request_failed(sample):
            self.raise_fault(problem, sample.part_number)
        elif sample.state in (State.EMPTY, State.DRESSING):
            return
        self._rest(sample)

    def _tend_ring(self, ring: Ring, sample: Status) -> Move:
        if ring.part_number is None and sample.state in (State.LOADING, READY):
            ring.part_number = sample.part_number
        if sample.state == READY:
            if ring.verdict is None:
                move = self._grind(ring, sample)
                if move is not None:
                    return move
            self._unload(sample)
        elif self.stage == LOAD and sample.state in (State.EMPTY, State.LOADING):
            self._await_load(ring, sample)
        else:
            if self.stage != Stage.UNLOAD or sample.state == State.MANUAL:
                state = State(sample.state).name.lower()
                problem = Problem(Fault.CYCLE_INTERRUPTED, f"the machine went to {state}")
                self.raise_fault(problem, sample.part_number)
            self.close_ring(sample)
        return self.home

    def _await_load(self, ring: Ring, sample: Status) -> None:
        ring.spend(LOAD, self._memory.health.timing.step_s)
        ring.listen_to_air()
        if problem := self._request_failed(sample):
            self.raise_fault(problem, sample.part_number)
            self.close_ring(sample)

    def _grind(self, ring: Ring, sample: Status) -> Move | None:
        if self.stage == LOAD:
            self.stage = Stage.GAP
        else:
            ring.spend(self.stage, self._memory.health.timing.step_s)
        if sample.request_done == self._memory.handshake.request_id:
            self._memory.handshake.request = NO_REQUEST
        if ring.cut is None:
            ring.begin_cut()
        if ring.cut is None:
            return self.home
        outcome = ring.cut.step(sample)
        self.stage = ring.cut.strategy.stage
        if isinstance(outcome, Move):
            return outcome
        conclusion = outcome or ring.cut.conclude(sample.part_number)
        if not isinstance(conclusion, Problem):
            ring.decide(*conclusion)
            return None
        if outcome is None:
            ring.decide(Verdict.GOOD, "")  # it is ground to the end, so the fault only casts doubt
        self.raise_fault(conclusion, sample.part_number)
        return None

    def _unload(self, sample: Status) -> None:
        """Asked again if the PLC turns it down: a ring must not stay ready with nobody on it."""
        handshake = self._memory.handshake
        self.verdict = (self.ring.verdict if self.ring else None) or Verdict.UNKNOWN
        if self.stage != Stage.UNLOAD or sample.request_done == handshake.request_id:
            self._ask(Request.UNLOAD, Stage.UNLOAD, sample)

    def close_ring(self, sample: Status) -> None:
        memory, ring = self._memory, self.ring
        knowledge, production = memory.knowledge, memory.production
        self.ring = None
        if sample.state != State.UNLOADING:
            self._rest(sample)
        if ring is None or ring.part_number is None:
            return
        if ring.problem is None:
            production.clear_streak()
            production.shown = None
            knowledge.last_cycle_s = ring.cycle_s
        if ring.cut and ring.cut.dress_reason:
            production.dress_reason = ring.cut.dress_reason
        knowledge.cutting_s += ring.cycle_s
        self.events.append(ring.record())
        production.rings_done += 1
        knowledge.part_number = ring.part_number
        knowledge.ground(self._config, ring.share_ground)
        self.publish_learned()
