"""Noticing a CPU that stands still, as a virtual machine's may.

If it is the daemon's, the plant runs on and its watchdog trips, through no fault of the controller.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from hil.serve.pacing import Lag, real_time_priority

_LOOK_EVERY_S = 0.02
_ABOVE_ANY_DAEMON = 99  # so that a controller which hogs its CPU is not excused


@contextmanager
def watching_cpus(lag: Lag, clock: Callable[[], float] = time.monotonic) -> Iterator[None]:
    """Keep `lag.frozen_s` up to date, with a sleeper on each CPU. It needs Linux."""
    done = threading.Event()
    cpus = os.sched_getaffinity(0) if sys.platform == "linux" else ()
    sleepers = [threading.Thread(target=_sleep_on, args=(cpu, lag, done, clock)) for cpu in cpus]
    for sleeper in sleepers:
        sleeper.start()
    try:
        yield
    finally:
        done.set()
        for sleeper in sleepers:
            sleeper.join()


def _sleep_on(cpu: int, lag: Lag, done: threading.Event, clock: Callable[[], float]) -> None:
    with suppress(OSError):
        os.sched_setaffinity(0, {cpu})
    with real_time_priority(_ABOVE_ANY_DAEMON):
        woke_s, finished = clock(), False
        while not finished:
            finished = done.wait(_LOOK_EVERY_S)
            before_s, woke_s = woke_s, clock()
            if (late_s := woke_s - before_s - _LOOK_EVERY_S) > _LOOK_EVERY_S:
                lag.frozen_s = max(lag.frozen_s, late_s)
