"""Running every strategy on every machine, and summing up."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from statistics import fmean, pstdev
from typing import Any

from controller.config.schema import Config
from controller.contract import Verdict
from hil.grinder.judge import spent_margins
from hil.simulate.batch import Batch, run_batch, run_own_batch
from hil.simulate.best_fixed import best_fixed_batch
from hil.simulate.interfaces import OWN_CYCLE
from hil.simulate.pool import count_rings, run_on_cores

BEST_FIXED = "best fixed"
_COMMONEST_REASONS = 3
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def run_all(
    configs: dict[str, Config],
    seeds: Sequence[int],
    rings: int,
    jobs: int,
    show_progress: Callable[[int], object],
    kind: str | None = None,
) -> dict[str, list[Batch]]:
    tasks = [
        partial(_run_task, name, config, seed, rings, kind)
        for name, config in configs.items()
        for seed in seeds
    ]
    batches = iter(run_on_cores(tasks, jobs, show_progress))
    return {name: [next(batches) for _ in seeds] for name in configs}


def _run_task(name: str, config: Config, seed: int, rings: int, kind: str | None) -> Batch:
    if name == OWN_CYCLE:
        return run_own_batch(config, seed, rings, lambda _: count_rings(1), kind)
    if name != BEST_FIXED:
        return run_batch(config, seed, rings, after_ring=lambda _: count_rings(1), kind=kind)
    batch = best_fixed_batch(config, seed, rings, kind)
    count_rings(rings)
    return batch


def summarise(batches: list[Batch], rings_asked: int) -> dict[str, Any]:
    rings = [ring for batch in batches for ring in batch.rings]
    ground = [batch for batch in batches if batch.rings]
    ras_um = _known(ring.roughness_ra_um for ring in rings)
    predicted_um = _known(each.roughness_ra_um for batch in batches for each in batch.finished)
    waves_um = _known(ring.waviness_um for ring in rings)

    def mean(values: list[float]) -> float:
        return fmean(values) if values else math.nan

    return {
        "rings": len(rings),
        "cycle_s": mean([ring.cycle_s for ring in rings]),
        "ratio_to_ideal": mean([ring.cycle_s / ring.ideal_s for ring in rings]),
        "size_mean_um": mean([ring.error_um for ring in rings]),
        "size_sigma_um": pstdev([ring.error_um for ring in rings]) if rings else math.nan,
        "roughness_mean_um": mean(ras_um),
        "roughness_max_um": max(ras_um, default=math.nan),
        "predicted_roughness_mean_um": mean(predicted_um),
        "roughness_basis": "assumed",  # nobody measures a simulated ring
        "waviness_max_um": max(waves_um, default=math.nan),
        "burnt_rings": sum("burn" in ring.flaws for ring in rings),
        "bad_rings": sum(not ring.good for ring in rings),
        "bad_passed_as_good": sum(ring.false_good for ring in rings),
        "good_not_passed": sum(r.good and r.verdict != Verdict.GOOD for r in rings),
        "batches_spending_margins": sum(bool(spent_margins(b.config, b.rings)) for b in ground),
        "batches_halted": sum(len(batch.rings) < rings_asked for batch in batches),
        "dresses": sum(len(batch.dresses) for batch in batches),
        "force_estimate_rms_n": mean([batch.estimate_rms_n for batch in ground]),
        "flaws": dict(Counter(flaw for ring in rings for flaw in ring.flaws)),
        "faults": dict(Counter(e.fault.value for b in batches for e in b.faults).most_common()),
        "not_passed_reasons": _not_passed_reasons(batches),
    }


def _known(values: Iterable[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)]


def _not_passed_reasons(batches: list[Batch]) -> list[dict[str, Any]]:
    """Reasons that differ only in their numbers count as one, and the first stands for them."""
    alike: dict[str, list[str]] = {}
    for batch in batches:
        reasons = {record.part_number: record.reason for record in batch.finished}
        for ring in batch.rings:
            if ring.good and ring.verdict != Verdict.GOOD:
                reason = reasons.get(ring.part_number, "no verdict was given")
                alike.setdefault(_NUMBER.sub("", reason), []).append(reason)
    commonest = sorted(alike.values(), key=len, reverse=True)[:_COMMONEST_REASONS]
    return [{"reason": group[0], "rings": len(group)} for group in commonest]


def fixed_programs(batches: list[Batch]) -> list[dict[str, Any]]:
    return [
        {
            "seed": batch.seed,
            **batch.config.cycle.fixed.model_dump(),
            "max_parts_per_dress": batch.config.wheel.max_parts_per_dress,
        }
        for batch in batches
    ]
