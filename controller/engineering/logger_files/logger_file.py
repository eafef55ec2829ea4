"""What every reader returns."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from controller.engineering.logger_files.time_base import Floats, TimeBase
from controller.engineering.logger_files.units import without_address, without_unit
from controller.errors import InputError

Progress = Callable[[float], None]  # told the share of the file that has been read


@dataclass(frozen=True)
class FormatHints:
    """What the user says about a file, where the file leaves it open."""

    decimal: str | None = None  # "." or ","
    time_column: str | None = None
    time_unit: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    unit: str  # empty if the file does not say
    values: Floats  # NaN where a sample is missing
    time: TimeBase | None
    held_until_s: float | None = None  # if only changes were logged: when the log ends


@dataclass(frozen=True, eq=False)
class LoggerFile:
    """`rows` and `period_s` are those that most channels have, or else the longest's."""

    format: str
    channels: list[Channel]
    notes: list[str]

    @property
    def rows(self) -> int:
        return self._commonest_shape()[0]

    @property
    def period_s(self) -> float | None:
        return self._commonest_shape()[1]

    def channel(self, name: str) -> Channel:
        return self.channels[find_name(name, [each.name for each in self.channels], "channel")]

    def _commonest_shape(self) -> tuple[int, float | None]:
        shapes = Counter(
            (len(each.values), each.time.period_s if each.time else None) for each in self.channels
        )
        if any(each.held_until_s is not None for each in self.channels):  # most hardly ever change
            return max(shapes, key=lambda shape: shape[0])
        return max(shapes, key=lambda shape: (shapes[shape], shape[0]))


def find_name(wanted: str, names: list[str], what: str) -> int:
    """Where `wanted` is among `names`: as written, else whatever its case, spacing and unit,
    else as the last part of a path."""
    if wanted in names:
        return names.index(wanted)
    bare = [without_unit(name) for name in names]
    last_parts = [re.split(r"[/.]", name.partition("[")[0])[-1] for name in bare]
    for candidates in (names, bare, last_parts):
        found = [i for i, name in enumerate(candidates) if _plain(name) == _plain(wanted)]
        if len(found) == 1:
            return found[0]
    choices = ", ".join(repr(name) for name in names if name)
    raise InputError(f"{wanted!r} does not name one {what}; the choices are {choices}")


def _plain(name: str) -> str:
    return " ".join(without_address(name).casefold().split())
