"""From advice to contacts, which name no ring: so the machine's checks of `part` are made here.

No offer is made until every stage and verdict contact is known to be open, and no verdict is given
until the offer is. So whichever part of a write arrives, one ring's signals never reach the next.
"""

import math

from controller.contract import U16_WRAP, Advice, Lead, Stage, State, Status, Verdict
from controller.link.assist.heartbeat import Heartbeat
from controller.link.rows import ADVICE_CONTACTS, STAGE_CONTACTS, Row
from controller.link.signals import SignalMap

STAGES = (Stage.ROUGH, Stage.FINISH, Stage.SPARK_OUT, Stage.UNLOAD)  # as STAGE_CONTACTS
_RING_IS_IN = (State.READY, State.UNLOADING)


class _Output:
    def __init__(self, pulse_ms: float | None) -> None:
        self.closed = False
        self.may_be_closed = True  # as the last program left it
        self.given_s = math.inf  # since when the machine is known to have had it
        self._pulse_s = pulse_ms / 1e3 if pulse_ms else math.inf

    def set(self, wanted: bool, now_s: float) -> None:
        if not wanted:
            self.given_s = math.inf
        self.closed = wanted and now_s - self.given_s < self._pulse_s
        self.may_be_closed |= self.closed

    def acknowledged(self, now_s: float) -> None:
        self.may_be_closed = self.closed
        if self.closed:
            self.given_s = min(self.given_s, now_s)


class Signaller:
    """A write that was not acknowledged may have arrived whole, in part or not at all.

    A stage or a verdict that is a number without `part` follows the same rules as its contacts.
    """

    def __init__(self, signals: SignalMap, watchdog_s: float) -> None:
        self.heartbeat = Heartbeat(watchdog_s)
        self.advice = Advice(0, Stage.IDLE, 0, Verdict.UNKNOWN, 0, 0)  # the last that was sent
        self.echo, self.signalled = 0, Stage.IDLE  # of the last write that was acknowledged
        self._signals = signals
        self._stage = Stage.IDLE
        pulses_ms = {name: point.signal.pulse_ms for name, point in signals.command.items()}
        self._outputs = {name: _Output(pulses_ms.get(name)) for name in (*ADVICE_CONTACTS, "dress")}

    def offered_since_s(self, now_s: float) -> float:
        """Since when a machine that began a cycle would surely have taken the offer."""
        return max(self._outputs["offer"].given_s, self.heartbeat.alive_since_s(now_s))

    def row(self, advice: Advice, status: Status, now_s: float) -> Row:
        self.advice, outputs = advice, self._outputs
        for_this_ring = advice.part == status.part_number % U16_WRAP
        self._stage = stage = self._stage_for(advice.stage if for_this_ring else Stage.IDLE, status)
        verdict = self._verdict_for(advice.verdict if for_this_ring else Verdict.UNKNOWN, status)
        outputs["offer"].set(stage == Stage.GAP, now_s)
        # Each stays closed under the next, so that no part of a write means an earlier stage.
        for name, from_stage in zip(STAGE_CONTACTS, STAGES, strict=True):
            outputs[name].set(stage >= from_stage, now_s)
        outputs["good"].set(verdict == Verdict.GOOD, now_s)
        outputs["reject"].set(verdict == Verdict.REJECT, now_s)
        outputs["dress"].set(bool(advice.dress) and _may_ask_for_dress(status), now_s)
        self._beat(advice, status, now_s)
        if "part" not in self._signals.command:
            advice = advice._replace(stage=stage, verdict=verdict)
        if "part" not in self._signals.command or self._signals.command["dress"].signal.pulse_ms:
            advice = advice._replace(dress=outputs["dress"].closed)
        return *advice[:-1], self.heartbeat.value, *(outputs[n].closed for n in ADVICE_CONTACTS)

    def all_open(self) -> Row:
        """With a heartbeat that counts left as it is."""
        beat = 0 if self._signals.command["heartbeat"].is_contact else self.heartbeat.value
        advice = self.advice._replace(stage=0, verdict=0, dress=0, heartbeat=beat)
        return *advice, *(False for _ in ADVICE_CONTACTS)

    def acknowledged(self, now_s: float) -> None:
        self.echo, self.signalled = self.advice.heartbeat, self._stage
        self.heartbeat.acknowledged(now_s)
        for output in self._outputs.values():
            output.acknowledged(now_s)

    def _stage_for(self, advised: int, status: Status) -> Stage:
        if status.state == State.LOADING:
            is_clear = not self._may_be_closed(*STAGE_CONTACTS, "good", "reject")
            return Stage.GAP if advised == Stage.GAP and is_clear else Stage.IDLE
        if status.state != State.READY or status.lead == Lead.MACHINE:
            return Stage.IDLE
        if status.lead != Lead.CONTROLLER:
            return Stage.UNLOAD
        return max(self._stage, Stage(advised)) if advised in STAGES else self._stage

    def _verdict_for(self, advised: int, status: Status) -> int:
        """Never beside an offer: if the link fails now, the next ring is not ours."""
        ours = status.state in _RING_IS_IN and status.lead == Lead.CONTROLLER
        if not ours or self._stage == Stage.GAP or self._may_be_closed("offer"):
            return Verdict.UNKNOWN
        if advised == Verdict.GOOD and self._may_be_closed("reject"):
            return Verdict.UNKNOWN
        return advised

    def _beat(self, advice: Advice, status: Status, now_s: float) -> None:
        guessed = "lead" not in self._signals.status
        if guessed and status.state == State.READY and status.lead != Lead.CONTROLLER:
            return  # should the guess be wrong, the machine is feeding with nobody to stop it
        if self._signals.command["heartbeat"].is_contact:
            self.heartbeat.toggle(now_s)
        else:
            self.heartbeat.count(advice.heartbeat, now_s)

    def _may_be_closed(self, *names: str) -> bool:
        return any(self._outputs[name].may_be_closed for name in names)


def _may_ask_for_dress(status: Status) -> bool:
    """A relay machine would dress again and again while the contact is closed."""
    fresh = status.state == State.DRESSING or not status.parts_since_dress
    return status.state in _RING_IS_IN or not fresh
