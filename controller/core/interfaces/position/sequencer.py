"""Load, cut, unload, dress: which comes next, and what a fault does to it."""

from controller.contract import Request, Stage, State, Status, Verdict
from controller.core.faults import Fault, Problem
from controller.core.interfaces.position.handshake import Handshake
from controller.core.interfaces.position.states import MACHINE, RING, MachineState, On, RingState
from controller.core.production.cut import Cut
from controller.core.production.production import Production
from controller.core.production.ring import Ring
from controller.core.sensing.sensing import Signals

_PROVING_S = 0.25  # of sound samples from an empty machine, at the start and after a fault
_DRESSING = (MachineState.DRESSING, MachineState.FAULTED_DRESSING)
_FAULTED = (MachineState.FAULTED, MachineState.FAULTED_DRESSING, MachineState.FAULTED_RING)
_AWAITING_LOAD = (RingState.LOADING, RingState.CANCELLED)


class Sequencer:
    def __init__(self, production: Production, state: MachineState, request_id: int) -> None:
        self._production = production
        self.state, self._ring_state = state, RingState.LOADING
        self.handshake = Handshake(request_id)
        self.ring: Ring | None = None
        self.verdict = Verdict.UNKNOWN  # what goes with a request to unload
        self._stage = Stage.IDLE
        self._sound_s, self._dress_shown = 0.0, False
        self.held = False

    @property
    def stage(self) -> Stage:
        return self.ring.stage if self.ring and self._stage == Stage.GAP else self._stage

    @property
    def inhibited(self) -> bool:
        return self.held or self.state == MachineState.WAITING or self.state in _FAULTED

    def step(self, signals: Signals, problem: Problem | None) -> Cut | None:
        """Returns the cut, if one is to go on in this tick."""
        if problem:
            self.raise_fault(problem, signals.sample.part_number)
        if self.ring is not None:
            return self._tend_ring(self.ring, signals)
        if self.state in _DRESSING:
            self._await_dress(signals)
        else:
            self._idle(signals, problem)
        return None

    def raise_fault(self, problem: Problem, part_number: int) -> None:
        """Spoil the ring in progress, if there is one. A lasting fault is reported once."""
        known = self.state in _FAULTED and (
            self.ring is not None or self._production.status.is_showing(problem.fault)
        )
        self._sound_s = 0.0
        self._on(On.FAULT)
        if known:
            return
        if self.ring is not None:
            self.ring.spoil(problem)
            self._on(On.VERDICT)
        self._production.report(problem, part_number, self.ring is not None)

    def give_up(self, reason: str) -> None:
        if self.ring and self.ring.verdict is None:
            self.ring.give_up(reason)
            self._on(On.VERDICT)

    def unload(self, signals: Signals) -> None:
        """Asked again if the PLC turns it down: a ring must not stay ready with nobody on it."""
        self.verdict = (self.ring.verdict if self.ring else None) or Verdict.UNKNOWN
        self._on(On.VERDICT)
        if self._ring_state != RingState.UNLOADING or self.handshake.is_answered(signals.sample):
            self._on(On.UNLOAD_ASKED)
            self._ask(Request.UNLOAD, Stage.UNLOAD, signals)

    def close_ring(self, sample: Status) -> None:
        self._stage, ring, self.ring = self.stage, self.ring, None
        if sample.state != State.UNLOADING:
            self._rest(sample)
        if ring is not None:
            self._production.close_ring(ring)
        if ring is not None or sample.state != State.UNLOADING:
            self._on(On.DONE)

    def _on(self, event: On) -> None:
        self.state = MACHINE[self.state].get(event, self.state)
        self._ring_state = RING[self._ring_state].get(event, self._ring_state)

    def _idle(self, signals: Signals, problem: Problem | None) -> None:
        sample = signals.sample
        # The id stays put while idle: chasing `request_done` over a delay would make it swing.
        if self._stage == Stage.UNLOAD and sample.state != State.UNLOADING:
            self._rest(sample)
        if sample.state != State.EMPTY or problem:
            self._sound_s = 0.0
            self._on(On.HELD_UP)
            if sample.state == State.MANUAL:
                self._on(On.MANUAL)
            elif sample.state == State.READY:
                self._adopt_ring(signals)
            return
        self._sound_s += min(signals.step_s, 0.25 * _PROVING_S)
        if self._sound_s >= _PROVING_S:
            self._on(On.SOUND)
        if self.inhibited or not self._production.status.may_load:
            self._on(On.HELD_UP)
        elif self.state == MachineState.LOAD_DUE:
            self._begin(self._production.new_ring(signals.time_s), On.LOAD_ASKED)
            self._ask(Request.LOAD, Stage.LOAD, signals)
        elif self._needs_dress(sample):
            self._on(On.DRESS_DUE)
            # A count that is 0 already cannot tell a dress from a refusal.
            self._dress_shown = sample.parts_since_dress > 0
            self._ask(Request.DRESS, Stage.DRESS, signals)
        else:
            self._on(On.RING_DUE)

    def _needs_dress(self, sample: Status) -> bool:
        self._production.catch_up(sample)
        return self._production.wants_dress()

    def _adopt_ring(self, signals: Signals) -> None:
        """A ring that we did not load is never ground: nothing is known about it."""
        part_number = signals.sample.part_number
        self._begin(self._production.strange_ring(part_number, signals.time_s), On.STRANGE_RING)
        problem = Problem(Fault.CYCLE_INTERRUPTED, "the machine held a ring that we did not load")
        self.raise_fault(problem, part_number)
        self.unload(signals)

    def _begin(self, ring: Ring, event: On) -> None:
        self.ring, self._ring_state = ring, RingState.LOADING
        self._on(event)

    def _rest(self, sample: Status) -> None:
        self._stage = Stage.IDLE
        self.handshake.rest(sample)

    def _ask(self, request: Request, stage: Stage, signals: Signals) -> None:
        self._stage = stage
        self.handshake.ask(request, signals)

    def _await_dress(self, signals: Signals) -> None:
        sample, handshake = signals.sample, self.handshake
        done = handshake.is_answered(sample) and sample.state == State.EMPTY
        self._dress_shown |= sample.state == State.DRESSING
        if done and self._dress_shown and sample.parts_since_dress == 0:
            self._production.dressed(signals.time_s - handshake.asked_s, sample.part_number)
        elif problem := handshake.failure(signals):
            self.raise_fault(problem, sample.part_number)
        elif sample.state in (State.EMPTY, State.DRESSING):
            return
        self._rest(sample)
        self._on(On.DONE)

    def _tend_ring(self, ring: Ring, signals: Signals) -> Cut | None:
        sample, loading = signals.sample, self._ring_state in _AWAITING_LOAD
        if loading and sample.state in (State.LOADING, State.READY):
            ring.name(sample.part_number)
        if sample.state == State.READY and ring.verdict is None:
            if loading:
                self._on(On.READY)
                self._stage = Stage.GAP
            if self.handshake.is_answered(sample):
                self.handshake.rest(sample)
            return ring.grind(signals, 0.0 if loading else signals.step_s)
        if sample.state == State.READY:
            self.unload(signals)
        elif loading and sample.state in (State.EMPTY, State.LOADING):
            ring.load(signals)
            if problem := self.handshake.failure(signals):
                self.raise_fault(problem, sample.part_number)
                self.close_ring(sample)
        else:
            if self._ring_state != RingState.UNLOADING or sample.state == State.MANUAL:
                detail = f"the machine went to {State(sample.state).name.lower()}"
                self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, detail), sample.part_number)
            self.close_ring(sample)
        return None
