"""What the daemon prints. A terminal or pipe that does not take it holds up nothing else."""

import json
import logging
import math
import os
import queue
import threading
import time
from collections import deque
from contextlib import suppress

from controller.contract import Stage, Verdict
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
    RoughnessMeasured,
    SignalsDue,
    SlideMeasured,
    View,
)
from controller.fault_guide import FAULTS
from controller.plural import counted
from controller.stream.batch import Batch, Entry, OperatorAction, PartChanged
from controller.stream.entry_json import entry_json
from controller.stream.own_program import OWN_PROGRAM, is_zeroing
from controller.stream.wording import (
    kind_of,
    part_ranges,
    roughness_basis,
    roughness_entry_text,
    slide_text,
)

_STDOUT, _STDERR = 1, 2
_MAX_WAITING_LINES = 10_000
_LAST_WORDS_S = 2.0
_RINGS_BEFORE_GAUGE = 200
_MODES = {
    Mode.INHIBITED: "waiting for sound signals from an empty machine in automatic",
    Mode.RUNNING: "running",
    Mode.STOPPING: "stopping after this ring",
    Mode.PAUSED: "paused",
    Mode.HALTED: "halted until the fault is acknowledged on the operator page",
}
_SIGNALS = {
    Stage.ROUGH: "rough",
    Stage.FINISH: "finish",
    Stage.SPARK_OUT: "spark-out",
    Stage.UNLOAD: "retract",
}


class Console(logging.Handler):
    """Takes over this process's logging too."""

    def __init__(self, json_lines: bool, assisted: bool = False) -> None:
        super().__init__()
        self._json_lines, self._assisted = json_lines, assisted
        self._objections: set[tuple[str, str]] = set()  # those said since the last offer
        self._state, self._leaving = "", False
        self._first_batch = True
        self._rings: deque[RingFinished] = deque(maxlen=_RINGS_BEFORE_GAUGE)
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
            if told := self._own_size(entry) or _describe(entry, why_own=not self._objections):
                self._log(told[0], entry.time.timestamp(), told[1])
            if self._json_lines and (record := entry_json(entry)):
                self._put((_STDOUT, json.dumps(record)))
        self._leaving |= Notice(NoticeKind.SHUT_DOWN) in batch.notices
        if self._leaving or batch.link_problem:
            return
        if batch.changeover:
            if batch.changeover != self._state:
                self._state = batch.changeover
                self._log(logging.WARNING, time.time(), f"changeover: {batch.changeover}")
        elif news := (self._offer_news if self._assisted else self._mode_news)(batch.view):
            level = logging.ERROR if batch.view.mode is Mode.HALTED else logging.INFO
            self._log(level, time.time(), news)

    def _own_size(self, entry: Entry) -> tuple[int, str] | None:
        """The size of a ring that this run has not led is not used, but not doubted."""
        match event := entry.event:
            case RingFinished():
                self._rings.appendleft(event)
            case RingMeasured(number, error_um, False):
                ring = next((each for each in self._rings if each.part_number == number), None)
                size = f"gauge: {error_um:+.1f} µm on part {number}"
                if ring and ring.strategy == OWN_PROGRAM:
                    return logging.INFO, f"{size}, which the machine ground by itself"
                if len(self._rings) < _RINGS_BEFORE_GAUGE and all(
                    number < each.part_number for each in self._rings
                ):
                    return logging.INFO, f"{size}, which was ground before this start"
        return None

    def _mode_news(self, view: View) -> str | None:
        before, self._state = self._state, _state(view)
        return None if self._state == before else self._state

    def _offer_news(self, view: View) -> str | None:
        """A fault's detail changes as it lasts, and its ring has to leave before all is known."""
        cause, _, until = view.no_offer.partition("; until ")
        objection = kind_of(cause.partition(":")[0]), until
        if is_zeroing(view) or view.stage == Stage.UNLOAD or objection in self._objections:
            return None
        if view.no_offer:
            self._objections.add(objection)
            return f"not assisting, so the machine runs its own program: {view.no_offer}"
        objected, self._objections = self._objections, set()
        return "ready to assist again" if objected else None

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


