"""An override and contacts against each machine's best fixed program, first rings included.

Both sets of feeds are chosen with the machine's true values. The controller starts with nothing
learned, and is told only the recipe, the transducer's data-sheet lag and the [assist] table.

python -m benchmarks.assist [--machines 30] [--rings 17] [--job raceway] [--no-baseline] [--json]
"""

import argparse
import math
import os
from collections.abc import Sequence
from functools import partial
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.ordinary import JOBS, job_traits, lost_rings, recipe
from controller.commands.arguments import positive_int, print_json, whole_number
from controller.commands.terminal import progress_bar
from controller.config.load import with_changes
from controller.config.schema import Config
from controller.contract import Lead, Verdict
from controller.engineering.assisted.program import ADVICE_KINDS
from hil.grinder.judge import spent_margins
from hil.grinder.kinds import MACHINE_KINDS, draw_machine
from hil.simulate.assisted import set_up_assist
from hil.simulate.batch import Batch, run_batch
from hil.simulate.best_fixed import best_fixed_batch
from hil.simulate.compare import fixed_programs, summarise
from hil.simulate.pool import count_rings, run_on_cores

_FIRST_SEED = 10_000
_POSITION = "position"  # no advice: the controller leads the slide, for comparison
_PERIODS_MS = range(1, 51)


class Trial(NamedTuple):
    job: str
    kind: str
    rings: int
    period_ms: int | None = None
    ra_um: float | None = None

    def recipe(self, force_sensor: bool) -> Config:
        limit = {"part": {"roughness_ra_um": self.ra_um}} if self.ra_um else {}
        return with_changes(recipe(self.job, force_sensor), limit)


def run_assisted(trial: Trial, seed: int, advice: str, force_sensor: bool) -> Batch:
    config, traits = trial.recipe(force_sensor), job_traits(trial.job, seed, trial.kind)
    if advice == _POSITION:
        config = with_changes(config, {"cycle": {"period_ms": trial.period_ms or 2}})
        return run_batch(config, seed, trial.rings, traits, lambda _: count_rings(1), trial.kind)
    # It dresses by itself no sooner than the best fixed program does.
    life_parts = draw_machine(config, trial.kind, seed, traits).traits.wheel_life_parts
    traits |= {"own_dress_parts": min(config.wheel.max_parts_per_dress, int(life_parts))}
    machine = draw_machine(config, trial.kind, seed, traits)
    assisted = set_up_assist(machine, trial.rings, ADVICE_KINDS[advice], trial.period_ms)
    return run_batch(assisted, seed, trial.rings, traits, lambda _: count_rings(1), trial.kind)


def run_baseline(trial: Trial, seed: int) -> Batch:
    traits = job_traits(trial.job, seed, trial.kind)
    batch = best_fixed_batch(trial.recipe(True), seed, trial.rings, trial.kind, traits)
    count_rings(trial.rings)
    return batch


def score(
    batches: Sequence[Batch], baselines: Sequence[Batch | None], rings_asked: int
) -> dict[str, Any]:
    """Rings that were never ground count as lost."""
    machines = [_machine(*pair, rings_asked) for pair in zip(batches, baselines, strict=True)]
    worst = min(machines, key=lambda machine: machine["good_and_passed"])
    return summarise(list(batches), rings_asked) | {
        "over_best_fixed": _mean([machine["over_best_fixed"] for machine in machines]),
        "ratio_to_ideal": _mean([machine["ratio_to_ideal"] for machine in machines]),
        "good_and_passed": _mean([machine["good_and_passed"] for machine in machines]),
        "worst_machine": worst["good_and_passed"],
        "worst_seed": worst["seed"],
        "machines": machines,
        "lost": lost_rings(batches),
    }


def _machine(batch: Batch, baseline: Batch | None, rings_asked: int) -> dict[str, Any]:
    rings, assist = batch.rings, batch.config.assist
    # A cycle that was broken off is short, and would flatter the mean.
    whole = [(at, ring) for at, ring in enumerate(rings) if ring.lead != Lead.BROKEN_OFF]
    fixed = baseline.rings if baseline else []
    pairs = [(ring.cycle_s, fixed[at].cycle_s) for at, ring in whole if at < len(fixed)]
    passed = sum(ring.good and ring.verdict == Verdict.GOOD for ring in rings)
    return summarise([batch], rings_asked) | {
        "seed": batch.seed,
        "assist": assist and assist.model_dump(),
        "over_best_fixed": _mean([ours for ours, _ in pairs]) / _mean([its for _, its in pairs]),
        "ratio_to_ideal": _mean([ring.cycle_s / ring.ideal_s for _, ring in whole]),
        "good_and_passed": passed / rings_asked,
        "ground_alone": sum(ring.lead == Lead.MACHINE for ring in rings),
        "spent_margins": spent_margins(batch.config, rings),
    }


