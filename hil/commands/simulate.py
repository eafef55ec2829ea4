"""`sparkout simulate`: strategies side by side on the same simulated rings."""

import argparse
import math
import os
from pathlib import Path
from typing import Any

from controller.commands.arguments import (
    STRATEGY_NAMES,
    add_config_arguments,
    add_json_argument,
    config_from,
    positive_int,
    print_json,
    whole_number,
)
from controller.errors import InputError
from hil.commands.arguments import add_kind_argument

_STRATEGIES = tuple(name for name in STRATEGY_NAMES if name != "monitor")
_MAX_RINGS = 1_000_000
_ROWS = (
    ("rings", "rings", "d"),
    ("cycle_s", "mean cycle, s", ".2f"),
    ("ratio_to_ideal", "over the ideal", ".3f"),
    ("size_mean_um", "size error, mean, µm", "+.2f"),
    ("size_sigma_um", "size error, s.d., µm", ".2f"),
    ("roughness_mean_um", "Ra, mean, µm", ".2f"),
    ("roughness_max_um", "Ra, highest, µm", ".2f"),
    ("predicted_roughness_mean_um", "Ra, mean predicted, µm", ".2f"),
    ("waviness_max_um", "waviness, highest, µm", ".2f"),
    ("burnt_rings", "burnt rings", "d"),
    ("bad_rings", "bad rings", "d"),
    ("bad_passed_as_good", "bad, but passed as good", "d"),
    ("good_not_passed", "good, but not passed", "d"),
    ("batches_spending_margins", "batches over on force", "d"),
    ("batches_halted", "batches halted by a fault", "d"),
    ("dresses", "dresses", "d"),
    ("force_estimate_rms_n", "force estimate, rms miss, N", ".1f"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--strategy",
        action="append",
        choices=_STRATEGIES,
        help="may be given several times (default: all three, unless interfaces are compared)",
    )
    parser.add_argument(
        "--interfaces",
        action="store_true",
        help="compare the machine's own cycle, contacts, an override and position "
        "(the default for an assist configuration)",
    )
    parser.add_argument(
        "--best-fixed",
        action="store_true",
        help="add each machine's quickest fixed cycle that makes no bad ring",
    )
    add_kind_argument(parser, "the kind of machine")
    parser.add_argument("--power-only", action="store_true", help="do without the force sensor")
    for flag, default, meaning in (
        ("--machines", 2, "machines drawn at random"),
        ("--rings", 10, "rings on each machine"),
    ):
        parser.add_argument(
            flag, type=positive_int, default=default, metavar="N", help=f"{meaning} ({default})"
        )
    parser.add_argument(
        "--seed", type=whole_number, default=1, metavar="N", help="of the first machine (1)"
    )
    parser.add_argument("--jobs", type=positive_int, metavar="N", help="processes (every core)")
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("sparkout-simulate.png"),
        metavar="FILE",
        help="where the plot goes, as PNG (%(default)s)",
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to the batches
    from controller.config.load import with_changes

    if args.machines * args.rings > _MAX_RINGS:
        raise InputError(f"--machines × --rings must be at most {_MAX_RINGS:,}")
    config = config_from(args)
    if args.power_only:
        config = with_changes(config, {"sensors": {"force_sensor": False}})
    from controller.engineering.assisted.program import ADVICE_KINDS
    from hil.simulate.interfaces import OWN_CYCLE, interface_configs, led_by_position

    compared = args.interfaces or (config.machine.interface == "assist" and not args.strategy)
    configs, by_position = interface_configs(config) if compared else {}, led_by_position(config)
    configs |= {
        name: with_changes(by_position, {"cycle": {"strategy": name}}, args.config)
        for name in args.strategy or (() if compared else _STRATEGIES)
    }
    from controller.commands.terminal import progress_bar
    from controller.engineering.html_report import png
    from controller.files import write_output
    from hil.simulate.compare import BEST_FIXED, fixed_programs, run_all, summarise
    from hil.simulate.plot import comparison_figure

    if args.best_fixed:
        configs[BEST_FIXED] = by_position
    seeds = range(args.seed, args.seed + args.machines)
    total = len(configs) * len(seeds) * args.rings
    with progress_bar() as progress:
        task, jobs = progress.add_task("Grinding", total=total), args.jobs or os.cpu_count() or 1
        results = run_all(
            configs,
            seeds,
            args.rings,
            jobs,
            lambda done: progress.update(task, completed=done),
            args.kind,
        )
    summary: dict[str, Any] = {
        "strategies": {name: summarise(batches, args.rings) for name, batches in results.items()},
        "best_fixed": fixed_programs(results.get(BEST_FIXED, [])),
        "assist": {
            name: each.assist.model_dump()
            for name, each in configs.items()
            if name in ADVICE_KINDS and each.assist
        },
        "kind": args.kind,
        "plot": str(args.plot),
    }
    if own := summary["strategies"].get(OWN_CYCLE):  # nobody gives its rings a verdict
        own |= {"good_not_passed": None, "not_passed_reasons": []}
    print_json(summary) if args.json else _print_table(summary)
    write_output(args.plot, png(comparison_figure(config, results)))
    return 0


def _print_table(summary: dict[str, Any]) -> None:
    strategies = summary["strategies"]
    print(f"{'Simulated':<28}" + "".join(f"{name:>12}" for name in strategies))
    for key, label, form in _ROWS:
        print(f"{label:<28}" + "".join(_cell(each[key], form) for each in strategies.values()))
    print("Ra, simulated and predicted, rests on the assumed constants of [process.roughness].")
    for name, each in strategies.items():
        for key in ("flaws", "faults"):
            if each[key]:
                counts = ", ".join(f"{what} {count}" for what, count in each[key].items())
                print(f"{key.capitalize()} under {name}: {counts}")
        for held in each["not_passed_reasons"]:
            print(f"Good but not passed under {name}, {held['rings']} like: {held['reason']}")
    for program in summary["best_fixed"]:
        print("Best fixed: " + ", ".join(f"{key} {value:g}" for key, value in program.items()))
    for name, table in summary["assist"].items():
        values = ", ".join(f"{key} {value:g}" for key, value in table.items())
        print(f"{name.capitalize()}: {values}")
    print(f"Plot: {summary['plot']}")


def _cell(value: float | None, form: str) -> str:
    return ("-" if value is None or math.isnan(value) else f"{value:{form}}").rjust(12)
