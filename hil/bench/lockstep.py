"""A scenario in simulated time: the real core, with models of the link and of the daemon's loop."""

import math
import random
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeVar

from controller.contract import Advice, Command, Status
from controller.core.choose import core_for
from controller.core.messages import FaultRaised, LearnedChanged, Notice, NoticeKind, RingFinished
from controller.link import LinkError, NoReply
from hil.bench.observation import Observation, Raised
from hil.bench.rig import Rig
from hil.bench.sabotage import break_next_tick
from hil.bench.scenario import Scenario
from hil.serve.proxy import Impairment

_REPLY_MARGIN_S = 0.025
_GIVE_UP_S = 0.5
_RECONNECT_S = 0.1
_RESTART_S = 1.5

T = TypeVar("T")


class CoreHost(ExitStack):
    """The core in this process, with what the daemon would do around it."""

    def __init__(self, rig: Rig) -> None:
        super().__init__()
        self._rig = rig
        self._learned: dict[str, Any] | None = None
        self._core = core_for(rig.scenario.config)
        self._up_at_s = 0.0

    @property
    def is_up(self) -> bool:
        return self._rig.time_s >= self._up_at_s

    def step(self, status: Status) -> Command | Advice | None:
        command = self._core.step(status)
        self._rig.seen.estimates.append((self._rig.time_s, self._core.estimate.force_n))
        self._take_events()
        return command

    def lose_link(self) -> None:
        self._tell(NoticeKind.LINK_LOST)

    def fill_disk(self, full: bool) -> None:
        self._tell(NoticeKind.DISK_FULL if full else NoticeKind.DISK_OK)

    def break_core(self) -> None:
        self.callback(break_next_tick())

    def kill(self) -> None:
        self._core = core_for(self._rig.scenario.config, self._learned)
        self._up_at_s = self._rig.time_s + _RESTART_S

    def _tell(self, kind: NoticeKind) -> None:
        self._core.tell(Notice(kind))
        self._take_events()

    def _take_events(self) -> None:
        for event in self._core.take_events():
            if isinstance(event, LearnedChanged):
                self._learned = event.learned
            elif isinstance(event, RingFinished):
                self._rig.seen.reasons[event.part_number] = event.reason
            elif isinstance(event, FaultRaised):
                raised = Raised(self._rig.time_s, event.fault.value, event.detail, event.halted)
                self._rig.seen.raised.append(raised)


class _ModelLink:
    """Requests and replies that take the plant's time, as the proxy's take the wall clock's."""

    def __init__(self, rig: Rig) -> None:
        self.impairment = Impairment()
        self.connected = True
        self._rig = rig
        self._rng = random.Random(rig.scenario.seed)
        self._next_reply: Impairment | None = None

    def spoil_next_reply(self, late_s: float | None) -> None:
        self._next_reply = Impairment(loss=1.0, resend_s=late_s)

    def disconnect(self) -> None:
        self.connected = False

    def restore(self) -> None:
        self.connected = True

    def call(self, action: Callable[[], T]) -> T:
        if not self.connected:
            raise LinkError("disconnected")
        impairment = self.impairment
        timeout_s = 2.5 * (impairment.delay_s + impairment.jitter_s) + _REPLY_MARGIN_S
        timeout_s -= self._carry(impairment, timeout_s)
        result = action()
        impairment, self._next_reply = self._next_reply or impairment, None
        self._carry(impairment, timeout_s)
        return result

    def _carry(self, impairment: Impairment, timeout_s: float) -> float:
        transit_s = impairment.transit_s(self._rng)
        if transit_s is None or transit_s > timeout_s:
            self._rig.advance(timeout_s)
            raise NoReply("no reply")
        if transit_s:
            self._rig.advance(transit_s)
        return transit_s


def run_in_lockstep(scenario: Scenario) -> Observation:
    rig = Rig(scenario)
    link = _ModelLink(rig)
    with CoreHost(rig) as host:
        rig.connect(link, host)
        while not rig.seen.ending:
            try:
                _tick_while_up(rig, link, host)
            except LinkError:
                host.lose_link()
            while not (rig.seen.ending or (host.is_up and _answers(rig, link))):
                rig.advance(_RECONNECT_S)
    return rig.seen


def _tick_while_up(rig: Rig, link: _ModelLink, host: CoreHost) -> None:
    period_s = rig.scenario.config.cycle.period_ms / 1e3
    answered_s = rig.time_s
    while host.is_up and not rig.seen.ending:
        started_s = rig.time_s
        try:
            command = host.step(link.call(rig.status))
            answered_s = rig.time_s
            if command is not None:
                link.call(partial(rig.write, command))
        except NoReply:
            if rig.time_s - answered_s > _GIVE_UP_S:
                raise
            continue
        rig.advance(period_s - math.fmod(rig.time_s - started_s, period_s))


def _answers(rig: Rig, link: _ModelLink) -> bool:
    try:
        link.call(rig.status)
    except LinkError:
        return False
    return True