def _describe(entry: Entry, why_own: bool) -> tuple[int, str] | None:
    match event := entry.event:
        case RingFinished() if event.strategy == OWN_PROGRAM:
            why = event.reason.partition(": ")[2]
            return logging.INFO, _ring_line(event, "the machine's own program", why * why_own)
        case RingFinished():
            if event.verdict is Verdict.GOOD:
                return logging.INFO, _ring_line(event, "good", "")
            return logging.WARNING, _ring_line(event, event.verdict.name.lower(), event.reason)
        case SignalsDue():
            return logging.INFO, _signals_lines(event)
        case FaultRaised(fault, detail, _, halted):
            info = FAULTS[fault]
            level = logging.ERROR if halted else logging.WARNING
            return level, f"fault {fault}: {(detail or info.cause).rstrip('.')}. {info.remedy}"
        case RingMeasured(part_number, error_um, False):
            return logging.WARNING, f"gauge: {error_um:+.1f} µm on part {part_number}, not used"
        case RoughnessMeasured(part_number, ra_um, accepted, reason):
            level = logging.INFO if accepted else logging.WARNING
            return level, roughness_entry_text(part_number, ra_um, reason)
        case RingsDoubted(parts, True, reason):
            advice = "Set them aside, measure them, and acknowledge on the operator page"
            return logging.ERROR, f"rings in doubt: {part_ranges(parts)} ({reason}). {advice}."
        case RingsDoubted(parts, False, reason):
            return logging.INFO, f"rings no longer in doubt: {part_ranges(parts)} ({reason})"
        case SlideMeasured():
            return logging.INFO, f"slide: {slide_text(event)}"
        case Dressed(reason, parts, _, _):
            return logging.INFO, f"dressed after {counted(parts, 'part')}: {reason}"
        case PartChanged(config, known, _):
            learning = "what was learned of it is back" if known else "it is learned afresh"
            return logging.INFO, f"part {config.part.recipe}, {config.part.name!r}: {learning}"
        case OperatorAction(notice, who):
            value = f" {notice.value:+g} µm" if notice.kind is NoticeKind.SIZE_OFFSET else ""
            value += f" {notice.value:g}" if notice.kind is NoticeKind.CHANGE_PART else ""
            return logging.INFO, f"operator ({ascii(who)[1:-1]}): {notice.kind}{value}"
    return None


def _signals_lines(due: SignalsDue) -> str:
    lines = [f"ring {due.part_number}: the signals would have come at"]
    for stage, time_s, position_um, force_n, left_um in due.signals:
        left = f", {left_um:z.1f} µm of stock left" * math.isfinite(left_um)
        where = f"{time_s:6.2f} s, slide {position_um:z.1f} µm, {force_n:z.0f} N{left}"
        lines.append(f"{_SIGNALS[stage]:9} {where}")
    last = max((signal.stage for signal in due.signals), default=Stage.GAP)
    if late := [name for stage, name in _SIGNALS.items() if stage > last]:
        when = f"not before the machine's own retract, at {due.cycle_s:.2f} s"
        lines.append(f"{', '.join(late)}: {when}")
    return "\n    ".join(lines)


def _ring_line(ring: RingFinished, outcome: str, why: str) -> str:
    figures = (
        ("{:.2f} s", ring.cycle_s or math.nan),
        ("stock {:.0f} µm", ring.stock_um),
        ("peak {:.0f} N", ring.peak_force_n),
        (f"{roughness_basis(ring)} Ra {{:.2f}} µm", ring.roughness_ra_um),
    )
    known = [form.format(value) for form, value in figures if math.isfinite(value)]
    return f"ring {ring.part_number}: {', '.join([outcome, *known])}" + f" ({why})" * bool(why)
