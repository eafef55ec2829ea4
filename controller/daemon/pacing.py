"""Absolute deadlines, and a period that the link can hold."""

import asyncio
import ctypes
import math
import os
import sys
import time
from contextlib import suppress

_HEADROOM = 1.2
_PERIOD_STEP_S = 0.0005
_WINDOW_TICKS = 16
_CALM_WINDOWS = 16  # a period grows at once, and shrinks only after this many windows
_TFD_TIMER_ABSTIME = 1


class _SleepTimer:
    """Works everywhere, but an event loop's own timers are good only to a millisecond."""

    async def until(self, deadline_s: float) -> None:
        await asyncio.sleep(deadline_s - time.monotonic())

    def close(self) -> None:
        pass


class _FdTimer:
    """Linux's timerfd, through libc: Python has it only from 3.13."""

    def __init__(self) -> None:
        libc = ctypes.CDLL(None, use_errno=True)
        self._set = libc.timerfd_settime
        self._fd = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd < 0:
            raise OSError(ctypes.get_errno(), "timerfd_create failed")
        self._spec = (ctypes.c_long * 4)()  # struct itimerspec: interval, then expiry
        self._loop = asyncio.get_running_loop()
        self._woken: asyncio.Future[None] = self._loop.create_future()
        self._loop.add_reader(self._fd, self._expired)

    def until(self, deadline_s: float) -> asyncio.Future[None]:
        self._spec[2], self._spec[3] = divmod(int(deadline_s * 1e9), 1_000_000_000)
        if self._set(self._fd, _TFD_TIMER_ABSTIME, self._spec, None):
            raise OSError(ctypes.get_errno(), "timerfd_settime failed")
        self._woken = self._loop.create_future()
        return self._woken

    def close(self) -> None:
        self._loop.remove_reader(self._fd)
        os.close(self._fd)

    def _expired(self) -> None:
        try:
            os.read(self._fd, 8)
        except BlockingIOError:  # set again since it expired
            return
        if not self._woken.done():
            self._woken.set_result(None)


class Metronome:
    """Deadlines lie on a grid, so that a late tick does not make the later ones late."""

    def __init__(self) -> None:
        self._timer: _FdTimer | _SleepTimer = _SleepTimer()
        if sys.platform == "linux":
            with suppress(OSError, AttributeError):
                self._timer = _FdTimer()
        self.deadline_s = time.monotonic()

    def restart(self) -> None:
        self.deadline_s = time.monotonic()

    async def wait(self, period_s: float) -> int:
        """Wait for the next deadline, and return how many were skipped as too long past."""
        now_s = time.monotonic()
        skipped = max(int((now_s - self.deadline_s) / period_s - 0.5), 0)
        self.deadline_s += (skipped + 1) * period_s
        if self.deadline_s > now_s:
            await self._timer.until(self.deadline_s)
        return skipped

    def close(self) -> None:
        self._timer.close()


def period_for(tick_s: float, shortest_s: float) -> float:
    """The period for ticks that mostly take no longer than `tick_s`."""
    if _HEADROOM * tick_s <= shortest_s:
        return shortest_s
    return math.ceil(_HEADROOM * tick_s / _PERIOD_STEP_S) * _PERIOD_STEP_S


class Pace:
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
