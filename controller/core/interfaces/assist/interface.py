"""Following a machine's own cycle from ring to ring: when to offer, and what a fault does."""

import math

from controller.config.schema import Config
from controller.contract import U16_WRAP, Advice, Lead, Stage, State, Verdict
from controller.core.faults import Fault, Problem
from controller.core.interfaces.assist.states import RING, On, RingState
from controller.core.interfaces.interface import LISTEN_S, PROVING_S, Interface
from controller.core.messages import NOT_ZEROED, Mode, SignalDue, SignalsDue
from controller.core.planning.targets import Plan
from controller.core.production.production import Production
from controller.core.production.ring import Ring
from controller.core.sensing.sensing import Signals
from controller.core.sensing.slide import Move

_LONG_LOAD_S = 300.0
_RETRACTED_UM = 2.5  # more than an encoder's step, or a slide's jump
_LEADING = (RingState.LED, RingState.RETRACTING)
_CUTTING = (RingState.LED, RingState.WATCHED)
_SHOWN_STAGES: dict[int, Stage] = {
    State.LOADING: Stage.LOAD,
    State.UNLOADING: Stage.UNLOAD,
    State.DRESSING: Stage.DRESS,
}
_TRIPPED = Problem(Fault.PLC_TRIP, "the machine tripped")
_BROKEN_OFF = Problem(
    Fault.CYCLE_INTERRUPTED, "the machine broke the ring off, at its watchdog or its overtravel"
)


