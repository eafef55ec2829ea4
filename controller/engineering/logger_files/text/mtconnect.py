"""Lines of a time and then pairs of tag and value, as MTConnect adapters write them (SHDR)."""

import math
import re
from array import array
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pyarrow as pa

from controller.engineering.logger_files.columns import Column
from controller.engineering.logger_files.limits import MAX_COLUMNS, MAX_VALUES, check_limit
from controller.engineering.logger_files.text.numbers import is_number, machine_number
from controller.engineering.logger_files.text.stamps import Stamps

_STAMP = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?"
_RECORD = re.compile(rf"\s*{_STAMP}(?:@[\d.]+)?([|;,\t])(.*)")
_LETTER = re.compile(r"[^\W\d]")
_NOT_DATA = ("*", "<", "--multiline", "#")  # the adapter's commands, and the bodies of assets
_LEVELS = ("normal", "warning", "fault", "unavailable")
_LINES_JUDGED = 1000


def pair_separator(text: str) -> str | None:
    """What parts the fields, if the text is such a log and not a table."""
    lines = [line.strip() for line in text.split("\n", _LINES_JUDGED)[:_LINES_JUDGED]]
    lines = [line for line in lines if line and not line.startswith(_NOT_DATA)]
    records = [match for line in lines if (match := _RECORD.match(line))]
    if 2 * len(records) <= len(lines):
        return None
    separator = records[0][1]
    rows = [match[2].removesuffix(separator).split(separator) for match in records]
    if separator in lines[0] and not re.search(r"\d\d", lines[0]):
        names = lines[0].casefold().split(separator)
        if len(names) > 2 and names[-1] != "value":  # the header of an ordinary table
            return None
    paired = [row for row in rows if all(map(_is_tag, row[::2])) and len(row) % 2 == 0]
    if separator == "|":
        special = sum(_is_condition(row) or _is_series(row) for row in rows if row not in paired)
        return separator if len(paired) + special > 0.7 * len(rows) else None
    has_many = sum(len(row) > 2 and is_number(row[3]) for row in paired) > 0.1 * len(rows)
    return separator if has_many and len(paired) > 0.9 * len(rows) else None


def read_pairs(blocks: Iterable[bytes], separator: str, notes: list[str]) -> list[Column]:
    """A table with a row for each value, to be parted by its tags."""
    log = _Log(separator, notes)
    for block in blocks:
        log.add(block.decode())
    return log.finish()


def _is_tag(text: str) -> bool:
    return bool(_LETTER.search(text)) and not is_number(text.strip())


def _is_condition(fields: list[str]) -> bool:
    """Tag, level, code, severity, qualifier and text."""
    return (
        len(fields) > 4
        and fields[1].lower() in _LEVELS
        and fields[4].lower() in ("", "high", "low")
    )


def _is_series(fields: list[str]) -> bool:
    """Tag, count, rate and the values."""
    return len(fields) == 4 and fields[1] == str(len(fields[3].split())) and not _is_tag(fields[2])


@lru_cache(maxsize=1 << 12)
def _value(text: str) -> float:
    value = machine_number(text.strip('" '))
    return value if value is not None and math.isfinite(value) else math.nan


