"""The ticks and events that the control loop hands on, a batch at a time."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from controller.config.schema import Config
from controller.core.messages import Event, Notice, View
from controller.stream.loop_timing import LoopTiming
from controller.stream.ticks import Ticks, unpack_ticks


@dataclass(frozen=True, slots=True)
class OperatorAction:
    """A notice from a person, as the core received it."""

    notice: Notice
    who: str


@dataclass(frozen=True, slots=True)
class PartChanged:
    """What follows is of this configuration's part."""

    config: Config
    known: bool  # it has been ground here before, and its learning is back
    shelved: dict[str, Any] | None  # the learned state of the part that has gone


News = Event | OperatorAction | PartChanged


class Entry(NamedTuple):
    """Something that happened, and when by the edge PC's clock (UTC)."""

    time: datetime
    event: News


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
    changeover: str | None = None  # why rings wait for another part's recipe

    @property
    def new_config(self) -> Config | None:
        changes = (each.event for each in reversed(self.entries))
        return next((each.config for each in changes if isinstance(each, PartChanged)), None)

    @property
    def ticks(self) -> Ticks:
        return unpack_ticks(self.rows)
