"""Batches on several cores, with a count of the rings that they have ground."""

import multiprocessing
import operator
import signal
from collections.abc import Callable, Sequence
from multiprocessing.sharedctypes import Synchronized

from hil.simulate.batch import Batch

_POLL_S = 0.2
_rings_done: "Synchronized[int] | None" = None


def run_on_cores(
    tasks: Sequence[Callable[[], Batch]], jobs: int, show_progress: Callable[[int], object]
) -> list[Batch]:
    """The batches, in the order of the tasks. A task reports progress with `count_rings`."""
    # Not a plain fork: the progress bar's thread may hold a lock at that moment.
    context = multiprocessing.get_context("spawn")
    rings_done = context.Value("i", 0)
    with context.Pool(min(jobs, len(tasks)), _start_worker, (rings_done,)) as pool:
        pending = pool.map_async(operator.call, tasks, chunksize=1)
        while not pending.ready():
            pending.wait(_POLL_S)
            show_progress(rings_done.value)
        batches: list[Batch] = pending.get()
    return batches


def count_rings(rings: int) -> None:
    """Outside `run_on_cores` nobody is counting."""
    if _rings_done is not None:
        with _rings_done.get_lock():
            _rings_done.value += rings


def _start_worker(rings_done: "Synchronized[int]") -> None:
    global _rings_done
    _rings_done = rings_done
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
