"""The times that a report covers. They are local unless they name a zone."""

import re
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from controller.errors import InputError
from controller.storage.part_log.schema import from_ms, to_ms

_DAY = timedelta(days=1)
_MAX_SHIFT_DAYS = 3660
_YEARS = range(1971, 3000)


class Window(NamedTuple):
    start_ms: int = 0
    end_ms: int = 1 << 62  # not included


def windows(start: str | None, end: str | None, shift: str | None, now: datetime) -> list[Window]:
    """One window, or one for that shift on each day. A shift belongs to the day it begins on."""
    if shift:
        found = _shifts(start, end, shift, now)
    else:
        start_ms = _ms(_moment(start, "--from")) if start else Window().start_ms
        end_ms = _ms(_moment(end, "--to") + _DAY * _is_date(end)) if end else Window().end_ms
        found = [Window(start_ms, end_ms)] if start_ms < end_ms else []
    if not found:
        raise InputError(f"--from {start} is not before {f'--to {end}' if end else 'now'}")
    return found


def local_text(time_ms: float) -> str:
    return from_ms(int(time_ms)).astimezone().isoformat(timespec="seconds")


def _shifts(start: str | None, end: str | None, shift: str, now: datetime) -> list[Window]:
    match = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?\s*[-–]\s*(\d\d?)(?::([0-5]\d))?", shift.strip())
    if not match or int(match[1]) > 23 or int(match[3]) > 24:
        raise InputError(f"--shift {shift!r} is not two times of day, such as 06:00-14:00")
    if any(text and not _is_date(text) for text in (start, end)):
        raise InputError("with --shift, --from and --to are dates without a time")
    begins, ends = (time(int(match[i]) % 24, int(match[i + 1] or 0)) for i in (1, 3))
    last = _moment(end, "--to").date() if end else now.date() - _DAY * (now.time() < begins)
    first = _moment(start, "--from").date() if start else last
    if (last - first).days >= _MAX_SHIFT_DAYS:
        raise InputError(f"--shift covers at most {_MAX_SHIFT_DAYS} days")
    days = (first + _DAY * n for n in range((last - first).days + 1))
    return [
        Window(
            _ms(datetime.combine(day, begins)),
            _ms(datetime.combine(day + _DAY * (ends <= begins), ends)),
        )
        for day in days
    ]


def _is_date(text: str) -> bool:
    try:
        date.fromisoformat(text.strip())
    except ValueError:
        return False
    return True


def _moment(text: str, option: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = datetime.min
    if moment.year not in _YEARS:
        raise InputError(f"{option} {text!r} is not a time such as 2026-03-02 or 2026-03-02T14:00")
    return moment


def _ms(moment: datetime) -> int:
    return to_ms(moment.astimezone())
