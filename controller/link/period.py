"""The tick period that a link can hold."""

import contextlib
import math
import time

from controller.config.schema import Config
from controller.contract import WATCHDOG_S
from controller.link.errors import NoReply, TooSlow
from controller.link.link import Link

LONGEST_ASSIST_PERIOD_S = 0.05
_HEADROOM = 1.2
_PERIOD_STEP_S = 0.0005
_TRIAL_READS = 7
_WINDOW_TICKS = 16
_CALM_WINDOWS = 16  # a period grows at once, and shrinks only after this many windows


def watchdog_s(config: Config) -> float:
    assist = config.assist if config.machine.interface == "assist" else None
    return assist.watchdog_ms / 1e3 if assist else WATCHDOG_S


def longest_period_s(config: Config) -> float:
    """A slower link is refused. Under the machine contract that is left to the core."""
    if config.machine.interface != "assist":
        return math.inf
    return min(LONGEST_ASSIST_PERIOD_S, watchdog_s(config) / 2)


def too_slow(tick_s: float, longest_s: float) -> str:
    limit = f"{1e3 * longest_s:g} ms"
    if longest_s < LONGEST_ASSIST_PERIOD_S:
        limit += ", half of assist.watchdog_ms"
    return f"the link is too slow: a tick takes {1e3 * tick_s:.0f} ms, and assist allows {limit}"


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

    def __init__(self, shortest_s: float, longest_s: float = math.inf) -> None:
        self.period_s = shortest_s
        self.combined = False
        self.has_held = False  # whether the link has ever been fast enough
        self._shortest_s, self._longest_s = shortest_s, longest_s
        self._window: list[tuple[float, float]] = []
        self._calm: list[float] = []

    def observe(self, trip_s: float, compute_s: float, can_combine: bool) -> None:
        """Note one tick: a single call's time on the link, and the core's. Raises TooSlow."""
        self._window.append((trip_s, compute_s))
        if len(self._window) < _WINDOW_TICKS:
            return
        # Medians, since skipping a tick deals better with the odd slow one.
        trip_s, compute_s = (
            sorted(times)[_WINDOW_TICKS // 2] for times in zip(*self._window, strict=True)
        )
        self._window.clear()
        self._choose(trip_s, compute_s, can_combine)
        self.has_held = True

    def _choose(self, trip_s: float, compute_s: float, can_combine: bool) -> None:
        slow = trip_s > self._shortest_s * (0.5 if self.combined else 1)
        self.combined = can_combine and (slow or 2 * trip_s + compute_s > self._longest_s)
        tick_s = trip_s * (1 if self.combined else 2) + compute_s
        if tick_s > self._longest_s:
            raise TooSlow(too_slow(tick_s, self._longest_s))
        needed_s = min(period_for(tick_s, self._shortest_s), self._longest_s)
        self._calm.append(needed_s)
        if needed_s >= self.period_s or len(self._calm) == _CALM_WINDOWS:
            self.period_s = max(self._calm)
            self._calm.clear()

    async def try_out(self, link: Link) -> None:
        """A first choice from reads alone, so that a link that is TooSlow carries no offer."""
        if self._longest_s == math.inf:
            return
        reads_s = []
        for _ in range(_TRIAL_READS):
            started_s = time.perf_counter()
            with contextlib.suppress(NoReply):
                await link.read()
            reads_s.append(time.perf_counter() - started_s)
        read_s = sorted(reads_s)[_TRIAL_READS // 2]
        self._window.clear()
        self._choose(read_s * (1 + link.writes_per_read) / 2, 0.0, link.one_trip)
