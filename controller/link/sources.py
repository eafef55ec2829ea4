"""Signals from other devices than the machine's PLC, such as the power from a drive."""

import asyncio
import contextlib
import math
import time
from collections.abc import Sequence

from controller.contract import Status
from controller.link.errors import LinkError, NoReply
from controller.link.link import Driver, Link, Wiring
from controller.link.reconnector import Reconnector
from controller.link.reply_timer import ReplyTimer
from controller.link.rows import Row
from controller.link.signals import SignalMap

_SMOOTHING = 0.125


class Source(Link):
    """Read at its own pace, so that a slow device holds up no tick."""

    def __init__(
        self, url: str, driver: Driver, reply_timer: ReplyTimer, held: SignalMap, period_s: float
    ) -> None:
        super().__init__(url, driver, reply_timer, read_only=True)
        self.names, self._period_s = frozenset(held.status), period_s
        self._places = {
            index: code == "f"
            for index, (name, code) in enumerate(held.status_types.items())
            if name in held.status
        }
        self._read_at_s, self._interval_s = -math.inf, 0.0

    async def connect(self) -> None:
        await self.close()
        self._row, self._read_at_s = await self._connect(), time.monotonic()
        with contextlib.suppress(NoReply):
            await self._take_sample()  # to know its pace

    async def keep_reading(self) -> None:
        reconnector = Reconnector(self)
        while True:
            try:
                await self._take_sample()
            except NoReply as error:
                reconnector.missed(error)
            except LinkError as error:
                reconnector.lost(error)
                await reconnector.connect(lambda: True)

    def fill_in(self, row: list[float]) -> None:
        """One reply may be lost. A value that is then overdue by the watchdog's time is none."""
        age_s = time.monotonic() - self._read_at_s
        fresh = age_s < 2 * self._interval_s + self._reply_timer.watchdog_s
        for index, is_reading in self._places.items():
            if not (fresh or is_reading):
                raise NoReply(f"{self.url} has not answered for {1e3 * age_s:.0f} ms")
            row[index] = self._row[index] if fresh else math.nan

    async def _take_sample(self) -> None:
        asked_s = time.monotonic()
        self._row, self._read_at_s = await self._read_row(), time.monotonic()
        took_s = self._read_at_s - asked_s
        self._interval_s += (max(took_s, self._period_s) - self._interval_s) * (
            _SMOOTHING if self._interval_s else 1.0
        )
        await asyncio.sleep(self._period_s - took_s)


class JoinedLink(Link):
    """The machine's link, with the latest values of the other sources in each sample."""

    def __init__(
        self,
        url: str,
        driver: Driver,
        reply_timer: ReplyTimer,
        read_only: bool,
        wiring: Wiring | None,
        sources: Sequence[Source],
    ) -> None:
        super().__init__(url, driver, reply_timer, read_only, wiring)
        self._sources = sources
        self._readers: list[asyncio.Task[None]] = []
        self._joined_s = 0.0

    @property
    def signals(self) -> frozenset[str]:
        return super().signals.union(*(source.names for source in self._sources))

    @property
    def habits(self) -> list[str]:
        return super().habits + [habit for source in self._sources for habit in source.habits]

    async def connect(self) -> None:
        await self.close()
        try:
            for source in self._sources:
                await source.connect()
                self._readers.append(asyncio.create_task(source.keep_reading()))
            await self._connect()
        except BaseException:
            await self.close()
            raise
        self._joined_s = time.monotonic()

    async def close(self) -> None:
        readers, self._readers = self._readers, []
        for reader in readers:
            reader.cancel()
        await asyncio.gather(*readers, return_exceptions=True)
        await asyncio.gather(super().close(), *(source.close() for source in self._sources))

    def _status(self, row: Row) -> Status:
        joined, now_s = list(row), time.monotonic()
        try:
            for source in self._sources:
                source.fill_in(joined)
        except NoReply as error:
            if now_s - self._joined_s > self._reply_timer.watchdog_s:
                raise LinkError(str(error)) from None
            raise
        status, self._joined_s = super()._status(joined), now_s
        for source in self._sources:
            source.renew_after = self.renew_after
        return status
