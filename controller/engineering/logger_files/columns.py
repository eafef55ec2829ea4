"""From the columns of any table to channels: which column is the time, and in what unit."""

import re
from dataclasses import dataclass, field

import numpy as np

from controller.engineering.logger_files.logger_file import Channel, FormatHints, find_name
from controller.engineering.logger_files.tagged import is_value_name, on_own_time
from controller.engineering.logger_files.time_base import Floats, TimeBase, time_base_from
from controller.engineering.logger_files.units import seconds_per, unit_in, without_unit
from controller.errors import InputError

_TIME_WORDS = "time|timestamp|datetime|zeit|zeitstempel|uhrzeit|temps|tiempo|tempo|tijd|czas|时间"
_TIME_NAME = re.compile(_TIME_WORDS, re.IGNORECASE)
_LIKELY_TIME_NAME = re.compile(rf"{_TIME_WORDS}|elapsed|clock|epoch|^ts?$", re.IGNORECASE)
_WINCC_EVENT = "$RT_"  # stands among the tags
_ROWS_JUDGED = 10_000
_UNIX_TIME_S = (9e8, 4.1e9)  # the years 1998 to 2099
_DAY_NUMBERS = {"a spreadsheet": (36_000, 73_000), "MATLAB": (730_000, 767_000)}  # the same years


@dataclass(eq=False)
class Column:
    name: str
    unit: str = ""
    values: Floats = field(default_factory=lambda: np.empty(0))
    is_stamp: bool = False  # it held times of day or dates, which are now seconds
    is_time: bool = False  # by the format's own rules
    start_s: float = 0.0
    period_s: float | None = None  # as a header states it
    tick_s: float | None = None  # what a time column counts in, if the format fixes that
    is_unnamed: bool = False  # the file gives it no name
    tags: list[str] | None = None  # if its values count these, and so name each row's signal

    @property
    def is_empty(self) -> bool:
        return not np.isfinite(self.values).any()


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(without_unit(name))) or without_unit(name) == "t"


def channels_from(columns: list[Column], hints: FormatHints, notes: list[str]) -> list[Channel]:
    """Each channel takes the nearest time column to its left, or else the first one."""
    if empty := [each.name for each in columns if each.is_empty and not each.is_time]:
        notes.append(_without_numbers(empty))
    columns = [each for each in columns if not each.is_empty]
    times = _time_columns(columns, hints, notes)
    if tag_column := next((each for each in columns if each.tags), None):
        others = [c for c in columns if c not in (tag_column, *times) and not c.is_stamp]
        return _parted_by_tag(tag_column, times[0] if times else None, others, notes)
    groups: dict[Column | None, list[Column]] = {}
    time = times[0] if times else None
    for column in columns:
        if column in times:
            time = column
        elif not column.is_stamp:
            groups.setdefault(time, []).append(column)
    return [channel for time, group in groups.items() for channel in _on_time(time, group, notes)]


def listed(names: list[str]) -> str:
    shown = ", ".join(repr(name[:60]) for name in names[:8])
    return shown + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _parted_by_tag(
    tag_column: Column, time: Column | None, others: list[Column], notes: list[str]
) -> list[Channel]:
    signals = [each for each in others if is_value_name(each.name)]
    signals = signals or [each for each in others if not is_time_name(each.name)]
    order = np.argsort(tag_column.values, kind="stable")
    tags = tag_column.tags or []
    edges = np.searchsorted(tag_column.values[order], range(1, len(tags)))
    end_s = float(np.nanmax(time.values)) if time else 0.0
    channels, empty = [], []
    for tag, rows in zip(tags, np.split(order, edges), strict=True):
        for signal in signals if tag and len(rows) and not tag.startswith(_WINCC_EVENT) else []:
            name = tag if len(signals) == 1 else f"{tag} {signal.name}"
            channel = Channel(name, unit_in(name) or signal.unit, signal.values[rows], None)
            if time:
                channel = on_own_time(channel, time.values[rows], time.is_stamp, end_s)
            if np.isfinite(channel.values).any():
                channels.append(channel)
            else:
                empty.append(name)
    notes.append("The rows name their signals, so each channel has times of its own.")
    notes += [_without_numbers(empty)] if empty else []
    return channels


def _without_numbers(names: list[str]) -> str:
    return f"Left out, since they hold no numbers: {listed(names)}."


def _time_columns(columns: list[Column], hints: FormatHints, notes: list[str]) -> list[Column]:
    if hints.time_column:
        times = [columns[find_name(hints.time_column, [c.name for c in columns], "column")]]
    else:
        times = [each for each in columns if each.is_time] or _guess_times(columns)
    if hints.time_unit and not times:
        raise InputError("no column is plainly the time; name it with --time-column")
    for time in times:
        unit_s = _unit_s(time, hints, notes)
        if unit_s is None:
            return []
        time.values *= unit_s
        time.values += time.start_s
    return times


