"""What every part of the analysis hands back, whichever way it is shown."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Status(IntEnum):
    OK = 0
    UNKNOWN = 1
    WARNING = 2
    PROBLEM = 3

    @property
    def word(self) -> str:
        return self.name.lower()


class Row(NamedTuple):
    """One result. A dict holds the same quantity for several cases, such as fresh and dull."""

    key: str
    label: str  # without one, it is left out of the report's table
    value: Any


class Plot(NamedTuple):
    description: str
    draw: Callable[["Figure"], None]


class Trial(NamedTuple):
    """The answer with another value for one assumed input."""

    key: str
    value: float
    fails: bool


@dataclass
class Topic:
    key: str
    title: str
    summary: str
    inputs: tuple[str, ...]  # the tables and keys with typical defaults that it rests on
    rows: list[Row]
    plots: list[Plot]
    status: Status = Status.OK
    advice: list[str] = field(default_factory=list)
    to_paste: list[str] = field(default_factory=list)  # into a configuration
    changes: dict[str, float] = field(default_factory=dict)  # the advice, by dotted key
    doubts: dict[str, float] = field(default_factory=dict)  # values that change the answer
    measure: str | None = None  # what would settle them

    def flag(self, status: Status, advice: str, changes: Mapping[str, float] | None = None) -> None:
        self.status = max(self.status, status)
        self.advice.append(advice)
        self.changes = {**(changes or {}), **self.changes}

    def doubt(self, trials: Iterable[Trial], failure: str, measure: str) -> None:
        """Call it last. A problem stays one: the controller goes by the typical values too."""
        fails = self.status == Status.PROBLEM
        self.doubts = {each.key: each.value for each in trials if each.fails != fails}
        if self.doubts:
            values = " or ".join(f"{key} = {value:.3g}" for key, value in self.doubts.items())
            outcome = "there is no such problem" if fails else failure
            self.summary = f"On assumed values: {self.summary} But {outcome} with {values}."
            self.leave_open(measure)

    def leave_open(self, measure: str) -> None:
        self.status = max(self.status, Status.UNKNOWN)
        self.measure = measure


def settings(changes: Mapping[str, float]) -> str:
    return " and ".join(f"{key} = {value:g}" for key, value in changes.items())


def bands(grid: NDArray[np.float64], inside: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The first and last grid value of each run in which `inside` holds."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], inside, [False]])))
    return [(float(grid[start]), float(grid[end - 1])) for start, end in edges.reshape(-1, 2)]


def shown(value: Any) -> str:
    """A result in words and three figures; a tuple is a range."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        return ", ".join(f"{shown(item)} {case}" for case, item in value.items())
    if isinstance(value, tuple):
        return "–".join(dict.fromkeys(f"{end:.4g}" for end in value))
    if isinstance(value, list):
        return ", ".join(map(shown, value)) or "none"
    if isinstance(value, float):
        if not math.isfinite(value):
            return "unlimited" if value == math.inf else "none"
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "none" if value is None else str(value)
