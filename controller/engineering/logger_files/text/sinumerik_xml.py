"""A SINUMERIK trace in XML. It leaves out each value that is the same as the one before."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np

from controller.engineering.logger_files.columns import Column
from controller.engineering.logger_files.limits import MAX_COLUMNS, MAX_VALUES, check_limit
from controller.engineering.logger_files.text.numbers import machine_number
from controller.errors import InputError

_OTHER_ROOTS = {
    "MTConnect": "an MTConnect agent's XML; give the adapter's log, or export it as CSV",
    "ResponseTest": "a SINUMERIK servo measurement, not a trace",
    "Workbook": "an Excel 2003 XML workbook; save it as .xlsx",
    "usi:tdm": "the header of an NI TDM file; export it as TDMS or CSV",
}
_INVALID_ABOVE = 9.2e18  # the bits of a NaN, written as an integer


@dataclass
class _Signal:
    name: str
    interval_s: float
    stated_count: float
    times_s: "array[float]" = field(default_factory=lambda: array("d"))
    values: "array[float]" = field(default_factory=lambda: array("d"))


def read_xml_trace(blocks: Iterable[bytes], notes: list[str]) -> list[list[Column]]:
    trace, parser = _Trace(notes), expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = trace.start, trace.end
    parser.StartDoctypeDeclHandler = lambda name, *_: _refuse(name)  # and so any entity
    try:
        for block in blocks:
            parser.Parse(block, False)
    except (expat.ExpatError, ValueError) as error:
        if not trace.has_root:
            _refuse("")
        line = parser.CurrentLineNumber
        raise InputError(f"the SINUMERIK trace is damaged in line {line} ({error})") from None
    if trace.signals:
        notes.append("The file is cut off, and was read as far as it goes.")
        trace.close_frame(is_whole=False)
    if not trace.tables:
        raise InputError("it is the set-up of a SINUMERIK trace; save it with the recorded values")
    return trace.tables


def _refuse(root: str) -> None:
    known = (what for start, what in _OTHER_ROOTS.items() if root.startswith(start))
    raise InputError(
        f"it is {next(known, 'XML or HTML, and no SINUMERIK trace; export it as CSV')}"
    )


def _number(text: str) -> float:
    if (value := machine_number(text)) is None:
        raise ValueError(f"{text[:40]!r} is not a number")
    return value


class _Trace:
    def __init__(self, notes: list[str]) -> None:
        self.has_root = False
        self.signals: dict[str, _Signal] = {}  # of the frame that is open
        self.tables: list[list[Column]] = []
        self._notes, self._values = notes, 0
        self._last_s = self._stop_s = -math.inf

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.has_root and tag != "traceSession":
            _refuse(tag)
        self.has_root = True
        if tag == "rec":
            self._add(attributes)
        elif tag == "dataSignal":
            key = attributes.get("id", "")
            interval_s, count = (
                _number(attributes.get(n) or "0") for n in ("interval", "datapointCount")
            )
            self.signals[key] = _Signal(attributes.get("name") or key, interval_s, count)
            check_limit(len(self.tables) + len(self.signals), MAX_COLUMNS, "signals")
        elif tag == "frameHeader":
            self._stop_s = _number(attributes.get("stopInc") or "0")
            if attributes.get("dropOuts", "0") != "0":
                self._notes.append(
                    "The control dropped samples; the last value stands in for them."
                )

    def end(self, tag: str) -> None:
        if tag == "dataFrame":
            self.close_frame(is_whole=True)

    def close_frame(self, is_whole: bool) -> None:
        self.tables += [self._table(each, is_whole) for each in self.signals.values()]
        self.signals, self._last_s, self._stop_s = {}, -math.inf, -math.inf

    def _add(self, attributes: dict[str, str]) -> None:
        time_s = _number(attributes.get("time", ""))
        if not self._last_s <= time_s < math.inf:
            raise ValueError("the time goes back")
        self._last_s = time_s
        for key, text in attributes.items():
            if text and (signal := self.signals.get(key)):
                signal.times_s.append(time_s)
                signal.values.append(_number(text))

    def _table(self, signal: _Signal, is_whole: bool) -> list[Column]:
        times_s, values = np.array(signal.times_s), np.array(signal.values)
        values[np.abs(values) > _INVALID_ABOVE] = np.nan
        column = Column(signal.name, values=values)
        if not len(values) or not 0 < signal.interval_s < math.inf:  # recorded on an event
            return [Column("Time", "s", times_s, is_time=True), column]
        column.start_s, column.period_s = float(times_s[0]), signal.interval_s
        recorded, stopped = (
            (end_s - column.start_s) / signal.interval_s + 1.01
            for end_s in (self._last_s, self._stop_s)
        )
        # After the last change of any signal, nothing more is written.
        count = int(min(max(recorded, min(stopped, signal.stated_count) if is_whole else 0), 1e18))
        self._values += count
        check_limit(self._values, MAX_VALUES, "values")
        firsts = np.minimum(np.round((times_s - times_s[0]) / signal.interval_s), count).astype(int)
        column.values = np.repeat(values, np.diff(firsts, append=count))
        return [column]
