"""Dates and times of day, as seconds."""

import re
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from controller.engineering.logger_files.text.numbers import (
    Cells,
    Mask,
    is_missing,
    to_floats,
    to_mask,
)
from controller.engineering.logger_files.time_base import Floats
from controller.errors import InputError

_STAMP = (
    r"^\s*(?:(?P<date>\S.*?)[ T_,-]+)?"
    r"(?P<hours>\d{1,4}):(?P<minutes>\d\d?)(?::(?P<seconds>\d\d?))?(?:[.,:](?P<fraction>\d+))?"
    r"\s*(?:(?P<half>[AaPp])\.?[Mm]\.?)?\s*(?:Z|UTC|GMT)?"
    r"\s*(?:(?P<zone_hours>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?\s*$"
)
_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|^[a-z]+(tag|woch)")
_ORDERS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}
_DAY_S = 86_400


def is_date(text: str) -> bool:
    return len(text) < 40 and any(_day(text, order) is not None for order in _ORDERS)


def is_stamp(text: str) -> bool:
    """A bare `12:30` is not one: it may be hours or minutes."""
    match = re.match(_STAMP, text) if ":" in text and len(text) < 60 else None
    if not match:
        return False
    return is_date(match["date"]) if match["date"] else bool(match["seconds"] or match["fraction"])


def _day(text: str, order: str) -> int | None:
    """Days since 1970, if the text is a date with its parts in that order."""
    text = _WEEKDAY.sub("", text.lower()).removeprefix("ldt#").removeprefix("dt#")
    if days := re.fullmatch(r"(\d{1,5}) days?", text):
        return int(days[1])
    compact = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text)
    parts = list(compact.groups()) if compact else re.findall(r"[^\W_]+", text)
    if len(parts) != 3 or (order == "mdy" and re.fullmatch(r"[\d.]+", text)):
        return None
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    months = [n for n, name in enumerate(_MONTHS.split(), 1) if re.match(name, month)]
    if len(year) not in (2, 4) or (order == "ymd" and len(year) == 2 and "-" not in text):
        return None
    try:
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        return (
            date(full_year, months[0] if months else int(month), int(day)) - date(1970, 1, 1)
        ).days
    except (ValueError, OverflowError):
        return None


class Stamps:
    """Reads one column. Dates are added last, once all of them can tell day from month."""

    def __init__(self) -> None:
        self._dates: list[tuple[int, str]] = []  # the row from which each holds
        self._block_dates: Cells = None
        self._wrap_s = _DAY_S

    def parse(self, cells: Cells) -> tuple[Floats, Mask]:
        """The seconds, and which cells hold something else."""
        for zone in (None, "UTC"):
            try:
                cells[:1].cast(pa.timestamp("ns", zone))
                ticks = cells.cast(pa.timestamp("ns", zone)).cast(pa.int64())
            except pa.ArrowInvalid:
                continue
            self._block_dates = pa.repeat("1970-01-01", len(cells))
            return to_floats(ticks.cast(pa.float64(), safe=False)) / 1e9, np.zeros(len(cells), bool)
        is_bare = pc.match_substring_regex(cells, r"^[^:]*\d[^:]*$")  # midnight, as only a date
        at_midnight = pc.binary_join_element_wise(cells, " 0:00:00", "")
        parts = pc.extract_regex(pc.if_else(is_bare, at_midnight, cells), _STAMP)
        self._block_dates = pc.struct_field(parts, "date")
        words = [d for d in self._block_dates.unique().to_pylist() if d and not is_date(d)]
        seconds = self._seconds(parts)
        seconds[to_mask(pc.is_in(self._block_dates, pa.array(words, pa.string())))] = np.nan
        odd = np.isnan(seconds) & to_mask(cells.is_valid())
        odd[odd] = [not is_missing(text.strip()) for text in cells.filter(odd).to_pylist()]
        return seconds, odd

    def keep(self, kept: Mask, first_row: int) -> None:
        """Note the dates of the rows that were kept from the block last parsed."""
        dates = pc.fill_null_forward(self._block_dates.filter(kept)).fill_null("")
        if len(dates):
            changes = np.flatnonzero(to_mask(pc.not_equal(dates[1:], dates[:-1]))) + 1
            self._dates += [(first_row + row, dates[row].as_py()) for row in [0, *changes.tolist()]]

    def add_dates(self, seconds: Floats, notes: list[str]) -> None:
        dated = [(row, text) for row, text in self._dates if text]
        if dated:
            days = _days_of({text for _, text in dated}, notes)
            ends = [row for row, _ in dated[1:]]
            for (row, text), end in zip(dated, [*ends, None], strict=True):
                seconds[row:end] += days[text] * _DAY_S
            return
        wraps = np.flatnonzero(np.diff(seconds) < -0.9 * self._wrap_s) + 1
        for count, rows in enumerate(np.split(seconds, wraps)):
            rows += count * self._wrap_s

    def _seconds(self, parts: Cells) -> Floats:
        def number(name: str, prefix: str = "") -> Floats:
            texts = pc.struct_field(parts, name)
            spelled = pc.binary_join_element_wise(prefix, texts, "") if prefix else texts
            return to_floats(pc.if_else(pc.equal(texts, ""), None, spelled))

        hours, minutes, seconds = number("hours"), number("minutes"), number("seconds")
        fraction, half = number("fraction", "0."), pc.utf8_lower(pc.struct_field(parts, "half"))
        hours = np.where(to_mask(pc.not_equal(half, "")), hours % 12, hours)
        hours += 12 * to_mask(pc.equal(half, "p"))
        total = hours * 3600 + minutes * 60 + np.nan_to_num(seconds)
        is_short = np.isnan(seconds) & np.isfinite(fraction)  # mm:ss.f, as spreadsheets show it
        if is_short.any():
            total[is_short] /= 60
            self._wrap_s = 3600
        zone_hours = np.nan_to_num(number("zone_hours"))
        zone_s = (
            zone_hours * 3600 + np.copysign(np.nan_to_num(number("zone_minutes")), zone_hours) * 60
        )
        return np.asarray(total + np.nan_to_num(fraction) - zone_s)


def _days_of(texts: set[str], notes: list[str]) -> dict[str, int]:
    """Of the orders that fit every date, the one that keeps them closest together."""
    readings = {}
    for order in _ORDERS:
        days = {text: day for text in texts if (day := _day(text, order)) is not None}
        if len(days) == len(texts):
            readings[order] = days
    if not readings:
        raise InputError(
            f"the dates are not all written one way, {min(texts)!r} and {max(texts)!r}"
        )
    spans = {order: max(days.values()) - min(days.values()) for order, days in readings.items()}
    best = min(spans, key=spans.__getitem__)
    if len(set(spans.values())) > 1:
        notes.append(f"Dates such as {min(texts)!r} were read {_ORDERS[best]}.")
    return readings[best]
