"""The ticks and events that the control loop hands on, a batch at a time."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from controller.core.messages import Event, Notice, View
from controller.stream.loop_timing import LoopTiming
from controller.stream.ticks import Ticks, unpack_ticks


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
    dry_run: bool = False

    @property
    def ticks(self) -> Ticks:
        return unpack_ticks(self.rows)
