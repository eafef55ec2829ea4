"""`sparkout run`: the daemon."""

import argparse
import json
import os
from pathlib import Path

from controller.commands.arguments import (
    STRATEGY_NAMES,
    add_config_arguments,
    add_json_argument,
    config_from,
    positive_int,
    print_json,
)
from controller.errors import JobError
from controller.json_values import without_nan

_PREDECESSOR_S = 2.0  # a daemon that has just been killed takes a moment to let go


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--url",
        help="the machine: modbus://HOST:PORT, opc.tcp://HOST:PORT or modbus-rtu://DEVICE "
        "(default: link.url)",
    )
    parser.add_argument(
        "--data",
        type=Path,
        required=True,
        metavar="DIR",
        help="this machine's folder for the part log, recordings and what is learned",
    )
    parser.add_argument(
        "--strategy",
        choices=STRATEGY_NAMES,
        help="monitor only watches, and writes nothing (default: cycle.strategy)",
    )
    parser.add_argument(
        "--parts", type=positive_int, metavar="N", help="stop after N rings (default: never)"
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    if os.name != "posix":
        raise JobError("the daemon needs Linux or another POSIX system")
    # Before numpy loads: its worker threads would spin on the loop's CPU, for tiny matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import uvloop

    from controller.config.load import with_changes
    from controller.daemon.lock import locked
    from controller.link import open_link

    config = config_from(args)
    if args.strategy:
        config = with_changes(config, {"cycle": {"strategy": args.strategy}}, args.config)
    monitoring = config.cycle.strategy == "monitor"
    link = open_link(args.url, config, read_only=monitoring)
    with locked(args.data / "daemon.lock", _PREDECESSOR_S):
        if monitoring:
            from controller.monitor.loop import run_monitor

            seen = uvloop.run(run_monitor(config, link, args.data, args.parts))
            print_json(seen.data) if args.json else print(seen.text)
            return 0
        from controller.daemon.startup import run_daemon

        summary, failure = uvloop.run(run_daemon(config, link, args.data, args.parts, args.json))
    print(json.dumps(without_nan(summary.data)) if args.json else summary.text)
    if failure:
        raise JobError(failure)
    return 0
