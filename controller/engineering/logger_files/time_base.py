"""When each sample was taken: from a column of times to a period, its gaps and its restarts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.plural import counted

Floats = NDArray[np.float64]

_GAP_PERIODS = 1.75
_EVEN_WITHIN_PERIODS = 0.01
_SHORTEST_S, _LONGEST_S = 1e-15, 1e11
_STEPS_JUDGED = 200_000
_BLOCK = 1 << 20  # long columns are worked on in blocks, so that no copy of them is made


@dataclass(frozen=True, eq=False)
class TimeBase:
    start_s: float
    period_s: float
    count: int
    uneven_s: Floats | None = None  # each sample's time, rising; kept only if they are uneven
    restarts: tuple[int, ...] = ()  # samples that follow the one before after an unknown time

    def seconds(self) -> Floats:
        if self.uneven_s is not None:
            return self.uneven_s
        return self.start_s + self.period_s * np.arange(self.count, dtype=np.float64)


def time_base_from(times_s: Floats, notes: list[str]) -> TimeBase | None:
    """Judge a column of times, which is used up. What is odd about it is added to `notes`."""
    _fill_missing(times_s, notes)
    span_s = float(times_s.max()) - float(times_s.min())
    if span_s > _LONGEST_S:
        raise InputError(f"the time spans {span_s:.3g} s; check --time-column and --time-unit")
    if span_s < _SHORTEST_S:
        notes.append("The time never changes, so the sample period is unknown.")
        return None
    restarts = _join_restarts(times_s, notes)
    count = len(times_s)
    is_even = _is_even(times_s, _EVEN_WITHIN_PERIODS)
    if not is_even:
        is_coarse = _spread_repeats(times_s, notes) > count / 4
        is_even = _is_even(times_s, 1.0 if is_coarse else _rounding_periods(times_s))
    start_s = float(times_s[0])
    if is_even:
        period_s = _tidy(float(times_s[-1] - times_s[0]) / (count - 1), times_s, count - 1)
        return TimeBase(start_s, period_s, count, None, restarts)
    return TimeBase(start_s, _uneven_period_s(times_s, notes), count, times_s, restarts)


def _steps(times_s: Floats) -> Iterator[tuple[int, Floats]]:
    for start in range(0, len(times_s) - 1, _BLOCK):
        yield start, np.diff(times_s[start : start + _BLOCK + 1])


def _steps_outside(times_s: Floats, low_s: float, high_s: float) -> NDArray[np.intp]:
    """The samples after which time moves by less than `low_s` or more than `high_s`."""
    return np.concatenate(
        [at + np.flatnonzero((steps < low_s) | (steps > high_s)) for at, steps in _steps(times_s)]
    )


def _some_steps(times_s: Floats) -> Floats:
    """Steps from all over the column, picked so as not to beat with a pattern in it."""
    if len(times_s) <= _STEPS_JUDGED:
        return np.diff(times_s)
    picked = np.random.default_rng(0).integers(len(times_s) - 1, size=_STEPS_JUDGED)
    return times_s[picked + 1] - times_s[picked]


def _fill_missing(times_s: Floats, notes: list[str]) -> None:
    missing = ~np.isfinite(times_s)
    if not missing.any():
        return
    rows, known = np.flatnonzero(missing), np.flatnonzero(~missing)
    if len(known) < 2:
        times_s[:] = 0.0
        return
    first, last = known[0], known[-1]
    period_s = (times_s[last] - times_s[first]) / (last - first)
    beyond = rows - np.clip(rows, first, last)
    times_s[rows] = np.interp(rows, known, times_s[known]) + beyond * period_s
    notes.append(
        f"Rows without a time: {len(rows)}, the first being row {rows[0] + 1}. "
        "They were placed evenly between their neighbours."
    )


def _join_restarts(times_s: Floats, notes: list[str]) -> tuple[int, ...]:
    """Where the clock goes back, carry on from the time reached."""
    restarts = _steps_outside(times_s, 0.0, math.inf) + 1
    if not len(restarts):
        return ()
    row = int(restarts[0])
    if len(restarts) > max(1, len(times_s) // 10) or len(times_s) < 4:
        raise InputError(
            f"the time goes back {counted(len(restarts), 'time')}, first at row {row + 1}; "
            "sort the rows by time, or name the right column with --time-column"
        )
    notes.append(
        f"Restarts of the time: {len(restarts)}, the first at row {row + 1}. "
        "The pieces are kept apart, in the order of the file."
    )
    steps = _some_steps(times_s)
    step_s = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    shifts = np.cumsum(times_s[restarts - 1] - times_s[restarts] + step_s)
    for start, stop, shift_s in zip(restarts, [*restarts[1:], None], shifts, strict=True):
        times_s[start:stop] += shift_s
    return tuple(restarts.tolist())


def _is_even(times_s: Floats, within_periods: float) -> bool:
    period_s = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
    for start in range(0, len(times_s), _BLOCK):
        block = times_s[start : start + _BLOCK]
        line = times_s[0] + period_s * np.arange(start, start + len(block))
        if np.abs(block - line).max() > within_periods * period_s:
            return False
    return True


def _rounding_periods(times_s: Floats) -> float:
    """How far the times may be off an even rate only because few digits were written."""
    period_s = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
    digit_s = 10.0 ** math.floor(math.log10(0.4 * period_s))
    digits = times_s[:1000] / digit_s
    is_rounded = len(digits) > 20 and np.abs(digits - np.round(digits)).max() < 0.01
    return digit_s / period_s if is_rounded else _EVEN_WITHIN_PERIODS


def _spread_repeats(times_s: Floats, notes: list[str]) -> int:
    """A clock coarser than the sampling repeats itself; its rows share out the tick."""
    repeats = sum(int(np.count_nonzero(steps == 0)) for _, steps in _steps(times_s))
    if not repeats:
        return 0
    firsts = np.concatenate([[0], _steps_outside(times_s, -math.inf, 0.0) + 1])
    counts = np.diff(firsts, append=len(times_s))
    ticks_s = np.diff(times_s[firsts], append=math.inf)
    usual_s = float(np.median(ticks_s[:-1]))
    usual_period_s = float(np.median(ticks_s[:-1] / counts[:-1]))
    is_gap = ticks_s > _GAP_PERIODS * np.maximum(usual_s, counts * usual_period_s)
    periods_s = np.where(is_gap, usual_period_s, ticks_s / counts)
    if len(counts) > 2:  # the first tick and the last are seldom whole
        periods_s[[0, -1]] = np.minimum(periods_s[[0, -1]], periods_s[[1, -2]])
        times_s[: counts[0]] += 0.0 if is_gap[0] else ticks_s[0] - counts[0] * periods_s[0]
    for start in range(0, len(times_s), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, len(times_s)))
        tick = np.searchsorted(firsts, rows, side="right") - 1
        times_s[rows] += (rows - firsts[tick]) * periods_s[tick]
    notes.append(
        f"Rows that repeat the time of the row before: {repeats}. "
        "They were spread evenly up to the next time."
    )
    return repeats


def _uneven_period_s(times_s: Floats, notes: list[str]) -> float:
    """The mean step: without the gaps, if there is a steady rate for them to be gaps in."""
    steps = _some_steps(times_s)
    usual_s = float(np.median(steps))
    is_steady = np.mean(np.abs(steps - usual_s) < 0.5 * usual_s) >= 0.75
    gaps = _steps_outside(times_s, 0.0, usual_s * (_GAP_PERIODS if is_steady else 20))
    gaps_s = times_s[gaps + 1] - times_s[gaps]
    span_s = float(times_s[-1] - times_s[0] - gaps_s.sum())
    period_s = _tidy(span_s / (len(times_s) - 1 - len(gaps)), times_s, len(times_s) - 1)
    if np.mean(np.abs(steps - usual_s) < _EVEN_WITHIN_PERIODS * usual_s) > 0.9:
        period_s = _tidy(usual_s, times_s, 1)  # a few odd rows do not change the rate
    if len(gaps):
        longest = gaps[np.argmax(gaps_s)]
        notes.append(
            f"Gaps in the time: {len(gaps)}. The longest is {gaps_s.max():.6g} s, "
            f"after row {longest + 1}."
        )
    ordinary = steps[steps < gaps_s.min(initial=math.inf)]
    if not len(gaps) or np.ptp(ordinary) > 2 * _EVEN_WITHIN_PERIODS * period_s:
        notes.append(
            f"The sampling is uneven, with steps from {ordinary.min():.6g} s to "
            f"{ordinary.max():.6g} s, around a period of {period_s:.6g} s."
        )
    return period_s


def _tidy(period_s: float, times_s: Floats, steps_averaged: int) -> float:
    """Drop the digits that are only the rounding of floating point."""
    noise_s = 2 * math.ulp(max(abs(times_s[0]), abs(times_s[-1]))) / steps_averaged
    for digits in range(1, 10):
        if abs((short := float(f"{period_s:.{digits}g}")) - period_s) <= noise_s:
            break
    return short
