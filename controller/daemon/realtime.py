"""Keeping other work, and Python's garbage collector, out of the control loop's way."""

import gc
import logging
import os
import sys

from controller.config.daemon import Loop

_YOUNG_SWEEPS_PER_FULL = 100

log = logging.getLogger(__name__)


def other_cpus(loop: Loop) -> set[int] | None:
    """Where the rest of the daemon may run, if the loop has a CPU to itself."""
    if sys.platform != "linux" or loop.cpu is None:
        return None
    allowed = os.sched_getaffinity(0)
    return allowed - {loop.cpu} or allowed


def claim_cpu(loop: Loop) -> None:
    """Take the priority and the CPU that are configured, or say why not."""
    if sys.platform != "linux":
        log.info("real-time priority and CPU pinning need Linux; running without")
        return
    if loop.cpu is not None:
        try:
            os.sched_setaffinity(0, {loop.cpu})
        except OSError as error:
            log.warning("cannot pin the loop to CPU %d (%s)", loop.cpu, error.strerror)
    if loop.priority:
        try:
            policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(0, policy, os.sched_param(loop.priority))
        except OSError as error:
            log.info(
                "running without real-time priority (%s): it needs an RTPRIO limit of %d",
                error.strerror,
                loop.priority,
            )


class GarbageSweeper:
    """Collects only when told to, and never looks again at what start-up left behind."""

    def __init__(self) -> None:
        gc.collect()
        gc.freeze()
        gc.disable()
        self._sweeps = 0

    def sweep(self) -> None:
        self._sweeps += 1
        gc.collect(0 if self._sweeps % _YOUNG_SWEEPS_PER_FULL else 2)

    def close(self) -> None:
        gc.enable()
