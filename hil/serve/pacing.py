"""Holding a simulated machine to the wall clock."""

import asyncio
import gc
import os
import sys
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from controller.contract import Advice, Command, Status
from controller.plural import counted
from hil.serve.endpoint import Machine

_WAKE_PERIOD_S = 0.005
_LONGEST_STEP_S = 0.015
PRIORITY = 20  # a PLC has a processor to itself

T = TypeVar("T")


class Simulation(Machine, Protocol):
    def advance(self, dt_s: float, /) -> object: ...


@dataclass
class Lag:
    """How far the plant fell behind the wall clock."""

    stalls: int = 0
    slipped_s: float = 0.0
    longest_s: float = 0.0
    frozen_s: float = 0.0  # the longest that any CPU stood still, if somebody watched them

    def __str__(self) -> str:
        parts = []
        if self.stalls:
            parts.append(
                f"the plant fell behind the clock {counted(self.stalls, 'time')}, by "
                f"{1e3 * self.longest_s:.0f} ms at worst and {1e3 * self.slipped_s:.0f} ms in all"
            )
        if self.frozen_s > self.longest_s:
            parts.append(f"a CPU of this computer stood still for {1e3 * self.frozen_s:.0f} ms")
        return ", and ".join(parts)


class Paced:
    """A machine that is brought up to the present whenever it is read or written.

    When this process is itself held up, the machine's clock slips instead of leaping: the
    controller could not have been heard in that time, so the watchdog must not count it.
    """

    def __init__(self, simulation: Simulation, clock: Callable[[], float] = time.monotonic) -> None:
        self.simulation = simulation
        self.lag = Lag()
        self._clock = clock
        self._reached: float | None = None

    def status(self) -> Status:
        self._catch_up()
        return self.simulation.status()

    def write(self, command: Command | Advice) -> None:
        self._catch_up()
        self.simulation.write(command)

    async def keep_time(self, on_wake: Callable[[], object] = lambda: None) -> None:
        """Run the machine until cancelled, or until `on_wake` returns something true."""
        self._reached = self._clock()
        with real_time_priority(PRIORITY):
            while not on_wake():
                await asyncio.sleep(_WAKE_PERIOD_S)
                self._catch_up()

    def _catch_up(self) -> None:
        if self._reached is None:
            return
        now = self._clock()
        gap_s, self._reached = now - self._reached, now
        if gap_s > _LONGEST_STEP_S:
            self.lag.stalls += 1
            self.lag.slipped_s += gap_s - _WAKE_PERIOD_S
            self.lag.longest_s = max(self.lag.longest_s, gap_s)
            gap_s = _WAKE_PERIOD_S
        self.simulation.advance(gap_s)


@contextmanager
def real_time_priority(priority: int) -> Iterator[None]:
    """For this thread, where it is allowed."""
    with ExitStack() as undo:
        if sys.platform == "linux" and not os.sched_getparam(0).sched_priority:
            with suppress(OSError):
                flag = os.SCHED_RESET_ON_FORK
                os.sched_setscheduler(0, os.SCHED_FIFO | flag, os.sched_param(priority))
                undo.callback(os.sched_setscheduler, 0, os.SCHED_OTHER | flag, os.sched_param(0))
        yield


def quieten_collector() -> None:
    """Call once set up: a full collection over an OPC UA address space stalls for 0.1 s."""
    gc.collect()
    gc.freeze()


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run`, on the faster loop where there is one."""
    if sys.platform == "win32":
        return asyncio.run(main)
    import uvloop

    return uvloop.run(main)
