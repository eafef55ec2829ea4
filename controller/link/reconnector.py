"""Getting the link up, and up again, for as long as it takes."""

import asyncio
import logging
import re
import time
from collections.abc import Awaitable, Callable

from controller.link.errors import LinkError, NoReply
from controller.link.link import Link

_FIRST_PAUSE_S = 0.05
_LONGEST_PAUSE_S = 1.0
_POLL_S = 0.05
_STABLE_S = 2.0  # a link that fails sooner after connecting has not really come back
_REMIND_S = 60.0
_MANY_LOST = 10  # within that time

log = logging.getLogger(__name__)


class Reconnector:
    def __init__(self, link: Link, try_out: Callable[[], Awaitable[None]] | None = None) -> None:
        """`try_out` turns a new connection down with LinkError; any other error ends the wait."""
        self.problem: str | None = f"{link.url}: connecting"
        self._link, self._try_out = link, try_out
        self._pause_s = 0.0
        self._connected_s = 0.0
        self._said_s: dict[str, float] = {}
        self._lost_replies, self._counting_since_s = 0, -_REMIND_S

    async def connect(self, keep_waiting: Callable[[], bool]) -> bool:
        """False if `keep_waiting`, which is called 20 times a second, gave up first."""
        connecting = asyncio.create_task(self._keep_trying())
        try:
            while keep_waiting():
                if (await asyncio.wait([connecting], timeout=_POLL_S))[0]:
                    connecting.result()
                    return True
            return False
        finally:
            connecting.cancel()
            await asyncio.wait([connecting])

    def lost(self, error: LinkError) -> None:
        if time.monotonic() - self._connected_s > _STABLE_S:
            self._pause_s = 0.0
            self._said_s.clear()
        self._failed("link lost", error)

    def missed(self, error: NoReply) -> None:
        """The odd lost reply is no news, but many are."""
        if (now_s := time.monotonic()) - self._counting_since_s > _REMIND_S:
            self._lost_replies, self._counting_since_s = 0, now_s
        self._lost_replies += 1
        if self._lost_replies == _MANY_LOST:
            took = f"{now_s - self._counting_since_s:.1f} s"
            log.warning("%s: %d replies lost in %s: %s", self._link.url, _MANY_LOST, took, error)

    async def _keep_trying(self) -> None:
        while True:
            await asyncio.sleep(self._pause_s)
            try:
                await self._link.connect()
                if self._try_out:
                    await self._try_out()
            except LinkError as error:
                self._failed("waiting for the machine", error)
            else:
                self.problem, self._connected_s = None, time.monotonic()
                for news in (f"connected to {self._link.url}", *self._link.habits):
                    self._say(logging.INFO, news)
                return

    def _failed(self, what: str, error: LinkError) -> None:
        self.problem = str(error)
        self._pause_s = min(max(2 * self._pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)
        self._say(logging.WARNING, f"{what}: {error}")

    def _say(self, level: int, text: str) -> None:
        """A night without the machine fills no log."""
        now_s = time.monotonic()
        self._said_s = {
            said: at_s for said, at_s in self._said_s.items() if now_s - at_s < _REMIND_S
        }
        if (gist := re.sub(r"\d+ ms", "", text)) not in self._said_s:
            self._said_s[gist] = now_s
            log.log(level, "%s", text)