def _guess_times(columns: list[Column]) -> list[Column]:
    candidates = [each for each in columns if _may_be_time(each, each is columns[0])]
    if not candidates:
        return columns[:1] if len(columns) > 1 and _counts_evenly(columns[0]) else []
    best = max(candidates, key=lambda c: (_rising_share(c) > 0.9, bool(c.unit), c.is_stamp))
    # `Time, Force, Time, Power`, or `Time 1, ...`: each channel has brought its own.
    alike = [c for c in candidates if (c.name[:4], c.unit) == (best.name[:4], best.unit)]
    places = [columns.index(each) for each in alike]
    return alike if places[0] == 0 and (np.diff([*places, len(columns)]) > 1).all() else [best]


def _may_be_time(column: Column, is_first: bool) -> bool:
    if column.is_stamp:
        return True
    has_time_unit = bool(seconds_per(column.unit) or seconds_per(column.name))
    if _TIME_NAME.fullmatch(without_unit(column.name)):
        return True
    if column.unit and not has_time_unit:
        return False
    is_named = bool(_LIKELY_TIME_NAME.search(without_unit(column.name)))
    if is_first and has_time_unit and (is_named or not column.name.endswith("_s")):
        return True
    return (is_named or has_time_unit) and _rising_share(column) > 0.9


def _counts_evenly(column: Column) -> bool:
    """Without names, only its steady rise tells the time from a signal."""
    steps = np.diff(_first_known(column))
    if not column.is_unnamed or column.period_s or len(steps) < 4 or steps.min() <= 0:
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.25) > 0.9)


def _rising_share(column: Column) -> float:
    values = _first_known(column)
    return float(np.mean(values[1:] > values[:-1])) if len(values) > 1 else 0.0


def _first_known(column: Column) -> Floats:
    values = column.values[np.argmax(np.isfinite(column.values)) :][:_ROWS_JUDGED]
    return values[np.isfinite(values)]


def _unit_s(time: Column, hints: FormatHints, notes: list[str]) -> float | None:
    if time.is_stamp:
        return 1.0
    if unit_s := seconds_per(hints.time_unit or "") or time.tick_s:
        return unit_s
    if unit_s := seconds_per(time.unit) or seconds_per(time.name):
        return unit_s
    values = _first_known(time)
    for unit in ("s", "ms", "µs", "ns"):
        unit_s = seconds_per(unit) or 1.0
        if _UNIX_TIME_S[0] < values[0] * unit_s < _UNIX_TIME_S[1]:
            notes.append(f"{time.name!r} was taken as Unix time, in {unit}.")
            return unit_s
    step = (float(values.max()) - float(values.min())) / len(values)
    for whose, (first, last) in _DAY_NUMBERS.items():
        if first < values[0] < last and 0 < step < 4e-5:
            notes.append(f"{time.name!r} was taken as {whose}'s dates, in days.")
            return 86_400.0
    if time.unit or step > 1 or (values == np.round(values)).all():
        notes.append(f"The unit of {time.name!r} is not known; give it with --time-unit.")
        return None
    notes.append(f"{time.name!r} has no unit, and was taken as seconds; see --time-unit.")
    return 1.0


def _on_time(time: Column | None, group: list[Column], notes: list[str]) -> list[Channel]:
    if time is None:
        return [Channel(c.name, c.unit, c.values, _stated_time(c)) for c in group]
    if uneven := [each.name for each in group if len(each.values) != len(time.values)]:
        raise InputError(f"{time.name!r} has another number of samples than {listed(uneven)}")
    columns = [time, *group]
    rows, timed = max(map(_filled_rows, columns)), _filled_rows(time)
    if rows > timed and np.isfinite(time.values[:timed]).all():  # totals, most likely
        notes.append(f"Rows left out at the end, since they have no time: {rows - timed}.")
        rows = timed
    is_reversed = len(known := _first_known(time)) > 2 and (
        known[-1] < known[0] and np.mean(known[1:] <= known[:-1]) > 0.99
    )
    if is_reversed:
        notes.append("The rows run from newest to oldest, and were turned round.")
    for column in columns:
        column.values = (
            column.values[rows - 1 :: -1].copy() if is_reversed else column.values[:rows]
        )
    base = time_base_from(time.values, notes)
    stated_s = group[0].period_s
    if base and stated_s and abs(stated_s / base.period_s - 1) > 0.02:
        notes.append(f"The header's period, {stated_s:g} s, was overruled by {time.name!r}.")
    return [Channel(c.name, c.unit, c.values, base or _stated_time(c)) for c in group]


def _filled_rows(column: Column) -> int:
    return len(column.values) - int(np.argmax(np.isfinite(column.values[::-1])))


def _stated_time(column: Column) -> TimeBase | None:
    if column.period_s is None or not 0 < column.period_s < np.inf:
        return None
    return TimeBase(column.start_s, float(f"{column.period_s:.12g}"), len(column.values))
