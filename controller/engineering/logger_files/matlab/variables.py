"""From MATLAB's variables to columns, each with the time or the rate that stands nearest."""

import pickle
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from controller.engineering.logger_files.columns import Column, is_time_name, listed
from controller.engineering.logger_files.limits import MAX_COLUMNS, MAX_VALUES, check_limit
from controller.engineering.logger_files.matlab import load
from controller.engineering.logger_files.units import seconds_per, unit_in
from controller.errors import InputError

_RATE = re.compile(r"(fs|sr|(sampl(e|ing)_?)?rate|sampl(e|ing)_?freq(uency)?)(_?hz)?", re.I)
_PERIOD = re.compile(
    r"(dt|ts|delta_?t|t_?interval|x_?increment|sampl(e|ing)_?(time|period|interval))(_(\w+))?", re.I
)
_TIME_PATH = re.compile(r"(^|\.)(tout|X(\(\d+\))?\.Data)$")  # Simulink's and ControlDesk's
_SAMPLES = re.compile(r"data|values?", re.I)
_NAMES = re.compile(
    r"((signal|channel|col(umn)?|var)_?)?(name|label)s?|channels|columns|headers?", re.I
)
_UNITS = re.compile(r"units?", re.I)
_SETTINGS_BELOW = 0.01  # of the longest array: a shorter one without a time is no signal


def read_matlab(path: Path, notes: list[str]) -> list[list[Column]]:
    leaves = dict(_leaves("", _loaded(path)))
    arrays = {
        name: value
        for name, value in leaves.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim <= 2
    }
    check_limit(sum(each.size for each in arrays.values()), MAX_VALUES, "values")
    signals = {name: value for name, value in arrays.items() if value.size > 1}
    check_limit(sum(v.size // max(v.shape) for v in signals.values()), MAX_COLUMNS, "columns")
    if any(value is None for value in leaves.values()):
        notes.append(
            "MATLAB objects, such as a table, timetable or timeseries, are not read; "
            "save their columns as plain arrays."
        )
    if not signals:
        raise InputError(" ".join(["the MATLAB file has no array of real numbers.", *notes]))
    columns = [(name, each) for name in signals for each in _columns(name, leaves)]
    periods_s = dict(_periods_s({n: float(v.flat[0]) for n, v in arrays.items() if v.size == 1}))
    tables = _tables(columns, periods_s)
    kept = {id(column) for table in tables for column in table}
    others = [column.name for _, column in columns if id(column) not in kept]
    others += [n for n, v in leaves.items() if n not in arrays and getattr(v, "size", 0) > 1]
    if others:
        notes.append(f"Left out, since they are no series of real numbers: {listed(others)}.")
    return tables


def _loaded(path: Path) -> dict[str, Any]:
    command = [sys.executable, "-P", "-m", load.__name__, str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as loader:
        assert loader.stdout
        try:
            result: dict[str, Any] | str = pickle.load(loader.stdout)
        except (EOFError, pickle.UnpicklingError):
            result = "the MATLAB file is damaged, or too large for the memory"
    if isinstance(result, str):
        raise InputError(result)
    return result


def _leaves(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Arrays, texts and lists of texts, by their paths as MATLAB would write them."""
    if isinstance(value, list) and value:
        if all(isinstance(each, np.ndarray) and each.size == 1 for each in value):
            value = np.array([each.flat[0] for each in value])
        elif all(map(_is_one_sample, value)) and len({tuple(each) for each in value}) == 1:
            yield from _leaves(path, {name: [each[name] for each in value] for name in value[0]})
            return
    if isinstance(value, dict):
        for name, field in value.items():
            yield from _leaves(f"{path}.{name}" if path else name, field)
    elif isinstance(value, list) and not all(isinstance(each, str) for each in value):
        for number, element in enumerate(value, 1):
            yield from _leaves(f"{path}({number})", element)
    else:
        yield path, value


def _is_one_sample(value: Any) -> bool:
    return isinstance(value, dict) and all(
        isinstance(field, str) or getattr(field, "size", 2) <= 1 for field in value.values()
    )


def _columns(path: str, leaves: dict[str, Any]) -> Iterator[Column]:
    """Time runs along the longer side. Texts beside the array may give its names and units."""
    array, (parent, _, field) = leaves[path], path.rpartition(".")
    rows = np.atleast_2d(array if array.shape[0] < array.shape[-1] else array.T)

    def beside(pattern: re.Pattern[str]) -> list[str]:
        if len(rows) > 1 or _SAMPLES.fullmatch(field):
            for other, value in leaves.items():
                texts, (home, _, name) = (
                    [value] if isinstance(value, str) else value,
                    other.rpartition("."),
                )
                is_fit = isinstance(texts, list) and len(texts) == len(rows)
                if is_fit and home == parent and pattern.fullmatch(name):
                    return [text.strip() for text in texts]
        return [""] * len(rows)

    for number, (row, label, unit) in enumerate(
        zip(rows, beside(_NAMES), beside(_UNITS), strict=True), 1
    ):
        name = label or (path if len(rows) == 1 else f"{path}({number})")
        values = np.array(row, dtype=np.float64)
        values[np.isinf(values)] = np.nan
        column = Column(name, unit or unit_in(label or field), values)
        column.is_unnamed = len(rows) > 1 and not label
        is_time = is_time_name(label or field) or bool(_TIME_PATH.search(path))
        column.is_time = is_time and not column.is_unnamed
        yield column


def _periods_s(scalars: dict[str, float]) -> Iterator[tuple[str, float]]:
    for path, value in scalars.items():
        field = path.rpartition(".")[2]
        if value > 0 and _RATE.fullmatch(field):
            yield path, 1 / value
        elif (period := _PERIOD.fullmatch(field)) and (unit_s := seconds_per(period[5] or "s")):
            yield path, value * unit_s


def _tables(columns: list[tuple[str, Column]], periods_s: dict[str, float]) -> list[list[Column]]:
    longest = max(len(column.values) for _, column in columns)
    times = {path: column for path, column in columns if column.is_time}
    tables: dict[object, list[Column]] = {}
    for path, column in columns:
        rows = len(column.values)
        if column.is_time:
            continue
        column.period_s = periods_s.get(_nearest(path, periods_s))
        if time := _nearest(path, (p for p in times if len(times[p].values) == rows)):
            tables.setdefault(time, [times[time]]).append(column)
        elif rows >= _SETTINGS_BELOW * longest:
            tables.setdefault((rows, column.is_unnamed and path), []).append(column)
    return list(tables.values())


def _nearest(path: str, others: Iterable[str]) -> str:
    """The one that shares most of the path, and of those the least nested; empty if none."""

    def closeness(other: str) -> tuple[int, int]:
        ends = (match.end() for match in re.finditer(r"\.", other))
        shared = max((end for end in ends if path.startswith(other[:end])), default=0)
        return shared, -other.count(".")

    return max(others, key=closeness, default="")
