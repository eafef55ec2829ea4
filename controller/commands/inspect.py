"""`sparkout inspect`: what a recording holds, as it was read."""

import argparse
from typing import TYPE_CHECKING, Any

from controller.commands.arguments import add_json_argument, print_json
from controller.commands.logger_file_arguments import add_logger_file_arguments, logger_file_from
from controller.commands.terminal import printable
from controller.plural import counted

if TYPE_CHECKING:
    from controller.engineering.logger_files.logger_file import Channel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_logger_file_arguments(parser)
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    logger_file = logger_file_from(args)
    result = {
        "format": logger_file.format,
        "rows": logger_file.rows,
        "period_s": logger_file.period_s,
        "channels": [_summary(channel) for channel in logger_file.channels],
        "notes": logger_file.notes,
    }
    if args.json:
        print_json(result)
    else:
        _show(result)
    return 0


def _summary(channel: "Channel") -> dict[str, Any]:
    import numpy as np

    values, present = channel.values, np.isfinite(channel.values)
    return {
        "name": channel.name,
        "unit": channel.unit or None,
        "first": float(values[np.argmax(present)]),
        "last": float(values[-1 - np.argmax(present[::-1])]),
        "min": float(values.min(where=present, initial=np.inf)),
        "max": float(values.max(where=present, initial=-np.inf)),
        "samples": int(np.count_nonzero(present)),
        "period_s": channel.time.period_s if channel.time else None,
    }


def _show(result: dict[str, Any]) -> None:
    period_s = result["period_s"]
    rate = (
        f"every {period_s:.6g} s ({1 / period_s:.6g} Hz)" if period_s else "sample period unknown"
    )
    print(f"{result['format']}: {counted(result['rows'], 'row')}, {rate}\n")
    rows = [list(result["channels"][0])]
    rows += [[_cell(value) for value in channel.values()] for channel in result["channels"]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        pads = [str.ljust] * 2 + [str.rjust] * (len(row) - 2)
        print("  ".join(pad(c, w) for pad, c, w in zip(pads, row, widths, strict=True)))
    if result["notes"]:
        print("", *map(_cell, result["notes"]), sep="\n")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    return "" if value is None else printable(str(value))
