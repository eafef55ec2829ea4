"""`sparkout check`: is this configuration, and this machine, fit to run? Writes nothing to it."""

import argparse
import time
from pathlib import Path
from typing import TYPE_CHECKING

from controller.commands.arguments import (
    STRATEGY_NAMES,
    add_config_arguments,
    add_json_argument,
    config_from,
    positive_float,
    print_json,
)
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.engineering.check.checkup import Checkup
    from controller.engineering.check.survey import Survey

_LONGEST_S = 600
_REDRAW_S = 0.2
_EPILOG = """\
In the configuration, it finds:
  numbers that make no sense beside the others, with the unit probably meant
  assisted feeds that could not be stopped in time
  a target scaled unlike the position, coarse integers, too little overtravel
  keys that anyone can read, and certificates about to expire

On the machine, it finds:
  swapped words or bytes, addresses off by one, the wrong table
  mm, kW, rpm, diameters, a reversed axis, a clock that stands or is misscaled
  values held between updates, over a tenth of replies lost, a device's habits
  a watchdog too short for the link, the other machine.interface
  command registers or nodes that are missing or not writable
  a missing force sensor, another controller, a trip

It never writes, so it takes a write to cost as much as a read. With FC23, a
slow link may hold half the period shown.

Exit status: 0 fit to run, even with warnings; 1 a problem; 2 a configuration
that cannot be used."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class, parser.epilog = argparse.RawDescriptionHelpFormatter, _EPILOG
    add_config_arguments(parser)
    parser.add_argument(
        "--url", help="the machine; with none here or in the file, only the file is checked"
    )
    parser.add_argument(
        "--strategy", choices=STRATEGY_NAMES, help="check for this one, not the file's"
    )
    parser.add_argument(
        "--data", type=Path, metavar="DIR", help="the folder of `run --data`, for what was learned"
    )
    parser.add_argument(
        "--seconds",
        type=positive_float,
        default=1.5,
        help="how long to watch; longer if the power seems slow (default: 1.5)",
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from controller.config.load import with_changes
    from controller.engineering.check.checkup import Checkup
    from controller.engineering.check.display import as_json, show

    if args.seconds > _LONGEST_S:
        raise InputError(f"--seconds must be at most {_LONGEST_S}")
    config = config_from(args)
    if args.strategy:
        config = with_changes(config, {"cycle": {"strategy": args.strategy}}, args.config)
    checkup = Checkup(config, args.url, args.data)
    if checkup.url:
        _ask_machine(checkup, args.seconds)
    if args.json:
        print_json(as_json(checkup))
    else:
        show(checkup)
    return 0 if checkup.ok else 1


def _ask_machine(checkup: "Checkup", seconds: float) -> None:
    import asyncio

    from rich.console import Console
    from rich.live import Live

    from controller.engineering.check.display import values_table

    console = Console(stderr=True)
    if not console.is_terminal:
        asyncio.run(checkup.ask_machine(seconds))
        return
    drawn_at = 0.0

    def redraw(survey: "Survey") -> None:
        nonlocal drawn_at
        if time.monotonic() > drawn_at + _REDRAW_S:
            live.update(values_table(survey), refresh=True)
            drawn_at = time.monotonic()

    # Drawn between reads, since a drawing thread would be timed as part of the round trip.
    with Live("Connecting…", console=console, auto_refresh=False, transient=True) as live:
        asyncio.run(checkup.ask_machine(seconds, redraw))
