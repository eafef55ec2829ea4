"""How long to wait for a reply: long enough for this link, short enough for the PLC's watchdog."""

import asyncio
import time
from typing import Any, TypeVar

from controller.contract import WATCHDOG_S
from controller.link.errors import NoReply

T = TypeVar("T")

CONNECT_TIMEOUT_S = 5.0
FIRST_REPLY_TIMEOUT_S = 2.0
_LAST_LOOK_S = 0.001


class ReplyTimer:
    """Follows the round trip, unless it is given a fixed timeout."""

    def __init__(self, fixed_s: float | None, watchdog_s: float = WATCHDOG_S) -> None:
        self._fixed_s, self.watchdog_s = fixed_s, watchdog_s
        self.round_trip_s = 0.0
        self._waiting: dict[asyncio.Future[Any], tuple[float, float]] = {}  # until, and how long
        self._alarm: tuple[asyncio.AbstractEventLoop, float] | None = None

    @property
    def timeout_s(self) -> float:
        return self._fixed_s or 1.25 * self.round_trip_s + self.watchdog_s / 4

    @property
    def first_timeout_s(self) -> float:
        return max(FIRST_REPLY_TIMEOUT_S, self._fixed_s or 0.0)

    async def wait(
        self, reply: asyncio.Future[T], patience_s: float = 0.0, wire_s: float = 0.0
    ) -> T:
        """The reply, or NoReply.

        `patience_s`: the timeout while a connection is being made, and its speed is not known.
        `wire_s`: the time that the bytes themselves take, on a serial line.
        """
        timeout_s = wire_s + (patience_s or self.timeout_s)
        started = time.perf_counter()
        self._waiting[reply] = started + timeout_s, timeout_s
        self._set_alarm(reply.get_loop(), started + timeout_s)
        try:
            result = await reply
        except NoReply:
            # Were the link merely slower now, every later reply would be given up on too.
            self.round_trip_s = min(1.5 * self.round_trip_s + 0.005, FIRST_REPLY_TIMEOUT_S)
            raise
        finally:
            self._waiting.pop(reply, None)
        took_s = max(min(time.perf_counter() - started, timeout_s) - wire_s, 0.0)
        self.round_trip_s += (took_s - self.round_trip_s) * (1.0 if patience_s else 0.125)
        return result

    def _set_alarm(self, loop: asyncio.AbstractEventLoop, at_s: float) -> None:
        """One timer serves many replies: making and cancelling one for each slows every tick."""
        if self._alarm is None or self._alarm[0] is not loop or at_s < self._alarm[1]:
            self._alarm = loop, at_s
            loop.call_later(at_s - time.perf_counter(), self._ring, self._alarm)

    def _ring(self, alarm: tuple[asyncio.AbstractEventLoop, float]) -> None:
        if alarm is not self._alarm:
            return
        (loop, at_s), self._alarm = alarm, None
        for reply, (until_s, timeout_s) in list(self._waiting.items()):
            if until_s > max(at_s, time.perf_counter()):
                self._set_alarm(loop, until_s)
            else:
                # If it was this process that stalled, the reply is already waiting in the socket.
                del self._waiting[reply]
                loop.call_later(_LAST_LOOK_S, _give_up, reply, timeout_s)


async def sleep_until(at_s: float) -> None:
    """By `perf_counter`, and never less: an event loop's timers round to the millisecond."""
    while (left_s := at_s - time.perf_counter()) > 0:
        await asyncio.sleep(left_s + _LAST_LOOK_S / 2)


def _give_up(reply: asyncio.Future[Any], waited_s: float) -> None:
    if not reply.done():
        reply.set_exception(NoReply(f"no reply within {waited_s * 1000:.0f} ms"))
