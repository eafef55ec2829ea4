"""`sparkout identify`: the cycles in a recording, and the transfer functions that fit them."""

import argparse
from pathlib import Path

from controller.commands.arguments import add_json_argument, quantity
from controller.commands.logger_file_arguments import add_logger_file_arguments
from controller.engineering.identify.roles import ROLES

DEFAULT_REPORT = Path("sparkout-identify.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_logger_file_arguments(parser)
    parser.add_argument(
        "more", type=Path, nargs="*", metavar="FILE", help="later recordings of the same machine"
    )
    channels = parser.add_argument_group("channels, where the file's names and units do not say")
    for name, role in ROLES.items():
        optional = "; `none` to do without" if name in ("power", "force") else ""
        channels.add_argument(f"--{name}", metavar="COLUMN", help=role.meaning + optional)
        channels.add_argument(f"--{name}-unit", metavar="UNIT", help=", ".join(role.kind.typeable))
    channels.add_argument("--rate", type=quantity("hz"), metavar="HZ", help="the sample rate")
    channels.add_argument(
        "--diameter", action="store_true", help="the position counts the diameter, not the radius"
    )
    machine = parser.add_argument_group("the machine")
    machine.add_argument(
        "--work-speed", type=quantity("rev_s"), metavar="REV_S", help="makes τ and stiffness exact"
    )
    machine.add_argument(
        "--wheel-speed", type=quantity("m_s"), metavar="M_S", help="needed for the force ratio"
    )
    machine.add_argument(
        "--config",
        type=Path,
        metavar="FILE",
        help="take both speeds, and the finishing that `adaptive` would do, from a configuration",
    )
    output = parser.add_argument_group("results")
    output.add_argument("--out", type=Path, metavar="FILE", help="write a model for --model")
    output.add_argument(
        "--model",
        type=Path,
        metavar="FILE",
        help="an earlier model to build on, so that --out holds both cycles and a tap test",
    )
    report = output.add_mutually_exclusive_group()
    report.add_argument(
        "--report",
        type=Path,
        default=DEFAULT_REPORT,
        metavar="FILE",
        help="where to write the HTML report (default: %(default)s)",
    )
    report.add_argument("--no-report", action="store_true", help="write no report")
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from controller.commands.identify_files import identify

    identify(args)
    return 0
