"""Following the machine from ring to ring: when to offer, and what a fault does to a ring."""

import math

from controller.contract import Lead, Stage, State, Verdict
from controller.core.estimation.estimate import CutEstimate
from controller.core.faults import Fault, Problem
from controller.core.interfaces.assist.states import RING, On, RingState
from controller.core.messages import NOT_ZEROED, SignalDue, SignalsDue
from controller.core.planning.plan import Plan
from controller.core.production.cut import Cut
from controller.core.production.production import Production
from controller.core.production.ring import Ring
from controller.core.sensing.sensing import Signals
from controller.core.watching.watch import Findings

_PROVING_S = 0.25  # of sound samples after a fault
_LONG_LOAD_S = 300.0
_RETRACTED_UM = 2.5  # more than an encoder's step, or a slide's jump
_LEADING = (RingState.LED, RingState.RETRACTING)
_TRIPPED = Problem(Fault.PLC_TRIP, "the machine tripped")
_BROKEN_OFF = Problem(
    Fault.CYCLE_INTERRUPTED, "the machine broke the ring off, at its watchdog or its overtravel"
)


class Follower:
    def __init__(self, production: Production, resumed: bool, dry_run: bool) -> None:
        self._production, self._dry_run = production, dry_run
        self.state = RingState.ARRIVING if resumed else RingState.AWAY
        self.ring: Ring | None = None
        self.part_number = 0
        self.no_offer = ""  # why not, if the next ring would get none
        self.held = ""  # why the rings may be of another part, and so are not even watched
        self.wants_dress = self._offering = self._offer_may_stand = False
        self._machine_state: int = State.LOADING if resumed else State.MANUAL
        self._dress_began_s: float | None = None
        self._time_s, self._fault_s, self._offered_s = 0.0, -math.inf, -math.inf
        self._deepest_um = -math.inf
        self._due: list[SignalDue] = []

    @property
    def stage(self) -> Stage:
        if self.state in (RingState.LED, RingState.WATCHED) and self.ring:
            return self.ring.stage
        if self.state == RingState.RETRACTING or self._machine_state == State.UNLOADING:
            return Stage.UNLOAD
        shown = {State.LOADING.value: Stage.LOAD, State.DRESSING.value: Stage.DRESS}
        return shown.get(self._machine_state, Stage.IDLE)

    @property
    def advised_stage(self) -> Stage:
        if self.state in _LEADING:
            return self.stage
        return Stage.GAP if self._offering else Stage.IDLE

    @property
    def verdict(self) -> Verdict:
        return (self.ring.verdict if self.ring else None) or Verdict.UNKNOWN

    @property
    def is_needed(self) -> bool:
        """The machine follows the advice, or may yet take up an offer."""
        return self.state in _LEADING or self._offer_may_stand

    def step(self, signals: Signals) -> Cut | None:
        """Returns the cut, if one is to go on in this tick."""
        sample, self._time_s = signals.sample, signals.time_s
        if sample.state == State.TRIPPED:
            self.raise_fault(_TRIPPED)
        elif signals.problem:
            self.raise_fault(signals.problem)
        inside = sample.state in (State.LOADING, State.READY)
        reloaded = self._machine_state == State.READY and sample.state == State.LOADING
        if self.ring and (not inside or reloaded or sample.part_number != self.part_number):
            self._close_ring(self.ring, signals)
        self._follow_dress(signals)
        self._machine_state, cut = sample.state, None
        if sample.state == State.LOADING:
            self._load(signals)
        elif sample.state == State.READY:
            cut = self._grind(signals)
        else:
            self._on(On.GONE)
        self._weigh_offer(signals)
        return cut

    def note(self, signals: Signals, estimate: CutEstimate, findings: Findings, plan: Plan) -> None:
        ring = self.ring
        assert ring is not None
        before = ring.stage
        ring.note(estimate, findings, plan)
        over = plan.move is None
        if self.state == RingState.WATCHED:
            self._note_due(ring, estimate, before, Stage.UNLOAD if over else plan.stage)
            self._deepest_um = max(self._deepest_um, estimate.slide.position_um)
            over = estimate.slide.position_um < self._deepest_um - _RETRACTED_UM
        if problem := findings.problem or (ring.conclude(signals, plan) if over else None):
            self.raise_fault(problem)
        elif over:
            self._on(On.CUT_OVER)

    def raise_fault(self, problem: Problem) -> None:
        """A lasting fault is reported once."""
        ring, status = self.ring, self._production.status
        lasting = self._time_s - self._fault_s < _PROVING_S and status.is_showing(problem.fault)
        self._fault_s, self._offering = self._time_s, False
        self.no_offer = f"{problem.fault}: {problem.detail}"
        in_cut = ring is not None and self.state != RingState.LOADING
        if ring and in_cut:
            if ring.problem:
                return
            ring.spoil(problem)
            status.distrust(problem)
        if in_cut or not lasting:
            self._production.report(problem, self.part_number, self.state in _LEADING)
        self._on(On.FAULT)

    def give_up(self, reason: str) -> None:
        self._offering = False
        if self.ring and self.state == RingState.LED:
            self.ring.give_up(reason)
            self._on(On.CUT_OVER)

    def _on(self, event: On) -> None:
        self.state = RING[self.state].get(event, self.state)

    def _load(self, signals: Signals) -> None:
        sample = signals.sample
        if self.state == RingState.AWAY:
            self._production.catch_up(sample._replace(part_number=sample.part_number - 1))
        elif self.ring is None:
            self.ring = self._production.new_ring(signals.time_s)
            self.ring.name(sample.part_number)
        self.part_number = sample.part_number
        self._on(On.LOADING)
        if self.ring:
            self.ring.load(signals)
            if self.ring.load_s > _LONG_LOAD_S:  # or its recording would have no end
                self.ring = None
                self._on(On.LONG_WAIT)

    def _grind(self, signals: Signals) -> Cut | None:
        sample, ring = signals.sample, self.ring
        led, starting = sample.lead != Lead.MACHINE, self.state == RingState.LOADING
        if ring is None:
            self._adopt_ring(signals, led)
            return None
        if starting:
            self._on(On.OFFER_TAKEN if led else On.OWN_PROGRAM)
            self._deepest_um, self._due = -math.inf, []
            if not led:
                ring.leave_to_machine(self.held or self.no_offer)
                if self.held:
                    self._on(On.CUT_OVER)
            elif reason := self._objection(ring):
                self.give_up(f"the offer had been withdrawn: {reason}")
        if self.state in _LEADING and sample.lead != Lead.CONTROLLER:
            self.raise_fault(_BROKEN_OFF)
        elif self.state == RingState.LED and sample.stage == Stage.UNLOAD:
            self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, "the machine retracted unasked"))
        if self.state not in (RingState.LED, RingState.WATCHED):
            return None
        return ring.grind(signals, 0.0 if starting else signals.step_s)

    def _adopt_ring(self, signals: Signals, led: bool) -> None:
        """Its loading was not seen, so the sensors cannot be zeroed for it."""
        sample = signals.sample
        self._on(On.GONE)
        self._production.catch_up(sample._replace(part_number=sample.part_number - 1))
        self.part_number, self.ring = sample.part_number, self._production.new_ring(signals.time_s)
        self.ring.name(sample.part_number)
        self._on(On.OFFER_TAKEN if led else On.OWN_PROGRAM)
        if led:
            self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, "the ring was begun without us"))
        else:
            self.ring.leave_to_machine("it was begun before the controller saw it")

    def _close_ring(self, ring: Ring, signals: Signals) -> None:
        state = signals.sample.state
        if self.state == RingState.LED or (self.state in _LEADING and state == State.MANUAL):
            detail = f"the machine went to {State(state).name.lower()}"
            self.raise_fault(Problem(Fault.CYCLE_INTERRUPTED, detail))
        elif self.state == RingState.RETRACTING and signals.sample.lead == Lead.BROKEN_OFF:
            self.raise_fault(_BROKEN_OFF)
        if self._dry_run and ring.is_whole:
            self._production.publish(SignalsDue(self.part_number, ring.cycle_s, tuple(self._due)))
        if self.state == RingState.LOADING:  # a machine with few contacts only seemed to load
            self._production.skip_part(self.part_number)
        else:
            self._production.close_ring(ring)
        self.ring, self._due = None, []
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
            may_ask = self._production.status.may_load and state != State.DRESSING
            may_ask &= not self.held
            self.wants_dress = may_ask and self._production.wants_dress()
            self.no_offer = self._objection(self.ring)
        self._offering = self.state == RingState.LOADING and not self.no_offer
        if self._offering:
            self._offered_s = signals.time_s
        in_flight_s = signals.slide.lag_s + 3 * signals.slide.period_s
        self._offer_may_stand = signals.time_s - self._offered_s < in_flight_s

    def _objection(self, ring: Ring | None) -> str:
        status = self._production.status
        if self.held:
            return self.held
        if self._dry_run:
            return "this is a dry run"
        if problem := status.halted_by or status.distrusted:
            until = "it is acknowledged" if status.halted_by else "a ring shows all to be sound"
            return f"{problem.fault}: {problem.detail}; until {until}"
        if self._time_s - self._fault_s < _PROVING_S:
            return self.no_offer
        if not status.may_load:
            return "the data folder cannot be written" if status.disk_full else "it was stopped"
        if unknown := self._production.learned.wheel_doubt():
            return f"{unknown}; until the next dress"
        return NOT_ZEROED if ring and not ring.can_be_zeroed() else ""

    def _note_due(self, ring: Ring, estimate: CutEstimate, before: Stage, stage: Stage) -> None:
        if stage > (self._due[-1].stage if self._due else before):
            where = estimate.slide.position_um, ring.estimate().force_n, estimate.stock_left_um
            self._due.append(SignalDue(stage, ring.cycle_s, *where))