def _baseline(batches: list[Batch], rings_asked: int) -> dict[str, Any]:
    machines = [
        summarise([batch], rings_asked) | program
        for batch, program in zip(batches, fixed_programs(batches), strict=True)
    ]
    failed = [each["seed"] for each in machines if each["bad_rings"] or each["batches_halted"]]
    return summarise(batches, rings_asked) | {"failed_seeds": failed, "machines": machines}


def _mean(values: list[float]) -> float:
    known = [value for value in values if not math.isnan(value)]
    return fmean(known) if known else math.nan


def _print_table(rows: list[dict[str, Any]], baseline: dict[str, Any] | None) -> None:
    print(
        "advice    sensor  rings  over fixed  over ideal  bad passed  good and passed"
        "  worst (seed)  over on force  dresses  faults"
    )
    for row in rows:
        faults = ", ".join(f"{name} {count}" for name, count in row["faults"].items())
        worst = f"{row['worst_machine']:.0%} ({row['worst_seed']})"
        over_fixed = f"{row['over_best_fixed']:.3f}" if baseline else "-"
        print(
            f"{row['advice']:8}  {'force' if row['force_sensor'] else 'power':6}  "
            f"{row['rings']:5}  {over_fixed:>10}  {row['ratio_to_ideal']:10.3f}  "
            f"{row['bad_passed_as_good']:10}  {row['good_and_passed']:15.1%}  {worst:>12}  "
            f"{row['batches_spending_margins']:13}  {row['dresses']:7}  {faults or 'none'}"
        )
    if baseline:
        failed = ", ".join(map(str, baseline["failed_seeds"])) or "none"
        print(
            f"The best fixed programs take {baseline['ratio_to_ideal']:.3f} times the ideal, with "
            f"{baseline['dresses']} dresses. Machines on which none made only good rings: {failed}."
        )


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--machines", type=positive_int, default=30)
    parser.add_argument("--first-seed", type=whole_number, default=_FIRST_SEED)
    parser.add_argument("--rings", type=positive_int, default=17, help="in each batch")
    parser.add_argument("--job", choices=JOBS, default="raceway")
    parser.add_argument("--kind", choices=MACHINE_KINDS, default="ordinary")
    parser.add_argument(
        "--period-ms", type=int, choices=_PERIODS_MS, metavar="1..50", help="of the assist link"
    )
    parser.add_argument(
        "--advice", action="append", choices=[*ADVICE_KINDS, _POSITION], help="may be repeated"
    )
    parser.add_argument("--ra", type=float, metavar="UM", help="a roughness that all have to hold")
    parser.add_argument("--no-baseline", action="store_true", help="skip the fixed program")
    parser.add_argument("--jobs", type=positive_int, default=os.cpu_count() or 1, help="processes")
    parser.add_argument("--json", action="store_true")
    return parser.parse_args()


def main() -> None:
    args = _arguments()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to the batches
    trial = Trial(args.job, args.kind, args.rings, args.period_ms, args.ra)
    seeds = range(args.first_seed, args.first_seed + args.machines)
    cases = [
        (advice, sensor)
        for advice in dict.fromkeys(args.advice or ADVICE_KINDS)
        for sensor in (True, False)
        # A kind may have no force sensor to do without.
        if draw_machine(recipe(args.job, sensor), args.kind, 0).config.sensors.force_sensor
        == sensor
    ]
    fixed_tasks = [] if args.no_baseline else [partial(run_baseline, trial, seed) for seed in seeds]
    tasks = [partial(run_assisted, trial, seed, *case) for case in cases for seed in seeds]
    with progress_bar() as progress:
        bar = progress.add_task("Grinding", total=len(fixed_tasks + tasks) * args.rings)
        batches = run_on_cores(
            fixed_tasks + tasks, args.jobs, lambda done: progress.update(bar, completed=done)
        )
    fixed, in_turn = batches[: len(fixed_tasks)], iter(batches[len(fixed_tasks) :])
    rows = [
        {"advice": advice, "force_sensor": sensor}
        | score([next(in_turn) for _ in seeds], fixed or [None for _ in seeds], args.rings)
        for advice, sensor in cases
    ]
    baseline = _baseline(fixed, args.rings) if fixed else None
    if args.json:
        run = trial._asdict() | {"first_seed": args.first_seed}
        print_json(run | {"results": rows, "best_fixed": baseline})
    else:
        _print_table(rows, baseline)


if __name__ == "__main__":
    main()
