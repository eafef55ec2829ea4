"""The column that names each row's signal, in a table with a row for each tag."""

import re
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from controller.engineering.logger_files.limits import MAX_COLUMNS, check_limit
from controller.engineering.logger_files.tagged import is_value_name
from controller.engineering.logger_files.text.head import Kind
from controller.engineering.logger_files.text.lines import Row, cell_at
from controller.engineering.logger_files.text.numbers import Cells, any_number
from controller.engineering.logger_files.time_base import Floats

_TAG_NAME = re.compile(
    r"(tag|var|variable|signal|channel|sensor|(data[ _]?)?item|parameter|metric|point|node)"
    r"[ _]?(name|path|(?P<number>id|index))?|(?P<vague>name|key)|_field|topic",
    re.IGNORECASE,
)
_LEAST_CHANGES = 0.2  # of the rows; a column of states changes far less often
_LEAST_JUMP = 3.0


def find_tag_place(rows: list[Row], names: Row, kinds: dict[int, Kind]) -> int | None:
    """Read as an ordinary table, such rows would pass for one wildly jumping signal."""
    texts = [place for place, kind in kinds.items() if kind is Kind.TEXT]
    first, *numbers = (p for p, kind in kinds.items() if kind in (Kind.NUMBER, Kind.STAMP))
    if any(map(is_value_name, names)):
        named = {p: match for p in kinds if (match := _TAG_NAME.fullmatch(cell_at(names, p)))}
        for place in sorted(named, key=lambda place: place not in texts):
            is_list = named[place]["vague"] and len({cell_at(r, place) for r in rows}) == len(rows)
            if (place in texts or named[place]["number"]) and not is_list:
                return place

    def changes(place: int) -> float:
        return sum(cell_at(a, place) != cell_at(b, place) for a, b in pairwise(rows)) / len(rows)

    for place in texts:
        if 1 < len({cell_at(row, place) for row in rows}) <= len(rows) / 2:
            if changes(place) > 0.8 and changes(first) < 0.6:
                return place
            if changes(place) > _LEAST_CHANGES and any(_jumps(rows, place, p) for p in numbers):
                return place
    return None


def _jumps(rows: list[Row], tag_place: int, place: int) -> bool:
    """Whether values lie much nearer to the last of their own tag than to the row before."""
    last: dict[str, float] = {}
    before = from_own = from_row = 0.0
    for row in rows:
        if (value := any_number(cell_at(row, place))) is not None:
            if (tag := cell_at(row, tag_place)) in last:
                from_own += abs(value - last[tag])
                from_row += abs(value - before)
            last[tag] = before = value
    return from_row > _LEAST_JUMP * from_own


class Tags:
    """Reads that column as numbers, which count the tags as they turn up."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}

    def parse(self, tags: Cells, units: Cells) -> Floats:
        tags, units = (pc.utf8_trim_whitespace(each) for each in (tags, units))
        named = pc.coalesce(pc.binary_join_element_wise(tags, " [", units, "]", ""), tags, "")
        found = named.dictionary_encode()
        names = [name.removesuffix(" []") for name in found.dictionary.to_pylist()]
        codes = [self.codes.setdefault(name, len(self.codes)) for name in names]
        check_limit(len(self.codes), 16 * MAX_COLUMNS, "tags")
        return np.asarray(np.array(codes, dtype=np.float64)[found.indices.to_numpy()])
