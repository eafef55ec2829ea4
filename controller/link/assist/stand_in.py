"""Makes up the parts of the status that a machine does not send. It outlives connections.

After a cycle, `state` is unloading for a moment, empty while a dress is asked for, then loading.
A ring is taken for led if the offer and the heartbeat had stood for twice `link.contact_ms` when
its cycle began. It is taken for broken off once the heartbeat may have been late, the slide has
reached overtravel, or the cycle has ended unasked. The echo is that of the last acknowledged write.
"""

import math

from controller.config.schema import Config
from controller.contract import U16_WRAP, Lead, Stage, State, Status
from controller.link.assist.signaller import STAGES, Signaller
from controller.link.rows import STAGE_CONTACTS, STATE_CONTACTS, Row
from controller.link.signals import SignalMap

_UNLOADING_S = 0.1  # two of the longest ticks, in which the core can ask for a dress
_PART_WRAP = 1 << 32
_CONTACTS_FROM = len(Status._fields)


class _Input:
    """An edge counts at once, and the bounces after it do not."""

    def __init__(self, settle_s: float) -> None:
        self.closed = False
        self._settle_s, self._changed_s = settle_s, -math.inf

    def take(self, closed: bool, now_s: float) -> None:
        if closed != self.closed and now_s - self._changed_s >= self._settle_s:
            self.closed, self._changed_s = closed, now_s


class StandIn:
    def __init__(self, config: Config, signals: SignalMap, signaller: Signaller) -> None:
        self.part_number = 0
        self._signals, self._mapped, self._signaller = signals, signals.status, signaller
        self._overtravel_um = config.machine.overtravel_um
        self._contact_s = config.link.contact_ms / 1e3
        self._inputs = {name: _Input(self._contact_s) for name in STATE_CONTACTS + STAGE_CONTACTS}
        self._lead_input = _Input(self._contact_s)
        self._state: int | None = None
        self._entered_s = self._idle_s = -math.inf  # the state, and the last sample with no cycle
        self._ready_seen_s = math.inf
        self._ground_part: int | None = None
        # Nothing tells how worn the wheel is until a dress has been seen.
        self._parts_since_dress = config.wheel.max_parts_per_dress
        self._stage, self._lead, self._sent_home = Stage.IDLE, Lead.MACHINE, False

    def status(self, row: Row, now_s: float) -> Status:
        read, mapped = Status._make(row[:_CONTACTS_FROM]), self._mapped
        for contact, closed in zip(self._inputs.values(), row[_CONTACTS_FROM:], strict=True):
            contact.take(bool(closed), now_s)
        self._lead_input.take(bool(read.lead), now_s)
        state = self._state_by_contacts(read, now_s) if "cycle_running" in mapped else read.state
        state = self._once_lead_is_known(state, now_s)
        if state != self._state:
            self._enter(state, read, now_s)
        if state != State.READY:
            self._idle_s = now_s
        self._follow_lead(read, now_s)
        lead = read.lead if "lead" in mapped and not self._lead_is_contact else self._lead
        self._follow_stage(lead)
        return read._replace(
            state=int(state),
            heartbeat_echo=read.heartbeat_echo if self._is_echoed else self._signaller.echo,
            request_done=read.stage if "stage" in mapped else int(self._stage),
            trip=int(lead),
            parts_since_dress=(
                read.parts_since_dress if "parts_since_dress" in mapped else self._parts_since_dress
            ),
            part_number=read.part_number if "part_number" in mapped else self.part_number,
        )

    @property
    def _lead_is_contact(self) -> bool:
        return "lead" in self._mapped and self._mapped["lead"].is_contact

    @property
    def _is_echoed(self) -> bool:
        heartbeat = self._signals.command.get("heartbeat")
        return "heartbeat_echo" in self._mapped and not (heartbeat and heartbeat.is_contact)

    def _state_by_contacts(self, read: Status, now_s: float) -> State:
        inputs, before = self._inputs, self._state
        if inputs["manual"].closed:
            return State.MANUAL
        if inputs["cycle_running"].closed:
            return State.READY
        if inputs["dressing"].closed:
            return State.DRESSING
        unloading = before == State.UNLOADING and now_s - self._entered_s < _UNLOADING_S
        if before == State.READY or unloading:
            return State.UNLOADING
        if before in (State.UNLOADING, State.EMPTY) and self._signaller.advice.dress:
            return State.EMPTY  # the machine is still unloading, and will dress next
        if "part_number" in self._mapped and read.part_number == self._ground_part:
            return State.EMPTY
        return State.LOADING

    def _once_lead_is_known(self, state: int, now_s: float) -> int:
        """A contact for `lead` may close a little after the cycle has begun."""
        if state != State.READY or not self._lead_is_contact:
            self._ready_seen_s = math.inf
            return state
        self._ready_seen_s = min(self._ready_seen_s, now_s)
        waiting = not self._lead_input.closed and now_s - self._ready_seen_s < self._contact_s
        return self._state if waiting and self._state is not None else state

    def _enter(self, state: int, read: Status, now_s: float) -> None:
        before, self._state, self._entered_s = self._state, state, now_s
        if before == State.UNLOADING or (before == State.READY and state != State.UNLOADING):
            self._parts_since_dress = min(self._parts_since_dress + 1, U16_WRAP - 1)
        elif before == State.DRESSING:
            self._parts_since_dress = 0
        if state == State.LOADING or (state == State.READY and before != State.LOADING):
            self.part_number = (self.part_number + 1) % _PART_WRAP
            self._lead = Lead.MACHINE
        if state == State.READY:
            self._ground_part, self._sent_home = read.part_number, False
            self._lead = Lead.CONTROLLER if self._offer_was_taken(now_s) else Lead.MACHINE

    def _offer_was_taken(self, now_s: float) -> bool:
        if self._lead_is_contact:
            return self._lead_input.closed
        # One contact's time for the offer to reach the machine, and one for the cycle to reach us.
        return self._signaller.offered_since_s(now_s) <= self._idle_s - 2 * self._contact_s

    def _follow_lead(self, read: Status, now_s: float) -> None:
        if self._lead != Lead.CONTROLLER or self._sent_home:
            return
        self._sent_home = self._signaller.signalled == Stage.UNLOAD
        let_go = self._lead_is_contact and not self._lead_input.closed
        gone_home = let_go or self._state != State.READY or self._inputs["retract"].closed
        lapsed = self._signaller.heartbeat.alive_since_s(now_s) > self._idle_s
        cut_off = lapsed or read.position_um >= self._overtravel_um
        if (gone_home and not self._sent_home) or (cut_off and not self._lead_is_contact):
            self._lead = Lead.BROKEN_OFF

    def _follow_stage(self, lead: int) -> None:
        if self._state != State.READY:
            self._stage = Stage.IDLE
        elif "retract" in self._mapped:
            closed = (self._inputs[name].closed for name in STAGE_CONTACTS)
            shown = (stage for stage, is_in in zip(STAGES, closed, strict=True) if is_in)
            self._stage = max(self._stage, Stage.GAP, *shown)
        elif lead == Lead.BROKEN_OFF:
            self._stage = Stage.UNLOAD
        elif lead == Lead.CONTROLLER:
            self._stage = max(self._stage, Stage.GAP, self._signaller.signalled)
        else:
            self._stage = Stage.GAP
