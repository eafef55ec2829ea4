"""A link to the PLC: the same calls, and the same way round a lost reply, on every protocol."""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections.abc import Awaitable
from typing import Self, TypeVar

from controller.config.schema import Config
from controller.contract import Advice, Command, State, Status
from controller.link.errors import AddressRefused, LinkError, NoReply
from controller.link.reply_timer import CONNECT_TIMEOUT_S, ReplyTimer
from controller.link.rows import Row

T = TypeVar("T")

_RECOVERY_S = 0.4  # or the watchdog's time, if that is longer
_PAUSE_S = 0.002
# By the machine's state, the share of its life after which a connection is renewed, which may
# take a server longer than the watchdog allows. In manual the machine may be cutting by itself.
_RENEW_AFTER: dict[int, float] = {
    State.UNLOADING: 0.125,
    State.EMPTY: 0.125,
    State.DRESSING: 0.125,
    State.TRIPPED: 0.125,
    State.LOADING: 0.75,
    State.MANUAL: 0.75,
}


class Connection(ABC):
    """One connection. It pairs each reply with its own request, or raises LinkError."""

    signals: frozenset[str]  # the status signals that come from the machine
    one_trip = False
    writes_per_read = 1.0
    least_trip_s = 0.0  # what a call takes when it has to leave the device its gap

    @abstractmethod
    async def read(self) -> Row: ...

    @abstractmethod
    async def write(self, row: Row) -> None: ...

    async def exchange(self, row: Row) -> Row:
        await self.write(row)
        return await self.read()

    @abstractmethod
    async def read_command(self) -> dict[str, float]:
        """The command signals as they stand in the machine. Raises if one could not be written."""

    def age(self) -> float:
        """The share of its lifetime that has passed since it was renewed, if it needs to be."""
        return 0.0

    async def renew(self) -> None:
        return None

    def note_lost_reply(self) -> None:
        return None

    @abstractmethod
    async def close(self) -> None:
        """Never raises, and never takes long."""


class Driver(ABC):
    """Makes connections to one machine."""

    allows_second_connection = True

    @property
    def habits(self) -> list[str]:
        """What the device was found to need, each to follow its name in a sentence."""
        return []

    @abstractmethod
    async def connect(self, hurried: bool) -> tuple[Connection, Row]:
        """A new connection, and the sample that proved it.

        `hurried`: the machine answered a moment ago, so what was known of it still holds.
        """


class Wiring:
    """Between the contract and a connection's rows, here alike. It outlives connections."""

    def resume_after(self, part_number: int) -> None:
        """The last ring of an earlier run, for a machine that does not number its parts."""

    def status(self, row: Row) -> Status:
        return Status._make(row)

    def row(self, command: Command | Advice) -> Row:
        return command

    def acknowledged(self) -> None:
        """The machine has taken the last row."""

    def parting_row(self) -> Row | None:
        """What a clean stop leaves in the machine, if not the last row."""
        return None


