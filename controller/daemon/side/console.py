"""What the daemon prints. A terminal or pipe that does not take it holds up nothing else."""

import json
import logging
import math
import os
import queue
import threading
import time
from contextlib import suppress

from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import (
    Dressed,
    FaultRaised,
    Mode,
    Notice,
    NoticeKind,
    RingFinished,
    RingMeasured,
    RingsDoubted,
    SlideMeasured,
    View,
)
from controller.fault_guide import FAULTS
from controller.stream.batch import Batch, Entry, OperatorAction
from controller.stream.entry_json import entry_json
from controller.stream.wording import part_ranges, slide_text

_STDOUT, _STDERR = 1, 2
_MAX_WAITING_LINES = 10_000
_LAST_WORDS_S = 2.0
_MODES = {
    Mode.INHIBITED: "waiting for sound signals from an empty machine in automatic",
    Mode.RUNNING: "running",
    Mode.STOPPING: "stopping after this ring",
    Mode.PAUSED: "paused",
    Mode.HALTED: "halted until the fault is acknowledged on the operator page",
}


class Console(logging.Handler):
    """Takes over this process's logging too."""

    def __init__(self, json_lines: bool) -> None:
        super().__init__()
        self._json_lines = json_lines
        self._state, self._leaving = "", False
        self._first_batch = True
        self._lines: queue.Queue[tuple[int, str] | None] = queue.Queue(_MAX_WAITING_LINES)
        self._printer = threading.Thread(target=self._print, daemon=True)
        self._printer.start()
        logging.getLogger().addHandler(self)
        logging.getLogger("controller").setLevel(logging.INFO)

    def emit(self, record: logging.LogRecord) -> None:
        self._log(record.levelno, record.created, self.format(record))

    def take(self, batch: Batch) -> None:
        for line in batch.log:
            self._log(*line)
        if self._first_batch and (parts := batch.view.doubted_parts):
            self._log(logging.ERROR, time.time(), f"rings still in doubt: {part_ranges(parts)}")
        self._first_batch = False
        for entry in batch.entries:
            if told := _describe(entry):
                self._log(told[0], entry.time.timestamp(), told[1])
            if self._json_lines and (record := entry_json(entry)):
                self._put((_STDOUT, json.dumps(record)))
        self._leaving |= Notice(NoticeKind.SHUT_DOWN) in batch.notices
        if self._leaving or batch.link_problem:
            return
        if (state := _state(batch.view)) != self._state:
            self._state = state
            level = logging.ERROR if batch.view.mode is Mode.HALTED else logging.INFO
            self._log(level, time.time(), state)

    def close(self) -> None:
        self._put(None)
        self._printer.join(_LAST_WORDS_S)
        super().close()

    def _log(self, level: int, time_s: float, text: str) -> None:
        clock = time.strftime("%H:%M:%S", time.localtime(time_s))
        self._put((_STDERR, f"{clock} {logging.getLevelName(level)} {text}"))

    def _put(self, line: tuple[int, str] | None) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(line)

    def _print(self) -> None:
        while (line := self._lines.get()) is not None:
            fd, rest = line[0], line[1].encode(errors="replace") + b"\n"
            with suppress(OSError):
                while rest:
                    rest = rest[os.write(fd, rest) :]


def _state(view: View) -> str:
    if view.mode is Mode.INHIBITED and view.fault is Fault.DISK_FULL:
        return "waiting until rings can be stored"
    return _MODES[view.mode]


def _describe(entry: Entry) -> tuple[int, str] | None:
    match event := entry.event:
        case RingFinished():
            level = logging.INFO if event.verdict is Verdict.GOOD else logging.WARNING
            return level, _ring_line(event)
        case FaultRaised(fault, detail, _, halted):
            info = FAULTS[fault]
            level = logging.ERROR if halted else logging.WARNING
            return level, f"fault {fault}: {(detail or info.cause).rstrip('.')}. {info.remedy}"
        case RingMeasured(part_number, error_um, False):
            return logging.WARNING, f"gauge: {error_um:+.1f} µm on part {part_number}, not believed"
        case RingsDoubted(parts, True, reason):
            advice = "Set them aside, measure them, and acknowledge on the operator page"
            return logging.ERROR, f"rings in doubt: {part_ranges(parts)} ({reason}). {advice}."
        case RingsDoubted(parts, False, reason):
            return logging.INFO, f"rings no longer in doubt: {part_ranges(parts)} ({reason})"
        case SlideMeasured():
            return logging.INFO, f"slide: {slide_text(event)}"
        case Dressed(reason, parts, _, _):
            return logging.INFO, f"dressed after {parts} parts: {reason}"
        case OperatorAction(notice, who):
            value = f" {notice.value:+g} µm" if notice.kind is NoticeKind.SIZE_OFFSET else ""
            return logging.INFO, f"operator ({ascii(who)[1:-1]}): {notice.kind}{value}"
    return None


def _ring_line(ring: RingFinished) -> str:
    figures = (
        ("{:.2f} s", ring.cycle_s),
        ("stock {:.0f} µm", ring.stock_um),
        ("peak {:.0f} N", ring.peak_force_n),
    )
    known = [form.format(value) for form, value in figures if math.isfinite(value)]
    text = ", ".join([ring.verdict.name.lower(), *known])
    return f"ring {ring.part_number}: {text}" + (
        "" if ring.verdict is Verdict.GOOD else f" ({ring.reason})"
    )
