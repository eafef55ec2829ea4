"""The start of a text file: its separator, and the row at which the numbers begin."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache

from controller.engineering.logger_files.columns import Column, is_time_name
from controller.engineering.logger_files.limits import MAX_COLUMNS, check_limit
from controller.engineering.logger_files.text.lines import Row, cell_at, numbered_rows
from controller.engineering.logger_files.text.numbers import is_missing, is_number
from controller.engineering.logger_files.text.stamps import is_date, is_stamp
from controller.errors import InputError

_SEPARATORS = "\t;|, "  # the earlier wins a draw
_HEAD_LINES = 1000
_HEAD_CHARACTERS = 200_000
_LINES_JUDGED = 40


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    STAMP = auto()
    DATE = auto()
    TEXT = auto()


@dataclass
class Layout:
    """What a header says about the rows under it."""

    format: str
    start: int  # the first row of numbers, among the rows of the head
    columns: dict[int, Column]  # by their place in a row
    width: int
    decimal: str | None = None
    binding_rows: list[Row] = field(default_factory=list)  # may be repeated, but not changed
    tag_place: int | None = None  # of the column that names each row's signal
    unit_place: int | None = None  # and of the one that gives its unit


class Head:
    """The first rows of a file, blank ones left out."""

    def __init__(self, text: str) -> None:
        lines = text[:_HEAD_CHARACTERS].split("\n")
        if len(text) > _HEAD_CHARACTERS and len(lines) > 1:
            lines.pop()
        lines = lines[:_HEAD_LINES]
        self.separator = _separator(lines)
        numbered = numbered_rows("\n".join(lines), self.separator)
        self.lines = [line for line, _ in numbered]
        self.rows = [row for _, row in numbered]
        if not self.rows:
            raise InputError("it is empty")
        check_limit(max(map(len, self.rows)), MAX_COLUMNS, "columns")

    def find(self, pattern: str) -> tuple[int, int] | None:
        """The row and place of the first cell that matches, whatever its case."""
        wanted = re.compile(pattern, re.IGNORECASE)
        places = ((r, c) for r, row in enumerate(self.rows) for c in range(len(row)))
        return next(((r, c) for r, c in places if wanted.fullmatch(self.rows[r][c])), None)

    def kinds(self, start: int) -> dict[int, Kind]:
        """What each column mostly holds, from that row on. Empty ones are left out."""
        votes: dict[int, Counter[Kind]] = {}
        for row in self.rows[start:]:
            for place, cell in enumerate(row):
                if (kind := kind_of(cell)) is not Kind.EMPTY:
                    votes.setdefault(place, Counter())[kind] += 1
        return {
            place: max(count, key=lambda kind: (count[kind], kind is not Kind.TEXT))
            for place, count in sorted(votes.items())
        }

    def first_data_row(self, after: int = 0) -> int:
        """The first row like the last ones, unless it is a lone number above the header."""
        candidates = self._rows_with_values(after)
        late = candidates[-min(_LINES_JUDGED, (len(candidates) + 2) // 3)]
        headings = [i for i in range(late, candidates[-1]) if _is_words(self.rows[i])]
        late = headings[-1] + 1 if headings else late
        kinds = {i: k for i, k in self.kinds(late).items() if k in (Kind.NUMBER, Kind.STAMP)}
        fitting = [i for i in candidates if _fits(self.rows[i], kinds)]
        for index in fitting:
            filled = sum(is_value(cell_at(self.rows[index], place)) for place in kinds)
            following = self.rows[index + 1 : index + 4]
            if filled == len(kinds) or all(any(map(is_value, row)) for row in following):
                return index - self._is_spoilt_data(index - 1, list(kinds))
        return (fitting or candidates)[0]

    def _rows_with_values(self, after: int) -> list[int]:
        found = [i for i in range(after, len(self.rows)) if any(map(is_value, self.rows[i]))]
        is_only_settings = _is_words(self.rows[-1]) and all(
            kind_of(self.rows[i][0]) is Kind.TEXT and len(self.rows[i]) <= len(self.rows[-1])
            for i in found
        )
        if found and not is_only_settings:
            return found
        if len(last := self.rows[-1]) == 1 and re.search(r"\d[\t;,][-\d]", last[0]):
            raise InputError(f"lines such as {last[0][:40]!r} are one cell; are they in quotes?")
        raise InputError(f"it has no rows of numbers in its first {_HEAD_LINES} lines")

    def _is_spoilt_data(self, index: int, places: list[int]) -> bool:
        """Numbers but for its first cell, and right under the names: that must not go unsaid."""
        if index < 1:
            return False
        first, *others = (cell_at(self.rows[index], place) for place in places)
        is_under_names = _is_words(self.rows[index - 1]) and len(self.rows[index - 1]) > places[-1]
        has_numbers = any(map(is_value, others)) and Kind.TEXT not in map(kind_of, others)
        return is_under_names and has_numbers and not is_time_name(first)


def kind_of(cell: str) -> Kind:
    return Kind.TEXT if len(cell) > 60 else _kind_of_short(cell)


@lru_cache(maxsize=1 << 16)
def _kind_of_short(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.EMPTY
    if is_number(cell):
        return Kind.NUMBER
    if is_stamp(cell):
        return Kind.STAMP
    return Kind.DATE if is_date(cell) else Kind.TEXT


def is_value(cell: str) -> bool:
    return kind_of(cell) in (Kind.NUMBER, Kind.STAMP)


def _is_words(row: Row) -> bool:
    return sum(kind_of(cell) is Kind.TEXT for cell in row) > 1 and not any(map(is_value, row))


def _fits(row: Row, kinds: Mapping[int, Kind]) -> bool:
    found = [(kind_of(cell_at(row, place)), kind) for place, kind in kinds.items()]
    right = [actual is kind for actual, kind in found if actual is not Kind.EMPTY]
    is_comment = row[0].startswith("#") and not is_missing(row[0])
    return bool(right) and right[0] and 2 * sum(right) >= len(right) and not is_comment


def _separator(lines: list[str]) -> str:
    """The one that leaves the most digits in cells that are values."""
    if declared := re.match(r'"?sep=(.)"?$', lines[0], re.IGNORECASE):
        return declared[1]
    if declared := re.search(r"(?m)^Starttime of export([:\t;,])\d", "\n".join(lines[:9])):
        return declared[1]  # TwinCAT also offers the colon, which looks like a time of day
    with_digits = [line for line in lines if re.search(r"\d", line)]
    text = "\n".join(with_digits[-min(_LINES_JUDGED, len(with_digits) // 2 + 1) :])

    def digits_read(separator: str) -> int:
        cells = (cell for _, row in numbered_rows(text, separator) for cell in row[:MAX_COLUMNS])
        readable = "".join(cell for cell in cells if kind_of(cell) is not Kind.TEXT)
        return sum(map(str.isdigit, readable))

    common = [each for each in _SEPARATORS if 2 * text.count(each) > text.count("\n")]
    digits = {each: digits_read(each) for each in [*common, "\t"]}
    best = max(digits, key=digits.__getitem__)
    for sure in (each for each in common if each not in ", "):  # these seldom stand in text
        if 3 * digits[sure] > digits[best]:
            return sure
    if digits["\t"] < digits[best]:
        return best
    # `0,64` is one value or two; the header tells which.
    header = [line for line in lines if re.search(r"[^\W\d_eE]", line)][-1:]
    return "," if "," in common and all("," in line for line in header) else "\t"