class _Log:
    def __init__(self, separator: str, notes: list[str]) -> None:
        self._separator, self._notes = separator, notes
        self._start = re.compile(rf"({_STAMP})(?:@[\d.]+)?{re.escape(separator)}")
        self._clock = Stamps()
        self._codes: dict[str, int] = {}
        self._last_texts: dict[str, str] = {}
        self._times_s, self._tags, self._values = array("d"), array("d"), array("d")
        self._stamps: list[str] = []  # with the next, for the values of this block
        self._earlier_s: list[float] = []
        self._line = self._torn = self._first_torn = 0

    def add(self, text: str) -> None:
        *lines, unended = text.replace("\\|", " ").split("\n")
        for line in lines:
            self._add_line(line, is_ended=True)
        if unended:
            self._add_line(unended, is_ended=False)
        if self._stamps:
            seconds, _ = self._clock.parse(pa.array(self._stamps))
            self._clock.keep(np.ones(len(seconds), bool), len(self._times_s))
            self._times_s.frombytes((seconds - self._earlier_s).tobytes())
        self._stamps, self._earlier_s = [], []
        check_limit(3 * len(self._values), MAX_VALUES, "values, with their times and tags,")
        check_limit(len(self._codes), 16 * MAX_COLUMNS, "tags")

    def finish(self) -> list[Column]:
        if self._torn:
            self._notes.append(
                f"Torn lines, of which only the whole values were kept: {self._torn}, "
                f"the first being line {self._first_torn}."
            )
        times_s = np.frombuffer(self._times_s)
        self._clock.add_dates(times_s, self._notes)
        return [
            Column("Time", values=times_s, is_stamp=True, is_time=True),
            Column("Tag", values=np.frombuffer(self._tags), tags=list(self._codes)),
            Column("Value", values=np.frombuffer(self._values)),
        ]

    def _add_line(self, line: str, is_ended: bool) -> None:
        """A writer that was cut short carries on in the same line, with a new time."""
        self._line += 1
        starts = list(self._start.finditer(line))
        if len(starts) > 1:  # but a whole field with another date is some tag's value
            day = starts[0][1][:10]
            starts = [
                s for s in starts if s[1][:10] == day or line[s.start() - 1] != self._separator
            ]
        lead = line[: starts[0].start() if starts else None].strip()
        if lead.startswith(_NOT_DATA) or (self._line == 1 and lead.casefold().endswith("value")):
            return
        is_torn = bool(lead) or len(starts) > 1
        for start, following in zip(starts, [*starts[1:], None], strict=False):
            fields = line[start.end() : following and following.start()].split(self._separator)
            if following or not (is_ended or self._looks_whole(fields)):
                fields.pop()
                is_torn = True
            is_torn |= not self._add_record(start[1], fields)
        if is_torn:
            self._torn, self._first_torn = self._torn + 1, self._first_torn or self._line

    def _looks_whole(self, fields: list[str]) -> bool:
        """Of the file's last value, if no line end follows it."""
        if len(fields) % 2 or len(fields[-1]) < len(self._last_texts.get(fields[-2].strip(), "")):
            return False
        self._notes.append(
            f"The last line has no line end, so its {fields[-1][:40]!r} may be cut short."
        )
        return True

    def _add_record(self, stamp: str, fields: list[str]) -> bool:
        """Whether it was whole."""
        if not fields or fields[0].startswith("@") or _is_condition(fields):
            return True
        if _is_series(fields) and (rate_hz := _value(fields[2])) > 0:
            for steps, text in zip(range(int(fields[1]))[::-1], fields[3].split(), strict=True):
                self._keep(stamp, fields[0], text, steps / rate_hz)  # the time is the last one's
            return True
        for tag, text in zip(fields[::2], fields[1::2], strict=False):
            parts = text.split()
            if len(parts) == 3 and not any(math.isnan(_value(part)) for part in parts):
                for axis, part in zip("XYZ", parts, strict=True):
                    self._keep(stamp, f"{tag} {axis}", part)
            elif parts:
                self._keep(stamp, tag, text)
                for axis in "XYZ" if f"{tag} X" in self._codes else "":
                    self._keep(stamp, f"{tag} {axis}", "")
        return len(fields) % 2 == 0 or not fields[-1].strip()

    def _keep(self, stamp: str, tag: str, text: str, earlier_s: float = 0.0) -> None:
        if (tag := tag.strip()) in self._codes or _is_tag(tag):
            self._tags.append(self._codes.setdefault(tag, len(self._codes)))
            self._values.append(_value(text))
            self._stamps.append(stamp)
            self._earlier_s.append(earlier_s)
            self._last_texts[tag] = text
