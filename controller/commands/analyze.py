"""`sparkout analyze`: stability, waviness, burn, Ra and cycle time, before any ring is ground."""

import argparse
import logging
from pathlib import Path

from controller.commands.arguments import (
    add_config_arguments,
    add_json_argument,
    config_from,
    print_json,
)
from controller.files import write_output

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--data",
        type=Path,
        metavar="DIR",
        help="the folder of `run --data`, for what was learned of the machine and of Ra",
    )
    report = parser.add_mutually_exclusive_group()
    report.add_argument(
        "--report",
        type=Path,
        default=Path("sparkout-analyze.html"),
        metavar="FILE",
        help="where to write the HTML report (default: %(default)s)",
    )
    report.add_argument("--no-report", action="store_true", help="write no report")
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    config = config_from(args)

    from rich.console import Console

    from controller.engineering.analyze.analysis import analyze
    from controller.engineering.analyze.report import report_html
    from controller.engineering.analyze.terminal import print_analysis
    from controller.storage.learned import peek

    learned = None
    try:
        if args.data and not (learned := peek(args.data, config)):
            _log.warning("nothing has been learned in %s", args.data)
    except ValueError as error:
        _log.warning("%s", error)
    with Console(stderr=True).status("Analysing"):
        analysis = analyze(config, learned)
        html = None if args.no_report else report_html(analysis)
    if args.json:
        print_json(analysis.as_json())
    else:
        print_analysis(analysis, Console())
    if html:
        write_output(args.report, html)
        _log.info("wrote %s", args.report)
    return 0
