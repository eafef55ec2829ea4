"""Histograms of how well the loop keeps time."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field

# Upper bounds from 10 µs to 800 ms. One more bucket takes whatever is longer.
BOUNDS_S = tuple(
    round(step * 10.0**decade, 9)
    for decade in range(-5, 0)
    for step in (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
)


@dataclass(slots=True)
class Histogram:
    """Durations since the start. `counts[i]` are those above bound i - 1, up to bound i."""

    counts: list[int] = field(default_factory=lambda: [0] * (len(BOUNDS_S) + 1))
    sum_s: float = 0.0
    max_s: float = 0.0

    def add(self, duration_s: float) -> None:
        self.counts[bisect_left(BOUNDS_S, duration_s)] += 1
        self.sum_s += duration_s
        if duration_s > self.max_s:
            self.max_s = duration_s

    def quantile_s(self, share: float) -> float:
        """A bound that this share of the durations kept to; NaN if there are none."""
        wanted, seen = share * sum(self.counts), 0
        for bound_s, count in zip((*BOUNDS_S, math.inf), self.counts, strict=True):
            seen += count
            if count and seen >= wanted:
                return min(bound_s, self.max_s)
        return math.nan


@dataclass(slots=True)
class LoopTiming:
    """Everything but the period counts from the daemon's start."""

    period_s: float
    ticks: int = 0
    skipped_ticks: int = 0  # deadlines that passed while an earlier tick was still at work
    lost_replies: int = 0
    reconnects: int = 0
    lateness: Histogram = field(default_factory=Histogram)  # from the deadline to waking
    round_trip: Histogram = field(default_factory=Histogram)  # all of a tick's time on the link
    compute: Histogram = field(default_factory=Histogram)  # the core's step
    response: Histogram = field(default_factory=Histogram)  # from the deadline to command written