class Link:
    """Make one call at a time. After NoReply, `read`; after any other LinkError, `connect`."""

    def __init__(
        self,
        url: str,
        driver: Driver,
        reply_timer: ReplyTimer,
        read_only: bool,
        wiring: Wiring | None = None,
    ) -> None:
        self.url = url
        self.wiring = wiring or Wiring()
        self._driver = driver
        self._reply_timer = reply_timer
        self._read_only = read_only
        self._connection: Connection | None = None
        self._missed = False
        self.reads_recipe = False
        self.recipe: int | None = None  # at the last sample
        self._speeds: dict[str, float] = {}
        self.renew_after: float | None = None
        self._closing: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        await self.connect()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def signals(self) -> frozenset[str]:
        """The status signals that the machine supplies. The others are neutral or made up."""
        return self._open().signals

    @property
    def one_trip(self) -> bool:
        """Whether a tick can do with one call. The first `exchange` may show that it cannot."""
        return self._read_only or (self._connection is not None and self._connection.one_trip)

    @property
    def writes_per_read(self) -> float:
        """The requests of a write, over those of a read."""
        return 1.0 if self._read_only else self._open().writes_per_read

    @property
    def least_trip_s(self) -> float:
        return self._open().least_trip_s

    @property
    def habits(self) -> list[str]:
        return [f"{self.url} {habit}" for habit in self._driver.habits]

    def change_part(self, config: Config) -> None:
        """A speed that the machine does not send is taken to be the part's."""
        wheel_m_s, work_rev_s = config.wheel.speed_m_s, config.part.speed_rev_s
        self._speeds = {"wheel_speed_m_s": wheel_m_s, "work_speed_rev_s": work_rev_s}

    async def connect(self) -> None:
        await self.close()
        await self._connect()

    async def _connect(self) -> Row:
        try:
            async with asyncio.timeout(6 * CONNECT_TIMEOUT_S):
                self._connection, row = await self._driver.connect(hurried=False)
        except TimeoutError:
            raise LinkError(f"{self.url}: the server is too slow to connect to") from None
        except LinkError as error:
            kind = AddressRefused if isinstance(error, AddressRefused) else LinkError
            raise kind(f"{self.url}: {error}") from None
        self._missed, self.renew_after = False, None
        return row

    async def read(self) -> Status:
        return self._status(await self._read_row())

    async def _read_row(self) -> Row:
        connection = self._open()
        if self._missed:
            return await self._call(self._recover(connection))
        if self.renew_after and connection.age() > self.renew_after:
            await self._call(connection.renew())
        return await self._call(connection.read())

    def _status(self, row: Row) -> Status:
        if self.reads_recipe:
            row, self.recipe = row[:-1], int(row[-1])
        status = self.wiring.status(row)
        for name, speed in self._speeds.items():
            if name not in self.signals:
                status = status._replace(**{name: speed})  # type: ignore[arg-type]
        self.renew_after = _RENEW_AFTER.get(status.state)
        return status

    async def write(self, command: Command | Advice) -> None:
        await self._call(self._writable().write(self.wiring.row(command)))
        self.wiring.acknowledged()

    async def exchange(self, command: Command | Advice) -> Status:
        """Write, then read."""
        connection = self._writable()
        if self.renew_after and connection.age() > self.renew_after:
            await self._call(connection.renew())
        row = await self._call(connection.exchange(self.wiring.row(command)))
        self.wiring.acknowledged()
        return self._status(row)

    async def open_contacts(self) -> None:
        """For a clean stop. It does nothing where there are none, or on a read-only link."""
        if self._read_only or (row := self.wiring.parting_row()) is None:
            return
        try:
            await self._call(self._open().write(row))
        except NoReply:
            await self.read()
            await self._call(self._open().write(row))

    async def read_command(self) -> dict[str, float]:
        return await self._call(self._open().read_command())

    async def close(self) -> None:
        self._drop()
        if self._closing:
            await asyncio.wait(self._closing)

    def _open(self) -> Connection:
        if self._connection is None:
            raise LinkError(f"{self.url}: not connected")
        return self._connection

    def _writable(self) -> Connection:
        if self._read_only:
            raise LinkError(f"{self.url}: this link is read-only")
        return self._open()

    async def _call(self, call: Awaitable[T]) -> T:
        try:
            result = await call
        except NoReply:
            self._missed = True
            self._open().note_lost_reply()
            raise
        except LinkError as error:
            self._drop()
            raise LinkError(f"{self.url}: {error}") from None
        self._missed = False
        return result

    async def _recover(self, old: Connection) -> Row:
        """A fresh sample from whichever gives one first: this connection, or a new one.

        TCP holds every later reply behind a lost packet for longer than the watchdog allows.
        """
        causes: list[str] = []

        async def read_again() -> tuple[Connection, Row]:
            while True:
                try:
                    return old, await old.read()
                except LinkError as error:
                    causes.append(str(error))
                    if not isinstance(error, NoReply):
                        raise
                await asyncio.sleep(_PAUSE_S)

        racers = {first := asyncio.create_task(read_again())}
        timer = self._reply_timer
        try:
            async with asyncio.timeout(max(_RECOVERY_S, timer.watchdog_s) + 2 * timer.timeout_s):
                await asyncio.wait(racers, timeout=timer.round_trip_s + _PAUSE_S)
                if self._driver.allows_second_connection and not _succeeded(first):
                    racers.add(asyncio.create_task(self._driver.connect(hurried=True)))
                for attempt in asyncio.as_completed(racers):
                    with contextlib.suppress(LinkError):
                        self._connection, row = await attempt
                        return row
        except TimeoutError:
            pass
        finally:
            self._retire_all_but_the_winner(old, racers)
        raise LinkError(causes[-1] if causes else "the machine has stopped answering")

    def _retire_all_but_the_winner(
        self, old: Connection, racers: set[asyncio.Task[tuple[Connection, Row]]]
    ) -> None:
        connections = {old} | {racer.result()[0] for racer in racers if _succeeded(racer)}
        for racer in racers:
            racer.cancel()
        for connection in connections:
            if connection is not self._connection:
                self._retire(connection)

    def _drop(self) -> None:
        if self._connection is not None:
            self._retire(self._connection)
            self._connection = None

    def _retire(self, connection: Connection) -> None:
        task = asyncio.create_task(connection.close())
        self._closing.add(task)
        task.add_done_callback(self._closing.discard)


def _succeeded(task: asyncio.Task[T]) -> bool:
    return task.done() and not task.cancelled() and task.exception() is None
