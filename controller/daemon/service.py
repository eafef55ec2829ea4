"""What the side process offers to the stores and services that run in it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple, Protocol

from controller.config.schema import Config
from controller.core.messages import Event, Notice, View
from controller.daemon.ticks import Ticks, unpack_ticks
from controller.daemon.timing import LoopTiming


@dataclass(frozen=True, slots=True)
class OperatorAction:
    """A notice from a person, as the core received it."""

    notice: Notice
    who: str


class Entry(NamedTuple):
    """Something that happened, and when by the edge PC's clock (UTC)."""

    time: datetime
    event: Event | OperatorAction


@dataclass(frozen=True, slots=True)
class Batch:
    """The news since the last batch. One comes about 20 times a second, also with the link down.

    A tick that gives an event ends its batch, and a notice begins one.
    """

    notices: list[Notice]  # told to the core before the first of these ticks
    rows: bytes
    entries: list[Entry]
    view: View
    link_problem: str | None  # None while the machine answers
    timing: LoopTiming
    log: list[tuple[int, float, str]]  # level, time and text

    @property
    def ticks(self) -> Ticks:
        return unpack_ticks(self.rows)


@dataclass(frozen=True, slots=True)
class Station:
    """The daemon, as a service sees it."""

    config: Config
    data: Path
    act: Callable[[Notice, str], None]  # an operator's notice and who gave it; never blocks


class Store(Protocol):
    """Keeps entries under the data folder. It has a thread to itself, and may block."""

    def store(self, entry: Entry) -> None:
        """Keep all of it, or raise OSError and keep none: the entry is then offered again."""


class Service(Protocol):
    """Runs on the side process's event loop. A failure is logged, and production goes on."""

    def take(self, batch: Batch) -> None:
        """Note the news, without waiting for anything."""

    async def run(self) -> None:
        """Serve until cancelled, which comes after the last batch; then wind up within 2 s."""
