"""Several channels on one even time base, with no sample missing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from controller.engineering.logger_files.limits import MAX_VALUES, check_limit
from controller.engineering.logger_files.logger_file import Channel
from controller.engineering.logger_files.time_base import Floats, TimeBase
from controller.errors import InputError

_ALWAYS_BRIDGED_PERIODS = 5.5
_LONGEST_HELD_S = 60.0  # longer than any dwell; the night between two shifts is not filled in
_BLOCK = 1 << 20

_Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Stretch:
    start_s: float
    period_s: float
    values: list[Floats]  # one for each channel; may be a view of the channel's own


def even_stretches(
    channels: Sequence[Channel], period_s: float | None = None, longest_bridged_s: float = 0.25
) -> list[Stretch]:
    """The times that all the channels cover, at the rate of the fastest.

    Short gaps are interpolated; a longer one, or a restart of the clock, ends a stretch.
    In a channel that was logged only on change, a gap means that the value stood.
    `period_s` stands in for the time of channels that have none.
    """
    signals = [_Signal(channel, period_s) for channel in channels]
    fastest = min((signal.time for signal in signals), key=lambda time: time.period_s)
    step_s = fastest.period_s
    stretches, total = [], 0
    for start_s, end_s in reduce(_overlap, (each.spans(longest_bridged_s) for each in signals)):
        if fastest.uneven_s is None:  # keep to its samples, so that it need not be interpolated
            first = math.ceil((start_s - fastest.start_s) / step_s - 0.01)
            start_s = fastest.start_s + first * step_s
        count = math.floor((end_s - start_s) / step_s + 0.01) + 1
        check_limit(total := total + count * len(signals), 2 * MAX_VALUES, "values at one rate")
        if count > 1:
            values = [signal.sampled(start_s, step_s, count) for signal in signals]
            stretches.append(Stretch(start_s, step_s, values))
    if not stretches:
        names = ", ".join(repr(channel.name) for channel in channels)
        raise InputError(f"there is no stretch of time with samples of {names}")
    return stretches


class _Signal:
    """The samples that a channel really has."""

    def __init__(self, channel: Channel, period_s: float | None) -> None:
        if channel.time:
            self.time = channel.time
        elif period_s:
            self.time = TimeBase(0.0, period_s, len(channel.values))
        else:
            raise InputError(f"the file does not say how often {channel.name!r} was sampled")
        self._values, self._times_s = channel.values, self.time.uneven_s
        self._restarts = np.array(self.time.restarts, dtype=np.intp)
        present = np.isfinite(channel.values)
        self._is_held = channel.held_until_s is not None
        if channel.held_until_s is not None:
            self._hold(channel.held_until_s)
        elif not present.all():
            self._values, self._times_s = channel.values[present], self.time.seconds()[present]
            self._restarts -= np.searchsorted(np.flatnonzero(~present), self._restarts)

    def _hold(self, end_s: float) -> None:
        """Repeat each value a period before the next, and break where there is none."""
        times_s, values, period_s = self.time.seconds(), self._values, self.time.period_s
        next_s = np.append(times_s[1:] - period_s, end_s)
        until_s = np.minimum(next_s, times_s + _LONGEST_HELD_S)
        present = np.isfinite(values)
        follows_break = np.append(False, (until_s < next_s)[:-1] | ~present[:-1])
        kept = np.column_stack([present, present & (until_s > times_s + period_s / 2)])
        self._times_s = np.column_stack([times_s, until_s])[kept]
        self._values = np.column_stack([values, values])[kept]
        self._restarts = np.flatnonzero(np.column_stack([follows_break, present & False])[kept])

    def spans(self, longest_bridged_s: float) -> list[_Span]:
        edges = {0, len(self._values), *self._restarts.tolist()}
        if not self._is_held and self._times_s is not None and len(self._times_s) > 1:
            usual_s = float(np.median(np.diff(self._times_s[:_BLOCK])))
            limit_s = max(longest_bridged_s, _ALWAYS_BRIDGED_PERIODS * usual_s)
            edges.update((np.flatnonzero(np.diff(self._times_s) > limit_s) + 1).tolist())
        return [(self._at(start), self._at(stop - 1)) for start, stop in pairwise(sorted(edges))]

    def sampled(self, start_s: float, period_s: float, count: int) -> Floats:
        own = self.time
        first = (start_s - own.start_s) / own.period_s
        if self._times_s is None and own.period_s == period_s and abs(first - round(first)) < 0.01:
            return self._values[round(first) : round(first) + count]
        if self._times_s is None:
            self._times_s = own.seconds()
        values = np.empty(count)
        for at in range(0, count, _BLOCK):
            times_s = start_s + period_s * np.arange(at, min(at + _BLOCK, count))
            low, high = np.searchsorted(self._times_s, times_s[[0, -1]])
            near = slice(max(low - 1, 0), high + 1)
            values[at : at + _BLOCK] = np.interp(times_s, self._times_s[near], self._values[near])
        return values

    def _at(self, index: int) -> float:
        if self._times_s is None:
            return self.time.start_s + index * self.time.period_s
        return float(self._times_s[index])


def _overlap(ours: list[_Span], theirs: list[_Span]) -> list[_Span]:
    shared, i, j = [], 0, 0
    while i < len(ours) and j < len(theirs):
        start_s, end_s = max(ours[i][0], theirs[j][0]), min(ours[i][1], theirs[j][1])
        if start_s < end_s:
            shared.append((start_s, end_s))
        i, j = (i + 1, j) if ours[i][1] < theirs[j][1] else (i, j + 1)
    return shared