class AssistInterface(Interface[Advice]):
    def __init__(
        self, config: Config, production: Production, resumed: bool, dry_run: bool
    ) -> None:
        super().__init__(config, production, Move(config.machine.overtravel_um, 0.0))
        assert config.assist is not None
        self._assist, self._dry_run = config.assist, dry_run
        self._state = RingState.ARRIVING if resumed else RingState.AWAY
        self._ring_part = 0  # the part number that the advice is meant for
        self._wants_dress = self._offering = self._offer_may_stand = False
        self._machine_state: int = State.LOADING if resumed else State.MANUAL
        self._dress_began_s: float | None = None
        self._time_s, self._fault_s, self._offered_s = 0.0, -math.inf, -math.inf
        self._deepest_um = -math.inf
        self._due: list[SignalDue] = []

    def _follow(self, signals: Signals) -> Ring | None:
        sample, problem = signals.sample, signals.problem
        if problem and problem.fault == Fault.SECOND_CONTROLLER:
            self._status.halt(problem)
        self.speaks = signals.time_s >= LISTEN_S and not (self._status.silenced or self._dry_run)
        if not (signals.step_s or problem):
            return None
        self._production.take_measurement(sample)
        before, self._move, self._time_s = self._state, self._safe_move, signals.time_s
        if problem := _TRIPPED if sample.state == State.TRIPPED else problem:
            self.raise_fault(problem)
        inside = sample.state in (State.LOADING, State.READY)
        reloaded = self._machine_state == State.READY and sample.state == State.LOADING
        if self._ring and (not inside or reloaded or sample.part_number != self._ring_part):
            self._close_ring(self._ring, signals)
        self._follow_dress(signals)
        self._machine_state = sample.state
        if sample.state == State.LOADING:
            self._load(signals)
        elif sample.state != State.READY:
            self._on(On.GONE)
        elif self._ring:
            self._grind(self._ring, signals)
        else:
            self._adopt_ring(signals)
        self._weigh_offer(signals)
        self.ring_begins = before != self._state == RingState.ARRIVING
        return self._ring if self._state in _CUTTING else None

    def carry_out(self, signals: Signals, ring: Ring, plan: Plan) -> None:
        self._move, over = plan.move or self._safe_move, plan.move is None
        if self._state == RingState.WATCHED:
            stage, position_um = Stage.UNLOAD if over else plan.stage, signals.slide.position_um
            if stage > (self._due[-1].stage if self._due else Stage.GAP):
                force_n, *_, stock_um = ring.estimate()
                self._due.append(SignalDue(stage, ring.cycle_s, position_um, force_n, stock_um))
            self._deepest_um = max(self._deepest_um, position_um)
            over = position_um < self._deepest_um - _RETRACTED_UM or plan.stage == Stage.UNLOAD
        if over and (problem := ring.conclude(signals, plan)):
            self.raise_fault(problem)
        elif over:
            self._on(On.CUT_OVER)

    def command(self, signals: Signals, heartbeat: int) -> Advice:
        stage, percent, verdict = Stage.GAP if self._offering else Stage.IDLE, 100, Verdict.UNKNOWN
        if self._state in _LEADING:
            stage = self.stage
        if self._assist.max_override_percent:
            percent = self._assist.override_percent(stage, self._move.feed_um_s)
        if stage == Stage.UNLOAD and self._ring:
            verdict = self._ring.verdict or verdict
        part = self._ring_part % U16_WRAP
        return Advice(part, stage, percent, verdict, int(self._wants_dress), heartbeat)

    def mode(self) -> Mode:
        return self._status.mode(self._state in _LEADING, bool(self.no_offer))

    @property
    def stage(self) -> Stage:
        if self._state in _CUTTING and self._ring:
            return self._ring.stage
        if self._state == RingState.RETRACTING:
            return Stage.UNLOAD
        return _SHOWN_STAGES.get(self._machine_state, Stage.IDLE)

    @property
    def move(self) -> Move | None:
        return self._move if self._state == RingState.LED else None

    @property
    def holds_ring(self) -> bool:
        """The machine follows the advice, or may yet take up an offer."""
        return self._state in _LEADING or self._offer_may_stand

    @property
    def between_rings(self) -> bool:
        return not self.holds_ring and (not self._ring or self._state == RingState.LOADING)

    def raise_fault(self, problem: Problem) -> None:
        ring, status = self._ring, self._status
        lasting = self._time_s - self._fault_s < PROVING_S and status.is_showing(problem.fault)
        self._fault_s, self._offering = self._time_s, False
        self.no_offer = f"{problem.fault}: {problem.detail}"
        in_cut = ring is not None and self._state != RingState.LOADING
        if ring and in_cut:
            if ring.problem:
                return
            ring.spoil(problem)
            status.distrust(problem)
        if in_cut or not lasting:
            self._production.report(problem, self._ring_part, self._state in _LEADING)
        self._on(On.FAULT)

    def give_up(self, reason: str) -> None:
        self._offering = False
        if self._ring and self._state == RingState.LED:
            self._ring.give_up(reason)
            self._on(On.CUT_OVER)

    def _on(self, event: On) -> None:
        self._state = RING[self._state].get(event, self._state)

    def _load(self, signals: Signals) -> None:
        sample = signals.sample
        if self._state == RingState.AWAY:
            self._learned.catch_up(self._config, sample._replace(part_number=self.part_number - 1))
        elif self._ring is None:
            self._ring = self._production.new_ring(signals.time_s, sample.part_number)
        self._ring_part = sample.part_number
        self._on(On.LOADING)
        if self._ring:
            self._ring.load(signals)
            if self._ring.load_s > _LONG_LOAD_S:  # or its recording would have no end
                self._ring = None
                self._on(On.LONG_WAIT)

    def _grind(self, ring: Ring, signals: Signals) -> None:
        sample = signals.sample
        led, starting = sample.lead != Lead.MACHINE, self._state == RingState.LOADING
        if starting:
            self._on(On.OFFER_TAKEN if led else On.OWN_PROGRAM)
            self._deepest_um, self._due = -math.inf, []
            if not led:
                ring.leave_to_machine(self.held or self.no_offer)
                if self.held:
                    self._on(On.CUT_OVER)
            elif reason := self._objection(ring):
                self.give_up(f"the offer had been withdrawn: {reason}")
        if self._state in _LEADING and sample.lead != Lead.CONTROLLER:
            self.raise_fault(_BROKEN_OFF)
        elif self._state == RingState.LED and sample.stage == Stage.UNLOAD:
            self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, "the machine retracted unasked"))
        if self._state in _CUTTING:
            ring.grind(signals, 0.0 if starting else signals.step_s)

    def _adopt_ring(self, signals: Signals) -> None:
        """Its loading was not seen, so the sensors cannot be zeroed for it."""
        sample, led = signals.sample, signals.sample.lead != Lead.MACHINE
        self._on(On.GONE)
        self._learned.catch_up(self._config, sample._replace(part_number=self.part_number - 1))
        self._ring_part = sample.part_number
        self._ring = self._production.new_ring(signals.time_s, sample.part_number)
        self._on(On.OFFER_TAKEN if led else On.OWN_PROGRAM)
        if led:
            self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, "the ring was begun without us"))
        else:
            self._ring.leave_to_machine("it was begun before the controller saw it")

    def _close_ring(self, ring: Ring, signals: Signals) -> None:
        state = signals.sample.state
        if self._state == RingState.LED or (self._state in _LEADING and state == State.MANUAL):
            detail = f"the machine went to {State(state).name.lower()}"
            self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, detail))
        elif self._state == RingState.RETRACTING and signals.sample.lead == Lead.BROKEN_OFF:
            self.raise_fault(_BROKEN_OFF)
        if self._dry_run and ring.is_whole:
            self._production.publish(SignalsDue(self._ring_part, ring.cycle_s, tuple(self._due)))
        if self._state == RingState.LOADING:  # a machine with few contacts only seemed to load
            self._learned.skip_part(self._ring_part)
        else:
            self._production.close_ring(ring)
        self._ring, self._due = None, []
        self._on(On.GONE)

    def _follow_dress(self, signals: Signals) -> None:
        state, began_s = signals.sample.state, self._dress_began_s
        if state == State.DRESSING:
            self._dress_began_s = signals.time_s if began_s is None else began_s
        elif began_s is not None:
            self._dress_began_s = None
            if state in (State.EMPTY, State.LOADING, State.READY):
                part_number = signals.sample.part_number - (state != State.EMPTY)
                self._production.dressed(signals.time_s - began_s, part_number)

    def _weigh_offer(self, signals: Signals) -> None:
        state = signals.sample.state
        if state != State.READY:
            may_ask = self._status.may_load and state != State.DRESSING and not self.held
            self._wants_dress = may_ask and self._production.wants_dress()
            self.no_offer = self._objection(self._ring)
        self._offering = self._state == RingState.LOADING and not self.no_offer
        if self._offering:
            self._offered_s = signals.time_s
        in_flight_s = signals.slide.lag_s + 3 * signals.slide.period_s
        self._offer_may_stand = signals.time_s - self._offered_s < in_flight_s

    def _objection(self, ring: Ring | None) -> str:
        status = self._status
        if self.held:
            return self.held
        if self._dry_run:
            return "this is a dry run"
        if problem := status.halted_by or status.distrusted:
            until = "it is acknowledged" if status.halted_by else "a ring shows all to be sound"
            return f"{problem.fault}: {problem.detail}; until {until}"
        if self._time_s - self._fault_s < PROVING_S:
            return self.no_offer
        if not status.may_load:
            return "the data folder cannot be written" if status.disk_full else "it was stopped"
        if unknown := self._learned.wheel_doubt():
            return f"{unknown}; until the next dress"
        return NOT_ZEROED if ring and not ring.can_be_zeroed() else ""
