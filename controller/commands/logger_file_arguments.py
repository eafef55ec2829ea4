"""The arguments of the commands that read a logger's file."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from controller.commands.terminal import progress_bar

if TYPE_CHECKING:
    from controller.engineering.logger_files.logger_file import LoggerFile

_DECIMAL_MARKS = {"point": ".", "comma": ","}


def add_logger_file_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="a recording, or a folder of the daemon's own"
    )
    group = parser.add_argument_group("where the file leaves it open")
    group.add_argument("--decimal", choices=_DECIMAL_MARKS, help="the decimal mark")
    group.add_argument("--time-column", metavar="NAME", help="the column that holds the time")
    group.add_argument(
        "--time-unit", choices=["ns", "us", "ms", "s", "min", "h", "d"], help="that column's unit"
    )
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")


def logger_file_from(args: argparse.Namespace) -> "LoggerFile":
    """Read what `add_logger_file_arguments` asked for, with a progress bar on a terminal."""
    from controller.engineering.logger_files.logger_file import FormatHints
    from controller.engineering.logger_files.read import read_logger_file

    decimal = _DECIMAL_MARKS.get(args.decimal)
    hints = FormatHints(decimal, args.time_column, args.time_unit, args.sheet)
    with progress_bar() as bar:
        task = bar.add_task("Reading", total=1.0)
        return read_logger_file(args.file, hints, lambda share: bar.update(task, completed=share))
