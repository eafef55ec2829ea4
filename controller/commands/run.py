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
from controller.errors import InputError, JobError
from controller.json_values import without_nan

_DRY_RUN_FOLDER = "dry-run"
_PREDECESSOR_S = 2.0  # a daemon that has just been killed takes a moment to let go


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "With --json, each event is one line. Exit status: 0 stopped by a signal or by --parts; "
        "1 the machine was not at rest 15 s after the request to stop, something could not be "
        "stored, or the link is too slow for assist; 2 a bad configuration or URL, or a data "
        "folder that is in use, cannot be made or holds a newer format."
    )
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
        "--parts",
        type=positive_int,
        metavar="N",
        help="stop after N rings of any verdict (default: never)",
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="assist only: follow the machine's own cycle, write nothing to it or to MQTT, "
        f"and keep the data in DIR/{_DRY_RUN_FOLDER}",
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    if os.name != "posix":
        raise JobError("the daemon needs Linux or another POSIX system")
    # Before numpy loads: its worker threads would spin on the loop's CPU, for tiny matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import uvloop

    from controller.config.load import with_changes
    from controller.config.shop_floor import Mqtt
    from controller.daemon.lock import locked
    from controller.link import open_link

    config = config_from(args)
    if args.strategy:
        config = with_changes(config, {"cycle": {"strategy": args.strategy}}, args.config)
    monitoring = config.cycle.strategy == "monitor"
    data = args.data
    if args.dry_run:
        if monitoring or config.machine.interface != "assist":
            raise InputError(
                '--dry-run is for machine.interface = "assist"; '
                "to watch any machine, give --strategy monitor without it"
            )
        # Nobody downstream should take its verdicts for real ones.
        config, data = config.model_copy(update={"mqtt": Mqtt()}), data / _DRY_RUN_FOLDER
    link = open_link(args.url, config, read_only=monitoring, dry_run=args.dry_run)
    with locked(data / "daemon.lock", _PREDECESSOR_S):
        if monitoring:
            from controller.monitor.loop import run_monitor

            seen = uvloop.run(run_monitor(config, link, data, args.parts))
            print_json(seen.data) if args.json else print(seen.text)
            return 0
        from controller.daemon.startup import run_daemon

        daemon = run_daemon(config, link, data, args.parts, args.json, args.dry_run)
        summary, failure = uvloop.run(daemon)
    print(json.dumps(without_nan(summary.data)) if args.json else summary.text)
    if failure:
        raise JobError(failure)
    return 0
