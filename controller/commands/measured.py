"""`sparkout measured`: calibrate the surface models with what the shop found on a ring."""

import argparse
from pathlib import Path
from typing import Any

from controller.commands.arguments import add_json_argument, part_number, print_json, quantity
from controller.errors import InputError, JobError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DIR", help="the folder of `run --data`")
    finding = parser.add_mutually_exclusive_group(required=True)
    finding.add_argument(
        "--ra", type=quantity("ra_um"), metavar="UM", help="the ring's Ra, for the running daemon"
    )
    finding.add_argument(
        "--burnt", action="store_true", help="it is burnt: print the burn_factor to configure"
    )
    parser.add_argument(
        "--ring", type=part_number, metavar="NUMBER", help="its part number (with --ra: the last)"
    )
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="the daemon's, if that names the page's token"
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    result, text = _burnt(args) if args.burnt else _roughness(args)
    print_json(result) if args.json else print(text)
    return 0


def _roughness(args: argparse.Namespace) -> tuple[dict[str, Any], str]:
    from controller.config.load import load_config
    from controller.config.shop_floor import Page
    from controller.services.page.client import enter_roughness
    from controller.stream.wording import roughness_entry_text

    page = load_config(args.config).page if args.config else Page()
    entered = enter_roughness(args.data, page, args.ra, args.ring or 0)
    text = roughness_entry_text(entered["part_number"], entered["ra_um"], entered["reason"])
    if not entered["accepted"]:
        raise JobError(text)
    return entered, text


def _burnt(args: argparse.Namespace) -> tuple[dict[str, Any], str]:
    if args.ring is None:
        raise InputError("--burnt needs --ring, the burnt ring's part number")
    from controller.engineering.report.burnt_ring import burn_calibration
    from controller.storage.part_log.read import open_log

    with open_log(args.data) as database:
        folder = args.data if args.data.is_dir() else args.data.parent
        found = burn_calibration(database, folder, args.ring)
    advice = f"Set process.heat.burn_factor = {found['burn_factor']:g}, and restart the daemon."
    if found["burn_factor"] == found["burn_factor_before"]:
        advice = "They foresee that burn already: see that cycle.watch_burn is not false."
    heat = f"{found['heat_share']:.0%} of the heat that the burn models allow"
    return found, f"Ring {args.ring} had {heat}. {advice}"
