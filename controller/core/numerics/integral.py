"""Means of an unevenly sampled signal over any recent stretch of time."""

from bisect import bisect_right

_TRIM_AT = 4096


class Integral:
    """The running integral of what a lagging sensor measured.

    Behind a first-order lag the true signal is y + lag·dy/dt, so its integral is that of the
    readings plus lag·y. Means taken from it are free of the lag.
    """

    __slots__ = ("_area", "_integrals", "_keep_s", "_lag_s", "_times_s", "_value", "time_s")

    def __init__(self, time_s: float, value: float, keep_s: float, lag_s: float = 0.0) -> None:
        self.time_s, self._value, self._keep_s, self._lag_s = time_s, value, keep_s, lag_s
        self._area = 0.0
        # Before its start the signal is taken to have been steady.
        self._times_s = [time_s - keep_s, time_s]
        self._integrals = [(lag_s - keep_s) * value, lag_s * value]

    def add(self, time_s: float, value: float) -> None:
        step_s = time_s - self.time_s
        if step_s <= 0.0:
            return
        self._area = area = self._area + 0.5 * (value + self._value) * step_s
        self.time_s, self._value = time_s, value
        times_s = self._times_s
        times_s.append(time_s)
        self._integrals.append(area + self._lag_s * value)
        if len(times_s) > _TRIM_AT:
            old = max(0, bisect_right(times_s, time_s - self._keep_s) - 1)
            del times_s[:old], self._integrals[:old]

    def mean(self, span_s: float) -> float:
        """Over the `span_s` up to the latest reading."""
        return (self._integrals[-1] - self._at(self.time_s - span_s)) / span_s

    def mean_until(self, end_s: float, span_s: float) -> float:
        if end_s == self.time_s:
            return self.mean(span_s)
        return (self._at(end_s) - self._at(end_s - span_s)) / span_s

    def _at(self, time_s: float) -> float:
        times_s, integrals = self._times_s, self._integrals
        after = bisect_right(times_s, time_s, 1, len(times_s) - 1)
        before_s, before = times_s[after - 1], integrals[after - 1]
        share = (time_s - before_s) / (times_s[after] - before_s)
        return before + share * (integrals[after] - before)
