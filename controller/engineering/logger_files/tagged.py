"""The samples of one tag, in a log that has a row for each."""

import re
from dataclasses import replace

import numpy as np

from controller.engineering.logger_files.logger_file import Channel
from controller.engineering.logger_files.time_base import Floats, time_base_from
from controller.errors import InputError

_VALUE_NAME = re.compile(r"(var|tag|float|_)?(value|wert)|val|reading", re.IGNORECASE)
_MOST_REPEATS = 0.05  # of the values of a tag that is logged on change


def is_value_name(name: str) -> bool:
    return bool(_VALUE_NAME.fullmatch(name))


def on_own_time(channel: Channel, times_s: Floats, is_stamp: bool, end_s: float) -> Channel:
    """`end_s` is when the log ends. Dates can be sorted, but a count of seconds may restart."""
    timed = np.isfinite(times_s)
    times_s, values = times_s[timed], channel.values[timed]
    steps_s = np.diff(times_s)
    if not is_stamp and (steps_s < 0).any() and (steps_s > 0).any():
        raise InputError(f"the time of {channel.name!r} goes back; split the file there")
    order = np.argsort(times_s, kind="stable")
    times_s, values = times_s[order], values[order]
    time = time_base_from(times_s, []) if len(times_s) > 1 else None
    if time and time.uneven_s is not None:
        # The long steps are those in which nothing changed; the short ones are the logger's own.
        steps_s = np.diff(time.uneven_s)
        period_s = steps_s[steps_s <= 1.5 * np.quantile(steps_s, 0.25)].mean()
        time = replace(time, period_s=float(f"{period_s:.5g}") or time.period_s)
    on_change = np.count_nonzero(np.diff(values) == 0) <= _MOST_REPEATS * len(values)
    return replace(channel, values=values, time=time, held_until_s=end_s if on_change else None)
