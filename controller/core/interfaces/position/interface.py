"""The position contract's order of events: load, cut, unload, dress, and what a fault does."""

from controller.config.schema import Config
from controller.contract import U16_WRAP, Command, Request, Stage, State, Status, Trip, Verdict
from controller.core.faults import Fault, Problem
from controller.core.interfaces.interface import LISTEN_S, PROVING_S, Interface
from controller.core.interfaces.position.handshake import Handshake
from controller.core.interfaces.position.states import MACHINE, RING, MachineState, On, RingState
from controller.core.messages import Mode
from controller.core.planning.targets import Plan
from controller.core.production.production import Production
from controller.core.production.ring import Ring
from controller.core.sensing.sensing import Signals
from controller.core.sensing.slide import Move

_ABORT_TRIES = 50
_DRESSING = (MachineState.DRESSING, MachineState.FAULTED_DRESSING)
_FAULTED = (MachineState.FAULTED, MachineState.FAULTED_DRESSING, MachineState.FAULTED_RING)
_AWAITING_LOAD = (RingState.LOADING, RingState.CANCELLED)


class PositionInterface(Interface[Command]):
    def __init__(self, config: Config, production: Production, request_id: int | None) -> None:
        home = Move(config.machine.home_um, config.machine.max_feed_um_s)
        super().__init__(config, production, home)
        self._state = MachineState.WAITING if request_id is None else MachineState.LOAD_DUE
        self._ring_state, self._stage = RingState.LOADING, Stage.IDLE
        self._handshake, self._knows_request_id = Handshake(request_id or 0), request_id is not None
        self._verdict = Verdict.UNKNOWN  # what goes with a request to unload
        self._cut_move, self._abort_tries = self._move, 0
        self._sound_s, self._dress_shown = 0.0, False
        # With the slide at home and the sensors not zeroed yet.
        idle_trip_w = 1.5 * config.sensors.idle_power_w + config.cycle.max_cutting_power_w
        self._idle_trip_levels = config.cycle.trip_force_n, idle_trip_w

    def _follow(self, signals: Signals) -> Ring | None:
        sample, problem, ring = signals.sample, signals.problem, self._ring
        if not self._knows_request_id:
            self._knows_request_id = True
            self._handshake.rest(sample)
        if problem and problem.fault == Fault.SECOND_CONTROLLER and not self._status.silenced:
            self._abort_tries = _ABORT_TRIES if ring else 0
            self._status.halt(problem)
            self.raise_fault(problem)
        if self._status.silenced:
            self._give_way(sample)
            return None
        if signals.time_s < LISTEN_S:
            self._handshake.rest(sample)
            if problem and not signals.step_s:
                self.raise_fault(problem)
            return None
        self.speaks = True
        if not (signals.step_s or problem or (ring and ring.verdict is not None)):
            return None
        self._production.take_measurement(sample)
        before, self._move = self._state, self._safe_move
        if problem := _explained(sample, problem):
            self.raise_fault(problem)
        if ring:
            return self._tend_ring(ring, signals)
        if self._state in _DRESSING:
            self._await_dress(signals)
        else:
            self._idle(signals, problem)
        self.ring_begins = before != self._state == MachineState.LOAD_DUE
        return None

    def carry_out(self, signals: Signals, ring: Ring, plan: Plan) -> None:
        if plan.move is not None:
            self._move = self._cut_move = plan.move
            return
        if problem := ring.conclude(signals, plan):
            self.raise_fault(problem)
        self._unload(signals)

    def command(self, signals: Signals, heartbeat: int) -> Command:
        handshake, request = self._handshake, self._handshake.request
        verdict = self._verdict if request == Request.UNLOAD else Verdict.UNKNOWN
        request_id = handshake.id_to_write(verdict, heartbeat, signals.sample.heartbeat_echo)
        if self._status.silenced:
            request, request_id = Request.ABORT, (signals.sample.request_done + 1) % U16_WRAP
        elif verdict == Verdict.GOOD and request_id != handshake.request_id:
            self._move = self._cut_move  # a good ring's retract is timed from the unload
        levels = (self._ring and self._ring.trip_levels) or self._idle_trip_levels
        return Command(heartbeat, self.stage, request, request_id, verdict, *self._move, *levels)

    def fail(self, signals: Signals, problem: Problem) -> None:
        self.speaks = not self._status.silenced and signals.time_s >= LISTEN_S
        super().fail(signals, problem)
        if self._ring and signals.sample.state == State.READY:
            self._unload(signals)

    def mode(self) -> Mode:
        return self._status.mode(self._ring is not None, self._inhibited)

    @property
    def stage(self) -> Stage:
        return self._ring.stage if self._ring and self._stage == Stage.GAP else self._stage

    @property
    def holds_ring(self) -> bool:
        return self._ring is not None and self._understood

    @property
    def between_rings(self) -> bool:
        return self._ring is None and self._stage == Stage.IDLE

    @property
    def request_id(self) -> int:
        return self._handshake.request_id

    @property
    def _inhibited(self) -> bool:
        return bool(self.held) or self._state == MachineState.WAITING or self._state in _FAULTED

    def raise_fault(self, problem: Problem) -> None:
        known = self._state in _FAULTED and (
            self._ring is not None or self._status.is_showing(problem.fault)
        )
        self._sound_s = 0.0
        self._on(On.FAULT)
        if known:
            return
        if self._ring is not None:
            self._ring.spoil(problem)
            self._on(On.VERDICT)
        self._production.report(problem, self.part_number, self._ring is not None)

    def give_up(self, reason: str) -> None:
        if self._ring and self._ring.verdict is None:
            self._ring.give_up(reason)
            self._on(On.VERDICT)

    def _unload(self, signals: Signals) -> None:
        """Asked again if the PLC turns it down: a ring must not stay ready with nobody on it."""
        self._verdict = (self._ring.verdict if self._ring else None) or Verdict.UNKNOWN
        self._on(On.VERDICT)
        if self._ring_state != RingState.UNLOADING or self._handshake.is_answered(signals.sample):
            self._on(On.UNLOAD_ASKED)
            self._ask(Request.UNLOAD, Stage.UNLOAD, signals)

    def _close_ring(self, sample: Status) -> None:
        self._stage, ring, self._ring = self.stage, self._ring, None
        if sample.state != State.UNLOADING:
            self._rest(sample)
        if ring is not None:
            self._production.close_ring(ring)
        if ring is not None or sample.state != State.UNLOADING:
            self._on(On.DONE)

    def _on(self, event: On) -> None:
        self._state = MACHINE[self._state].get(event, self._state)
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
        self._sound_s += min(signals.step_s, 0.25 * PROVING_S)
        if self._sound_s >= PROVING_S:
            self._on(On.SOUND)
        if self._inhibited or not self._status.may_load:
            self._on(On.HELD_UP)
        elif self._state == MachineState.LOAD_DUE:
            self._begin(self._production.new_ring(signals.time_s), On.LOAD_ASKED)
            self._ask(Request.LOAD, Stage.LOAD, signals)
        else:
            self._learned.catch_up(self._config, sample)
            self._on(On.DRESS_DUE if self._production.wants_dress() else On.RING_DUE)
        if self._state == MachineState.DRESSING:
            # A count that is 0 already cannot tell a dress from a refusal.
            self._dress_shown = sample.parts_since_dress > 0
            self._ask(Request.DRESS, Stage.DRESS, signals)

    def _adopt_ring(self, signals: Signals) -> None:
        """A ring that we did not load is never ground: nothing is known about it."""
        self._learned.found_loaded(self.part_number)
        self._begin(self._production.new_ring(signals.time_s, self.part_number), On.STRANGE_RING)
        problem = Problem(Fault.CYCLE_INTERRUPTED, "the machine held a ring that we did not load")
        self.raise_fault(problem)
        self._unload(signals)

    def _begin(self, ring: Ring, event: On) -> None:
        self._ring, self._ring_state = ring, RingState.LOADING
        self._on(event)

    def _rest(self, sample: Status) -> None:
        self._stage = Stage.IDLE
        self._handshake.rest(sample)

    def _ask(self, request: Request, stage: Stage, signals: Signals) -> None:
        self._stage = stage
        self._handshake.ask(request, signals)

    def _await_dress(self, signals: Signals) -> None:
        sample, handshake = signals.sample, self._handshake
        done = handshake.is_answered(sample) and sample.state == State.EMPTY
        self._dress_shown |= sample.state == State.DRESSING
        if done and self._dress_shown and sample.parts_since_dress == 0:
            self._production.dressed(signals.time_s - handshake.asked_s, sample.part_number)
        elif problem := handshake.failure(signals):
            self.raise_fault(problem)
        elif sample.state in (State.EMPTY, State.DRESSING):
            return
        self._rest(sample)
        self._on(On.DONE)

    def _tend_ring(self, ring: Ring, signals: Signals) -> Ring | None:
        sample, loading = signals.sample, self._ring_state in _AWAITING_LOAD
        if loading and sample.state in (State.LOADING, State.READY):
            ring.name(sample.part_number)
        if sample.state == State.READY and ring.verdict is None:
            if loading:
                self._on(On.READY)
                self._stage = Stage.GAP
            if self._handshake.is_answered(sample):
                self._handshake.rest(sample)
            ring.grind(signals, 0.0 if loading else signals.step_s)
            return ring
        if sample.state == State.READY:
            self._unload(signals)
        elif loading and sample.state in (State.EMPTY, State.LOADING):
            ring.load(signals)
            if problem := self._handshake.failure(signals):
                self.raise_fault(problem)
                self._close_ring(sample)
        else:
            if self._ring_state != RingState.UNLOADING or sample.state == State.MANUAL:
                detail = f"the machine went to {State(sample.state).name.lower()}"
                self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, detail))
            self._close_ring(sample)
        return None

    def _give_way(self, sample: Status) -> None:
        """Only a trip takes the slide away from both controllers."""
        self._move = self._safe_move
        self.speaks = self._abort_tries > 0 and sample.state == State.READY
        self._abort_tries = self._abort_tries - 1 if self.speaks else 0
        if not self.speaks:
            self._close_ring(sample)


def _explained(sample: Status, problem: Problem | None) -> Problem | None:
    """A trip explains whatever else looks wrong, unless the link caused it."""
    if sample.state == State.TRIPPED and not (problem and problem.fault.startswith("link")):
        known = 0 <= sample.trip <= max(Trip)
        why = Trip(sample.trip).name.lower().replace("_", " ") if known else sample.trip
        return Problem(Fault.PLC_TRIP, f"the PLC tripped: {why}")
    return problem
