"""The headers of particular loggers. Each function gives None for a file that is not its own."""

import re
from collections.abc import Iterable

from controller.engineering.logger_files.columns import Column
from controller.engineering.logger_files.text.head import Head, Layout, is_value
from controller.engineering.logger_files.text.lines import Row, cell_at
from controller.engineering.logger_files.text.numbers import any_number
from controller.engineering.logger_files.text.plain import plain_layout
from controller.engineering.logger_files.units import seconds_per, unit_in, without_address
from controller.errors import InputError

_SINUMERIK_ADDRESS = re.compile(r"\+?/(Nck|Channel|Axis|Plc|Drive\w*)/", re.IGNORECASE)
_TIA_TIME = re.compile(r"X ?\((\w+)\)(\s*\[.*\])?")
_HALSCOPE_PERIOD = re.compile(r"(?:# ?)?Sampling\speriod\sis\s(\d+)\sns(?:ec)?", re.IGNORECASE)
_FILETIME_TICK_S = 1e-7


def find_layout(head: Head, notes: list[str]) -> Layout:
    if (
        layout := _labview(head, notes)
        or _twincat(head, notes)
        or _tektronix(head)
        or _halscope(head)
    ):
        return layout
    layout = plain_layout(head, notes)
    if head.find(r"DynoWare([ ,].*)?"):
        layout.format = "Kistler DynoWare"
    _apply_rigol(head, layout)
    _apply_tia_portal(layout)
    _apply_sinumerik(head, layout)
    _apply_scope_settings(head, layout)
    return layout


def _settings(rows: list[Row], place: int) -> dict[str, Row]:
    """Rows by the key that they have in that place."""
    return {cell_at(row, place).casefold(): row for row in rows}


def _labview(head: Head, notes: list[str]) -> Layout | None:
    """A .lvm file. The first column is the time, also where it is left empty."""
    found = head.find("X_Value")
    if not found:
        return None
    names, first = head.rows[found[0]], found[1]
    settings = _settings(head.rows[: found[0]], first)
    decimal = cell_at(settings.get("decimal_separator", []), first + 1)
    columns: dict[int, Column] = {}
    for place, name in enumerate(names):

        def setting(key: str, place: int = place) -> str:
            return cell_at(settings.get(key, []), place)

        if name.casefold() == "x_value":
            columns[place] = Column(name, "s", is_time=True)
            dimension = setting("x_dimension", place + 1)
            if dimension.casefold() not in ("", "time"):
                raise InputError(f"its X axis is {dimension!r}, not time")
            columns[place].tick_s = seconds_per(setting("x_unit_label", place + 1))
        elif name and name.casefold() != "comment":
            columns[place] = Column(name, setting("y_unit_label") or unit_in(name))
            columns[place].start_s = any_number(setting("x0")) or 0.0
            columns[place].period_s = any_number(setting("delta_x"), "," if decimal == "," else ".")
    start = head.first_data_row(after=found[0] + 1)
    filled = [columns[place] for place in head.kinds(start) if place in columns]
    periods_s = {column.period_s for column in filled if not column.is_time}
    if len(periods_s) > 1 and None not in periods_s and sum(c.is_time for c in filled) == 1:
        notes.append("The channels share one time column but not one rate; Delta_X was used.")
        del columns[first]
    binding = [names, *(settings.get(key, []) for key in ("delta_x", "y_unit_label"))]
    mark = decimal if decimal in (".", ",") else None
    return Layout("LabVIEW measurement", start, columns, len(names) + 1, mark, binding)


def _twincat(head: Head, notes: list[str]) -> Layout | None:
    """A Scope export. Each header row repeats its key above every time column."""
    found = head.find(r"Starttime of export|SampleTime\[ms\]|Data-Type")
    if not found:
        return None
    start, first = head.first_data_row(after=found[0] + 1), found[1]
    settings = _settings(head.rows[:start], first)
    names = settings.get("name") or settings.get("symbolname")
    if not names:
        return None
    if head.separator == " ":
        raise InputError("TwinCAT's names cannot be told apart between blanks; export with tabs")
    columns = {}
    for place, name in enumerate(names):
        if name == names[first]:
            is_filetime = (any_number(cell_at(head.rows[start], place)) or 0) > 1e17
            tick_s = _FILETIME_TICK_S if is_filetime else 1e-3
            columns[place] = Column("Time", is_time=True, tick_s=tick_s)
        elif name:
            unit = re.sub(r"\s*\(.*\)$", "", cell_at(settings.get("unit", []), place))
            columns[place] = Column(name, unit or unit_in(name))
    factors = settings.get("scalefactor", []) + settings.get("unit scalefactor", [])
    if any(any_number(factor, ",") not in (None, 1) for factor in factors):
        notes.append("Some channels have a scale factor. Their values are taken as exported.")
    return Layout("TwinCAT Scope", start, columns, len(names))


