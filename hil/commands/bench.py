"""`sparkout bench`: fault scenarios against the controller."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from controller.commands.arguments import add_json_argument, print_json
from controller.errors import InputError
from controller.files import write_output
from hil.commands.arguments import add_kind_argument

if TYPE_CHECKING:
    from hil.bench.result import Result
    from hil.bench.scenario import Scenario

_MODES = ("lockstep", "modbus", "opcua")
_SERVED_CONFIG = Path("sparkout-bench-config.toml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios",
        nargs="*",
        metavar="SCENARIO",
        help="a file, a folder of files, or the name of a shipped scenario, which may hold * "
        "(default: the shipped suite)",
    )
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--mode",
        action="append",
        choices=_MODES,
        help="lockstep (the default) runs in simulated time; modbus and opcua run the daemon in "
        "real time; may be repeated",
    )
    how.add_argument(
        "--serve",
        metavar="URL",
        help="serve the scenarios in real time to a controller that you start yourself",
    )
    how.add_argument("--list", action="store_true", help="list the scenarios, and run nothing")
    parser.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help="the configuration of scenarios that name none (default: the example)",
    )
    add_kind_argument(parser, "the kind of machine in scenarios that name none")
    parser.add_argument(
        "--assist",
        choices=("override", "contacts"),
        help="scenarios that name no kind of advice run on a machine that takes this one "
        "(default: the configuration's interface)",
    )
    for flag, suffix, what in (("--html", "html", "the report"), ("--junit", "xml", "JUnit XML")):
        parser.add_argument(
            flag,
            type=Path,
            default=Path(f"sparkout-bench.{suffix}"),
            metavar="FILE",
            help=f"where to write {what} (default: %(default)s)",
        )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only spin on tiny matrices
    from hil.bench.result import Outcome
    from hil.bench.scenario import load_scenarios

    scenarios = load_scenarios(args.scenarios, args.config, args.kind, args.assist)
    if args.list:
        _list(scenarios, args.json)
        return 0
    for path in (args.html, args.junit):
        _check_writable(path)
    results = _run_with_progress(scenarios, args)
    passed = all(result.outcome in (Outcome.PASSED, Outcome.SKIPPED) for result in results)
    _publish(results, passed, args)
    return 0 if passed else 1


def _list(scenarios: list["Scenario"], as_json: bool) -> None:
    if as_json:
        entries = [
            {"name": each.name, "description": each.description, "file": str(each.path)}
            for each in scenarios
        ]
        return print_json({"scenarios": entries})
    width = max(len(scenario.name) for scenario in scenarios)
    for scenario in scenarios:
        print(f"{scenario.name:{width}}  {' '.join(scenario.description.split())}")
    return None


def _check_writable(path: Path) -> None:
    """Now, and not after minutes of running."""
    nearest = next(place for place in (path, *path.absolute().parents) if os.path.exists(place))  # noqa: PTH110
    if nearest.is_dir() == (nearest == path) or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: it must be a file in a folder that can be written")


def _run_with_progress(scenarios: list["Scenario"], args: argparse.Namespace) -> list["Result"]:
    """One line for each scenario. An animation's thread would make the plant late."""
    modes = list(dict.fromkeys(args.mode or ["lockstep"]))
    total = len(scenarios) * len(modes)
    results: list[Result] = []

    def report(result: "Result") -> None:
        results.append(result)
        what = f"{result.scenario.name} ({result.mode}): {result.outcome}"
        why = "".join(f": {reason}" for reason in result.reasons[:1])
        print(f"[{len(results)}/{total}] {what} in {result.wall_s:.1f} s{why}", file=sys.stderr)

    # Like Ctrl-C, so that a cancelled job leaves no daemon behind.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for mode in modes:
            _run_mode(scenarios, mode, args.serve, report)
    finally:
        signal.signal(signal.SIGTERM, before)
    return results


def _run_mode(
    scenarios: list["Scenario"], mode: str, url: str | None, report: Callable[["Result"], None]
) -> None:
    from hil.bench.result import Outcome, Result
    from hil.serve.pacing import run_loop

    for scenario in scenarios:
        if scenario.skip_reason is not None:
            report(
                Result(scenario, "served" if url else mode, Outcome.SKIPPED, [scenario.skip_reason])
            )
    scenarios = [scenario for scenario in scenarios if scenario.skip_reason is None]
    if not scenarios:
        return
    if url is not None:
        from hil.bench.outside import serve_scenarios

        run_loop(serve_scenarios(scenarios, url, _SERVED_CONFIG, report))
    elif mode == "lockstep":
        from hil.bench.lockstep import run_in_lockstep
        from hil.bench.result import judge

        for scenario in scenarios:
            started = time.monotonic()
            seen = run_in_lockstep(scenario)
            report(judge(scenario, mode, seen, time.monotonic() - started))
    else:
        from hil.bench.real_time import run_in_real_time

        run_loop(run_in_real_time(scenarios, mode, report))


def _publish(results: list["Result"], passed: bool, args: argparse.Namespace) -> None:
    from rich.console import Console
    from rich.progress import track

    from hil.bench.junit import junit_xml
    from hil.bench.report import report_page
    from hil.bench.terminal import print_results

    if args.json:
        print_json({"passed": passed, "scenarios": [result.as_json() for result in results]})
    else:
        print_results(results)
    write_output(args.junit, junit_xml(results))
    stderr = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    in_turn = track(results, "Plotting", console=stderr, transient=True)
    write_output(args.html, report_page(results, in_turn))
    stderr.print(f"Wrote {args.html} and {args.junit}")
