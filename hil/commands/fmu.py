"""`sparkout fmu`: the simulated grinder for other people's HIL rigs."""

import argparse
import importlib.util
import sys
from pathlib import Path

from controller.commands.arguments import (
    add_config_arguments,
    add_json_argument,
    config_from,
    print_json,
)
from controller.errors import JobError
from controller.files import write_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("sparkout-grinder.fmu"),
        metavar="FILE",
        help="where to write it (default: %(default)s)",
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    config = config_from(args)
    if importlib.util.find_spec("pythonfmu") is None:
        raise JobError("this needs the package pythonfmu: pip install pythonfmu")
    from hil.fmu.export import build_fmu

    write_output(args.out, build_fmu(config))
    if args.json:
        print_json({"file": str(args.out), "fmi_version": "2.0"})
    else:
        print(f"Wrote {args.out} (FMI 2.0, co-simulation).")
    print(
        "It is not self-contained: the rig must run it in a 64-bit Python, 3.11 or later, "
        "in which sparkout is installed.",
        file=sys.stderr,
    )
    return 0
