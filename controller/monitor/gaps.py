"""Gaps in the samples, as a busy PC or a lost link leaves them. Most can be bridged.

While the slide keeps its speed the load changes slowly, so little is lost. A gap in which the feed
changes hides the moment of that, and with it the cycle's times and perhaps its peak.
"""

from typing import NamedTuple

import numpy as np

from controller.engineering.identify.trace import Floats

LONGEST_BRIDGED_S = 5.0
_LEAST_S, _LEAST_PERIODS = 0.25, 5.5  # shorter ones are bridged like any uneven sampling
# What may be missing, as shares of a stroke's time.
_AT_A_CHANGE, _AT_A_STEADY_FEED, _IN_ALL = 0.05, 0.25, 0.4
_BESIDE_S = 0.25  # the speed on either side is taken over this long
_SPEED_SHARE, _SPEED_NOISE_UM_S = 0.2, 2.0  # by which a steady slide's speed may seem to change
_LOADS = ("power_w", "force_n")


class Gap(NamedTuple):
    start_s: float
    end_s: float
    steady: bool  # the slide kept its speed, or stood

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


def find_gaps(time_s: Floats, position_um: Floats) -> list[Gap]:
    steps_s = np.diff(time_s)
    least_s = max(_LEAST_S, _LEAST_PERIODS * float(np.median(steps_s)))
    gaps = []
    for start_s, end_s in zip(
        time_s[:-1][steps_s > least_s], time_s[1:][steps_s > least_s], strict=True
    ):
        marks_s = np.array([start_s - _BESIDE_S, start_s, end_s, end_s + _BESIDE_S])
        speeds_um_s = np.diff(np.interp(marks_s, time_s, position_um)) / np.diff(marks_s)
        allowed_um_s = _SPEED_SHARE * abs(speeds_um_s[1]) + _SPEED_NOISE_UM_S
        gaps.append(Gap(float(start_s), float(end_s), bool(np.ptp(speeds_um_s) <= allowed_um_s)))
    return gaps


def bridged(columns: dict[str, Floats], gaps: list[Gap], revolution_s: float) -> dict[str, Floats]:
    """With rows put into the gaps. The loads run between their levels over a revolution on
    either side, since the last reading before a gap may be a high spot or a dropout."""
    time_s = columns["time_s"]
    step_s = float(np.median(np.diff(time_s)))
    places, rows = [], []
    for gap in gaps:
        if gap.length_s > LONGEST_BRIDGED_S:
            continue
        new_s = np.linspace(gap.start_s, gap.end_s, round(gap.length_s / step_s) + 1)[1:-1]
        after = int(np.searchsorted(time_s, gap.end_s))
        span_s = min(revolution_s, gap.length_s) * gap.steady
        first, stop = np.searchsorted(time_s, [gap.start_s - span_s, gap.end_s + span_s], "right")
        filling = {}
        for name, values in columns.items():
            sides = (slice(after - 1, after), slice(after, after + 1))
            if name in _LOADS:
                sides = (slice(max(first - 1, 0), after), slice(after, stop))
            at_s, levels = ([np.median(each[side]) for side in sides] for each in (time_s, values))
            filling[name] = np.interp(new_s, at_s, levels)
        places.append(np.full(len(new_s), after))
        rows.append(filling)
    if not rows:
        return columns
    return {
        name: np.insert(values, np.concatenate(places), np.concatenate([row[name] for row in rows]))
        for name, values in columns.items()
    }


def why_unusable(gaps: list[Gap], stroke_s: float) -> str | None:
    """Of a stroke that took this long, and has these gaps in it."""
    for gap in gaps:
        if gap.length_s > (_AT_A_STEADY_FEED if gap.steady else _AT_A_CHANGE) * stroke_s:
            hidden = "" if gap.steady else ", while the slide changed its speed"
            return f"no samples came for {gap.length_s:.1f} s{hidden}"
    if (missing_s := sum(gap.length_s for gap in gaps)) > _IN_ALL * stroke_s:
        return f"no samples came for {missing_s:.1f} s of its {stroke_s:.1f} s"
    return None
