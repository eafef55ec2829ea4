"""Five jobs on random ordinary machines, with a force sensor and without, first rings included.

The controller starts with nothing learned, and is told only the recipe and the transducer's
data-sheet lag.

python -m benchmarks.ordinary [--machines 40] [--rings 10] [--job bore] [--json]
"""

import argparse
import math
import os
import random
from collections.abc import Sequence
from functools import partial
from statistics import fmean
from typing import Any

from controller.commands.arguments import positive_int, print_json, whole_number
from controller.commands.terminal import progress_bar
from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.config.schema import Config
from controller.config.section import validate
from controller.contract import Verdict
from hil.grinder.kinds import MACHINE_KINDS, draw_machine
from hil.simulate.batch import Batch, run_batch
from hil.simulate.compare import summarise
from hil.simulate.pool import count_rings, run_on_cores

# Each example, and the range of its true τ in seconds. The raceway keeps the simulator's own.
JOBS: dict[str, tuple[float, float] | None] = {
    "raceway": None,
    "small-ring": (0.1, 0.3),
    "bore": (1.5, 3.0),
    "crank-journal": (0.15, 0.7),
    "large-ring": (1.5, 3.0),
}
_FIRST_SEED = 13_000


def recipe(job: str, force_sensor: bool) -> Config:
    """The job's example, without what it says about the model."""
    path = EXAMPLE_PATH.with_name(f"{job}.toml")
    tables = load_config(path).model_dump(exclude_unset=True, exclude={"model"})
    return with_changes(validate(Config, tables, path), {"sensors": {"force_sensor": force_sensor}})


def job_traits(job: str, seed: int, kind: str = "ordinary") -> dict[str, float]:
    """The overrides that put this machine's τ anywhere in the job's range."""
    if (range_s := JOBS[job]) is None:
        return {}
    tau_s = random.Random(f"tau {job} {seed}").uniform(*range_s)
    stiffness_n_um = draw_machine(recipe(job, True), kind, seed).traits.stiffness_n_um
    return {"cutting_stiffness_n_s_um": tau_s * stiffness_n_um}


def run_job(job: str, seed: int, force_sensor: bool, rings: int, kind: str = "ordinary") -> Batch:
    config, traits = recipe(job, force_sensor), job_traits(job, seed, kind)
    return run_batch(config, seed, rings, traits, lambda _: count_rings(1), kind)


def score(batches: Sequence[Batch], rings_asked: int) -> dict[str, Any]:
    """Rings that a halt left unground count as lost. A machine's batches count together."""
    by_seed: dict[int, list[float]] = {}
    for batch in batches:
        passed = sum(ring.good and ring.verdict == Verdict.GOOD for ring in batch.rings)
        by_seed.setdefault(batch.seed, []).append(passed / rings_asked)
    shares = {seed: fmean(each) for seed, each in by_seed.items()}
    worst = min(shares, key=shares.__getitem__)
    # A cycle that was broken off is short, and would flatter the mean.
    ratios = [ring.cycle_s / ring.ideal_s for batch in batches for ring in batch.rings if ring.good]
    return summarise(list(batches), rings_asked) | {
        "ratio_to_ideal": sum(ratios) / len(ratios) if ratios else math.nan,
        "good_and_passed": fmean(shares.values()),
        "worst_machine": shares[worst],
        "worst_seed": worst,
        "false_good_seeds": sorted({b.seed for b in batches if any(r.false_good for r in b.rings)}),
        "lost": lost_rings(batches),
    }


def lost_rings(batches: Sequence[Batch]) -> list[str]:
    reasons = [{each.part_number: each.reason for each in batch.finished} for batch in batches]
    return [
        f"seed {batch.seed}, ring {ring.part_number}: {ring.flaws}, {said.get(ring.part_number)}"
        for batch, said in zip(batches, reasons, strict=True)
        for ring in batch.rings
        if not (ring.good and ring.verdict == Verdict.GOOD)
    ]


def _print_table(rows: list[dict[str, Any]]) -> None:
    print(
        "job            sensor  rings  bad passed  good and passed  worst machine (seed)"
        "  over ideal  faults"
    )
    for row in rows:
        sensor = {True: "force", False: "power", None: ""}[row["force_sensor"]]
        faults = ", ".join(f"{name} {count}" for name, count in row["faults"].items())
        worst = f"{row['worst_machine']:.0%} ({row['worst_seed']})"
        print(
            f"{row['job']:13}  {sensor:6}  {row['rings']:5}  {row['bad_passed_as_good']:10}  "
            f"{row['good_and_passed']:15.1%}  {worst:>20}  {row['ratio_to_ideal']:10.3f}  "
            f"{faults or 'none'}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=positive_int, default=40)
    parser.add_argument("--first-seed", type=whole_number, default=_FIRST_SEED)
    parser.add_argument("--rings", type=positive_int, default=10, help="in each batch")
    parser.add_argument("--job", action="append", choices=JOBS, help="may be repeated")
    parser.add_argument("--jobs", type=positive_int, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--kind", choices=MACHINE_KINDS, default="ordinary")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to the batches
    seeds = range(args.first_seed, args.first_seed + args.machines)
    cases = [
        (job, sensor)
        for job in dict.fromkeys(args.job or JOBS)
        for sensor in (True, False)
        # A kind may have no force sensor to do without.
        if draw_machine(recipe(job, sensor), args.kind, 0).config.sensors.force_sensor == sensor
    ]
    tasks = [
        partial(run_job, job, seed, sensor, args.rings, args.kind)
        for job, sensor in cases
        for seed in seeds
    ]
    with progress_bar() as progress:
        bar = progress.add_task("Grinding", total=len(tasks) * args.rings)
        batches = run_on_cores(tasks, args.jobs, lambda done: progress.update(bar, completed=done))
    in_turn = iter(batches)
    rows = [
        {"job": job, "force_sensor": sensor} | score([next(in_turn) for _ in seeds], args.rings)
        for job, sensor in cases
    ]
    rows.append({"job": "all", "force_sensor": None} | score(batches, args.rings))
    if args.json:
        print_json({"kind": args.kind, "first_seed": args.first_seed, "results": rows})
    else:
        _print_table(rows)


if __name__ == "__main__":
    main()