def _tektronix(head: Head) -> Layout | None:
    """Settings in the first columns, and beside them time and value; again for each channel."""
    found = head.find("Record Length")
    if not found or not is_value(cell_at(row := head.rows[found[0]], found[1] + 3)):
        return None
    if cell_at(row, found[1] + 2).casefold() not in ("", "points"):
        return None
    columns: dict[int, Column] = {}
    for place in (place for place, cell in enumerate(row) if cell == row[found[1]]):
        settings = _settings(head.rows, place)
        source, unit, axis = (
            cell_at(settings.get(key, []), place + 1)
            for key in ("source", "vertical units", "horizontal units")
        )
        name = source or f"Channel {len(columns) // 2 + 1}"
        columns[place + 3] = Column("Time", axis or "s", is_time=True)
        columns[place + 4] = Column(name, unit)
    return Layout("Tektronix CSV", found[0], columns, max(columns) + 2)


def _halscope(head: Head) -> Layout | None:
    """LinuxCNC writes each name before each value or, since 2.9, a row of names."""
    periods = (_HALSCOPE_PERIOD.fullmatch(" ".join(row).strip()) for row in head.rows[:5])
    title, period = next(((r, match) for r, match in enumerate(periods) if match), (0, None))
    rows = [r for r in range(title + 1, len(head.rows)) if not head.rows[r][0].startswith("#")]
    if not period or not rows:
        return None
    first = head.rows[rows[0]]
    if is_value(cell_at(first, 1)):
        start, names = rows[0], {place + 1: first[place] for place in range(0, len(first) - 1, 2)}
    else:
        start = head.first_data_row(after=rows[0] + 1)
        first = head.rows[max(row for row in rows if row < start)]
        names = dict(enumerate(first))
    period_s = int(period[1]) * 1e-9
    columns = {place: Column(name, period_s=period_s) for place, name in names.items() if name}
    return Layout("halscope", start, columns, len(first))


def _apply_tia_portal(layout: Layout) -> None:
    """`Sample`, then `X(ms)` with the trace's start, then the tags with their addresses."""
    counters = [place for place, column in layout.columns.items() if column.name == "Sample"]
    for column in layout.columns.values():
        if (name := without_address(column.name)) != column.name:
            column.name, column.unit = name, unit_in(name)
        time = _TIA_TIME.fullmatch(column.name)
        if time and seconds_per(time[1]):
            column.unit, column.is_time = time[1], True
            if time[2] or counters:
                layout.format = "TIA Portal trace"
    if layout.format == "TIA Portal trace" and counters:
        del layout.columns[counters[0]]


def _apply_rigol(head: Head, layout: Layout) -> None:
    """`Start` and `Increment` stand among the names, with their values among the units."""
    named = {column.name.casefold(): place for place, column in layout.columns.items()}
    found = head.find("Increment")
    if not found or not {"start", "increment"} <= named.keys() or found[0] + 1 >= layout.start:
        return
    below = head.rows[found[0] + 1]
    start_s, period_s = (any_number(cell_at(below, named[key])) for key in ("start", "increment"))
    if start_s is None or not period_s:
        return
    layout.format = "Rigol CSV"
    del layout.columns[named["start"]], layout.columns[named["increment"]]
    for column in layout.columns.values():
        column.start_s, column.period_s = start_s, period_s
        if column.name.casefold() == "x":
            column.is_time, column.tick_s = True, period_s
            if seconds_per(column.unit):
                column.start_s, column.tick_s = 0.0, None


def _apply_sinumerik(head: Head, layout: Layout) -> None:
    """The signals' addresses are the names, or stand in a table above keys such as `f1`."""
    time, *signals = layout.columns.values()
    if not any(_SINUMERIK_ADDRESS.match(signal.name) for signal in signals):
        table = [r for r in head.rows[: layout.start] if any(map(_SINUMERIK_ADDRESS.match, r))]
        if not table:
            return
        for signal in signals:
            rows = [row for row in table if signal.name in row]
            if len(rows) == 1:
                signal.name = next(filter(_SINUMERIK_ADDRESS.match, rows[0]))
    layout.format = "SINUMERIK trace"
    if time.name.casefold() == "time" and not time.unit:
        time.unit = "s"


def _apply_scope_settings(head: Head, layout: Layout) -> None:
    """Oscilloscopes that list each channel's source and unit above the table."""
    settings = _settings(head.rows[: layout.start], 0)
    if not settings.keys() & {"vertical units", "vertical scale"}:
        return
    layout.format = "Oscilloscope CSV"
    is_unnamed = "waveform data" in settings  # GW Instek: a title where the names would be
    is_raw = is_unnamed and cell_at(settings.get("mode", []), 1).casefold() != "detail"
    if is_unnamed:
        layout.binding_rows = []
        for number, column in enumerate(layout.columns.values()):
            column.is_time = not is_raw and number % 2 == 0
            column.name, column.unit = ("Time", "s") if column.is_time else ("Value", "")
    signals = [c for c in layout.columns.values() if c.name.casefold() not in ("time", "second")]

    def for_each_signal(key: str) -> Iterable[tuple[Column, str]]:
        given = [cell for cell in settings.get(key, []) if cell and cell.casefold() != key]
        return zip(signals, given, strict=True) if len(given) == len(signals) else ()

    for signal, unit in for_each_signal("vertical units"):
        signal.unit = "counts" if is_raw else signal.unit or unit.rpartition(":")[2].strip()
    for signal, source in for_each_signal("source"):
        if re.fullmatch(r"value|volts?|column \d+", signal.name, re.IGNORECASE):
            signal.name = source
