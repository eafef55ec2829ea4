"""The header of an ordinary table: names, perhaps units, and settings above them."""

import re
from functools import partial
from itertools import dropwhile, takewhile
from statistics import median_low

from controller.engineering.logger_files.columns import Column, is_time_name
from controller.engineering.logger_files.text.head import Head, Kind, Layout, is_value, kind_of
from controller.engineering.logger_files.text.lines import Row, cell_at
from controller.engineering.logger_files.text.numbers import any_number, is_missing, proven_mark
from controller.engineering.logger_files.text.tag_column import find_tag_place
from controller.engineering.logger_files.units import is_unit, seconds_per, unbracketed, unit_in
from controller.errors import InputError
from controller.plural import counted

_HEADER_ROWS = 6  # how far above the numbers the names may stand
_SETTING = r"\s*(?:[\[(](?P<before>[^\])]*)[\])])?[\s:=]*(?P<value>\d[\d.,]*(?:e[-+]?\d+)?)"
_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|scan rate|abtast(?:rate|frequenz)|fs)"
    rf"{_SETTING}\s*(?P<after>[kmg]?(?:hz|sa?/s|sps))?",
    re.IGNORECASE,
)
_PERIOD = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:interval|period|time)|abtast(?:zeit|intervall)|delta[ _]?t|dt"
    rf"|time interval|[tx] ?inc(?:rement)?){_SETTING}\s*(?P<after>[nuµμm]?s(?:ec)?\b)?",
    re.IGNORECASE,
)
_UNIT_NAME = re.compile(r"units?|einheit", re.IGNORECASE)
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}


def plain_layout(head: Head, notes: list[str]) -> Layout:
    start = head.first_data_row()
    kinds = head.kinds(start)
    places = [place for place, kind in kinds.items() if kind in (Kind.NUMBER, Kind.STAMP)]
    if not places:
        raise InputError("no column holds numbers")
    names, units = _names_and_units(head.rows[:start], places)
    if head.separator == " ":
        names = _with_units_joined(names)
    tag_place = find_tag_place(head.rows[start:], names, kinds)
    if names and tag_place is None:
        _check_width(head, start, names)
    if not names:
        notes.append("There is no row of names, so the columns are numbered.")
    period_s = _stated_period_s(head, start)
    columns = {}
    for number, place in enumerate(sorted({*kinds, *(p for p, n in enumerate(names) if n)}), 1):
        name = " ".join(cell_at(names, place).splitlines()) or f"Column {number}"
        unit = unbracketed(cell_at(units, place))
        unit = unit_in(name) if is_missing(unit) else unit
        columns[place] = Column(name, unit, period_s=period_s, is_unnamed=not names)
    width = max(len(names), max(kinds) + 1)
    if tag_place is None:
        return Layout("CSV", start, columns, width, binding_rows=[names, units])
    unit_place = next((p for p, name in enumerate(names) if _UNIT_NAME.fullmatch(name)), None)
    width = len(names) or median_low(map(len, head.rows[start:]))  # torn lines run together
    columns = {p: c for p, c in columns.items() if p < width and p not in (tag_place, unit_place)}
    return Layout("Tag log", start, columns, width, None, [names, units], tag_place, unit_place)


def _check_width(head: Head, start: int, names: Row) -> None:
    for line, row in zip(head.lines[start:], head.rows[start:], strict=True):
        is_short = head.separator == " " and line == head.lines[start] and len(row) < len(names)
        if is_short or (any(map(is_value, row[len(names) :])) and any(map(is_value, row[:2]))):
            raise InputError(
                f"line {line + 1} has {counted(len(row), 'cell')} "
                f"under {counted(len(names), 'name')}; "
                "the separator may also stand inside the numbers or the names"
            )


def _names_and_units(above: list[Row], places: list[int]) -> tuple[Row, Row]:
    """From the nearest run of headings. Rulers of dashes do not break it."""
    rows = [_uncommented(row) for row in reversed(above[-_HEADER_ROWS:])]
    rows = [row for row in rows if not all(map(is_missing, row))]
    is_heading = partial(_is_heading, places=places)
    rows = list(takewhile(is_heading, dropwhile(lambda row: not is_heading(row), rows)))[:3]
    units = next((row for row in rows if _is_units(row, places, row is rows[0])), [])
    names = [row for row in rows if row is not units]
    timed = [row for row in names if is_time_name(cell_at(row, places[0]))]
    if timed:
        return timed[0], units
    if not names or _is_setting_above(names[0], units):
        return units, []
    return names[0], units


def _is_setting_above(row: Row, units: Row) -> bool:
    """`Software Version` above `Second` is not the name of the time."""
    is_unlike_time = " " in row[0] and not re.search("time|zeit", row[0], re.IGNORECASE)
    return is_unlike_time and cell_at(units, 0).casefold() == "second"


def _uncommented(row: Row) -> Row:
    first = re.sub(r"^(#|%|//)\s*(?=\w)", "", row[0])
    return [first, *row[1:]]


def _is_heading(row: Row, places: list[int]) -> bool:
    """Not a title, which is one cell, nor a setting, which has a number that is not a channel's."""
    cells = [cell for place in places if not is_missing(cell := cell_at(row, place))]
    if not cells or cells[0].endswith(":") or len(row) <= min(places[-1], 1):
        return False
    if any(kind_of(cell) is not Kind.TEXT and not re.fullmatch(r"\d\d?", cell) for cell in cells):
        return False
    is_beside_index = len(places) == 2 and not cell_at(row, places[0])
    return len(cells) > 1 or len(places) == 1 or is_beside_index or _is_units(row, places)


def _is_units(row: Row, places: list[int], is_lowest: bool = True) -> bool:
    cells = [cell for place in places if not is_missing(cell := cell_at(row, place))]
    known = sum(unbracketed(cell) != cell or is_unit(cell) for cell in cells)
    if any(map(is_time_name, cells)):
        return False
    if not is_lowest:
        return known == len(cells)
    return 2 * known >= len(cells) > 0 or bool(cells and seconds_per(cells[0]))


def _with_units_joined(names: Row) -> Row:
    """Between spaces, `Force [N]` has been split in two."""
    joined: Row = []
    for name in names:
        if joined and unbracketed(name) != name:
            joined[-1] += f" {name}"
        elif name not in ("#", "%"):
            joined.append(name)
    return joined


def _stated_period_s(head: Head, start: int) -> float | None:
    mark = proven_mark(cell for row in head.rows[start : start + 20] for cell in row) or "."
    for row in head.rows[:start]:
        line = " ".join(row)[:1000]
        match = _RATE.search(line) or _PERIOD.search(line)
        if not match or not (value := any_number(match["value"].rstrip(".,"), mark)):
            continue
        unit = (match["before"] or match["after"] or "").lower()
        if match.re is _RATE:
            if re.fullmatch(r"([kmg]?(hz|sa?/s|sps))?|1/s", unit):
                return 1 / (value * _PREFIXES.get(unit[:1], 1.0))
        elif unit_s := seconds_per(unit) or (not unit and value < 1):
            return value * unit_s
    return None
