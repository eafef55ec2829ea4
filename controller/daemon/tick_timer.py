"""Waking for each tick at an absolute deadline."""

import asyncio
import ctypes
import os
import sys
import time
from contextlib import suppress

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


class TickTimer:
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
