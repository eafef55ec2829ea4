"""`sparkout plant`: the simulated grinder, served in real time."""

import argparse
import json
import math
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from controller.commands.arguments import (
    add_config_arguments,
    add_json_argument,
    config_from,
    positive_float,
)
from controller.errors import InputError
from hil.commands.arguments import add_kind_argument

if TYPE_CHECKING:
    from controller.config.schema import Config

_DEFAULT_URLS = ["modbus://127.0.0.1:5020", "opc.tcp://127.0.0.1:4840"]


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def _delay_s(text: str) -> float:
    return {"never": math.inf, "0": 0.0}[text] if text in ("never", "0") else positive_float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--url",
        action="append",
        help="modbus://HOST:PORT or opc.tcp://HOST:PORT; may be repeated; port 0 is any free one "
        f"(default: {' and '.join(_DEFAULT_URLS)})",
    )
    parser.add_argument(
        "--seed", type=_seed, default=0, metavar="N", help="draws the machine and its rings"
    )
    add_kind_argument(parser, "the kind of machine")
    parser.add_argument(
        "--reset-after",
        type=_delay_s,
        default=2.0,
        metavar="S",
        help="reset a trip after this many seconds, as an operator would, or `never` (default: 2)",
    )
    face = parser.add_mutually_exclusive_group()
    face.add_argument(
        "--manual",
        action="store_true",
        help="run the machine's own cycle and ignore commands, to try `--strategy monitor`",
    )
    face.add_argument(
        "--remote-io",
        action="store_true",
        help="show an assisted machine as a Modbus I/O module: power, position and contacts only",
    )
    face.add_argument(
        "--linuxcnc",
        type=Path,
        metavar="FOLDER",
        help="let real LinuxCNC run the assisted machine, from the files in deploy/linuxcnc",
    )
    parser.add_argument(
        "--certificate", type=Path, metavar="FILE", help="serve OPC UA signed and encrypted only"
    )
    parser.add_argument("--key", type=Path, metavar="FILE", help="that certificate's private key")
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only spin on tiny matrices
    from hil.serve.endpoint import Identity, Interface, parse_endpoint

    modbus_flag = "--linuxcnc" if args.linuxcnc else "--remote-io" if args.remote_io else None
    config, urls = config_from(args), args.url or _DEFAULT_URLS[: 1 if modbus_flag else None]
    schemes = {parse_endpoint(url).scheme for url in urls}
    if (args.certificate is None) != (args.key is None):
        raise InputError("--certificate and --key go together")
    if args.key and "opc.tcp" not in schemes:
        raise InputError("--certificate needs an opc.tcp:// URL")
    if modbus_flag and config.machine.interface != "assist":
        raise InputError(f'{modbus_flag} needs machine.interface = "assist"')
    if args.linuxcnc and (len(urls) > 1 or schemes != {"modbus"}):
        raise InputError("--linuxcnc serves one modbus:// URL")

    from hil.grinder.kinds import draw_machine
    from hil.grinder.plant import Plant
    from hil.serve.changeover import ChangingPlant
    from hil.serve.pacing import run_loop
    from hil.serve.shift import serve_until_stopped

    machine = draw_machine(config, args.kind, args.seed)
    if args.kind:
        print(_needs(config, machine.config), file=sys.stderr)
    if args.linuxcnc:
        from hil.linuxcnc.shift import grind_until_stopped

        endpoint = parse_endpoint(urls[0])
        grind_until_stopped(
            args.linuxcnc, machine, args.seed, endpoint, args.reset_after, args.json
        )
        return 0
    others = [] if args.manual else _other_parts(config)
    if others:
        set_ups = [machine, *(draw_machine(each, args.kind, args.seed) for each in others)]
        plant: Plant = ChangingPlant(set_ups, args.seed, args.reset_after)
    else:
        plant = Plant(
            machine.config,
            args.seed,
            machine.traits,
            reset_after_s=args.reset_after,
            own_cycle=args.manual,
        )
    identity = args.key and Identity(args.certificate, args.key)
    interface: Interface = "remote-io" if args.remote_io else config.machine.interface
    run_loop(serve_until_stopped(plant, urls, identity, args.json, interface))
    return 0


def _other_parts(config: "Config") -> list["Config"]:
    from controller.config.recipes import load_recipes

    recipes = load_recipes(config)
    for reason in recipes.refused:
        print(f"A recipe is refused: {reason}", file=sys.stderr)
    return [each for each in recipes.by_number.values() if each is not config]


def _needs(given: "Config", owners: "Config") -> str:
    changes = [
        f"{key} = {json.dumps(value)}"
        for key, value in owners.sensors.model_dump().items()
        if value != getattr(given.sensors, key)
    ]
    if not changes:
        return "The daemon's configuration suits this machine as it is."
    return f"For this machine the daemon's configuration needs [sensors] {', '.join(changes)}"
