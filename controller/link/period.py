"""The tick period that a link can hold."""

import math

_HEADROOM = 1.2
_PERIOD_STEP_S = 0.0005
_WINDOW_TICKS = 16
_CALM_WINDOWS = 16  # a period grows at once, and shrinks only after this many windows


def period_for(tick_s: float, shortest_s: float) -> float:
    """The period for ticks that mostly take no longer than `tick_s`."""
    if _HEADROOM * tick_s <= shortest_s:
        return shortest_s
    return math.ceil(_HEADROOM * tick_s / _PERIOD_STEP_S) * _PERIOD_STEP_S


class PeriodChooser:
    """Chooses the period, and whether a command rides on the next read.

    Reading and then writing gives the freshest command. But once a round trip is longer than
    the shortest period, one combined request a tick halves the period, which gains more.
    """

    def __init__(self, shortest_s: float) -> None:
        self.period_s = shortest_s
        self.combined = False
        self._shortest_s = shortest_s
        self._window: list[tuple[float, float]] = []
        self._calm: list[float] = []

    def observe(self, trip_s: float, compute_s: float, can_combine: bool) -> None:
        """Note one tick: a single call's time on the link, and the core's."""
        self._window.append((trip_s, compute_s))
        if len(self._window) < _WINDOW_TICKS:
            return
        # Medians, since skipping a tick deals better with the odd slow one.
        trip_s, compute_s = (
            sorted(times)[_WINDOW_TICKS // 2] for times in zip(*self._window, strict=True)
        )
        self._window.clear()
        slow = trip_s > self._shortest_s * (0.5 if self.combined else 1)
        self.combined = can_combine and slow
        needed_s = period_for(trip_s * (1 if self.combined else 2) + compute_s, self._shortest_s)
        self._calm.append(needed_s)
        if needed_s >= self.period_s or len(self._calm) == _CALM_WINDOWS:
            self.period_s = max(self._calm)
            self._calm.clear()
