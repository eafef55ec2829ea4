"""Running every strategy on every machine, on all cores, and summing up."""

import math
import multiprocessing
import signal
from collections import Counter
from collections.abc import Callable, Sequence
from multiprocessing.sharedctypes import Synchronized
from statistics import fmean, pstdev
from typing import Any

from controller.config.schema import Config
from controller.contract import Verdict
from hil.grinder.judge import spent_margins
from hil.simulate.batch import Batch, run_batch
from hil.simulate.best_fixed import best_fixed_batch

BEST_FIXED = "best fixed"
_POLL_S = 0.2
_rings_done: "Synchronized[int]"


def run_all(
    configs: dict[str, Config],
    seeds: Sequence[int],
    rings: int,
    jobs: int,
    show_progress: Callable[[int], object],
) -> dict[str, list[Batch]]:
    tasks = [(name, config, seed, rings) for name, config in configs.items() for seed in seeds]
    # Not a plain fork: the progress bar's thread may hold a lock at that moment.
    context = multiprocessing.get_context("spawn")
    rings_done = context.Value("i", 0)
    with context.Pool(min(jobs, len(tasks)), _start_worker, (rings_done,)) as pool:
        pending = pool.starmap_async(_run_task, tasks, chunksize=1)
        while not pending.ready():
            pending.wait(_POLL_S)
            show_progress(rings_done.value)
        batches = iter(pending.get())
    return {name: [next(batches) for _ in seeds] for name in configs}


def _start_worker(rings_done: "Synchronized[int]") -> None:
    global _rings_done
    _rings_done = rings_done
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool


def _count(rings: int) -> None:
    with _rings_done.get_lock():
        _rings_done.value += rings


def _run_task(name: str, config: Config, seed: int, rings: int) -> Batch:
    if name != BEST_FIXED:
        return run_batch(config, seed, rings, after_ring=lambda _: _count(1))
    batch = best_fixed_batch(config, seed, rings)
    _count(rings)
    return batch


def summarise(batches: list[Batch], rings_asked: int) -> dict[str, Any]:
    rings = [ring for batch in batches for ring in batch.rings]
    ground = [batch for batch in batches if batch.rings]

    def mean(values: list[float]) -> float:
        return fmean(values) if values else math.nan

    return {
        "rings": len(rings),
        "cycle_s": mean([ring.cycle_s for ring in rings]),
        "ratio_to_ideal": mean([ring.cycle_s / ring.ideal_s for ring in rings]),
        "size_mean_um": mean([ring.error_um for ring in rings]),
        "size_sigma_um": pstdev([ring.error_um for ring in rings]) if rings else math.nan,
        "bad_rings": sum(not ring.good for ring in rings),
        "bad_passed_as_good": sum(ring.false_good for ring in rings),
        "good_not_passed": sum(r.good and r.verdict != Verdict.GOOD for r in rings),
        "batches_spending_margins": sum(bool(spent_margins(b.config, b.rings)) for b in ground),
        "batches_halted": sum(len(batch.rings) < rings_asked for batch in batches),
        "dresses": sum(len(batch.dresses) for batch in batches),
        "force_estimate_rms_n": mean([batch.estimate_rms_n for batch in ground]),
        "flaws": dict(Counter(flaw for ring in rings for flaw in ring.flaws)),
    }


def fixed_programs(batches: list[Batch]) -> list[dict[str, Any]]:
    return [
        {
            "seed": batch.seed,
            **batch.config.cycle.fixed.model_dump(),
            "max_parts_per_dress": batch.config.wheel.max_parts_per_dress,
        }
        for batch in batches
    ]
