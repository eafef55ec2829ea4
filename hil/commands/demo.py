"""`sparkout demo`: a few rings on the simulated grinder, with nothing to set up."""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.commands.arguments import add_json_argument, positive_int, print_json
from controller.errors import InputError, JobError

if TYPE_CHECKING:
    from hil.demo.session import Watched
    from hil.grinder.judge import Ring

_SEED = 1
_DEFAULT_RINGS = 4
# The shift starts with a dress, in which the daemon gets ready to offer.
_DRESS_DUE = {"parts_since_dress": 60, "dress_s": 2.0}
_START_UP_S, _SECONDS_A_RING = 24.0, 9.0  # generous; the default run is stopped within a minute


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rings",
        type=positive_int,
        default=_DEFAULT_RINGS,
        metavar="N",
        help="how many to grind, at about 8 s each (%(default)s)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("sparkout-demo"),
        metavar="DIR",
        help="the folder for the plot, and the daemon's files (%(default)s)",
    )
    parser.add_argument(
        "--interface",
        choices=("override", "contacts", "position"),
        default="override",
        help="what the machine takes from the controller (%(default)s)",
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print("Starting the simulated grinder and the daemon...", file=sys.stderr)
    from controller.config.load import EXAMPLE_PATH, load_config
    from controller.config.template import template
    from controller.engineering.assisted.program import ADVICE_KINDS, assisted_config
    from controller.engineering.html_report import png
    from controller.files import write_output
    from hil.demo.plot import demo_figure
    from hil.demo.progress import DemoProgress
    from hil.demo.session import Watched, run_session
    from hil.grinder.plant import Plant
    from hil.grinder.traits import draw_traits
    from hil.serve.pacing import run_loop
    from hil.simulate.batch import run_own_batch

    out, plot = args.out, args.out / "cycle.png"
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {out}: {error.strerror}") from None
    config = load_config(EXAMPLE_PATH)
    alone = assisted_config(config, 0)
    if args.interface in ADVICE_KINDS:
        config = assisted_config(config, ADVICE_KINDS[args.interface])
    write_output(path := out / "demo.toml", template(config))
    traits = draw_traits(config, _SEED, _DRESS_DUE if args.interface in ADVICE_KINDS else None)
    watched = Watched(Plant(config, _SEED, traits, reset_after_s=0.5), rings=args.rings)
    earlier = set(out.glob("recordings/*.parquet"))
    arguments = [str(path), "--data", str(out), "--parts", str(args.rings)]
    limit_s = _START_UP_S + _SECONDS_A_RING * args.rings
    with DemoProgress(watched, args.rings, out) as progress:
        events = run_loop(
            run_session(watched, arguments, out / "daemon.log", limit_s, progress.show)
        )
    own = run_own_batch(alone, _SEED, len(watched.plant.rings))
    rings = _rings(watched, events, own.rings)
    if not rings:
        raise JobError(f"no ring was ground; see {out / 'daemon.log'}")
    recordings = sorted(set(out.glob("recordings/*.parquet")) - earlier)
    write_output(plot, png(demo_figure(config, watched.moments, recordings)))
    print_json({"rings": rings, "plot": str(plot)}) if args.json else _print_table(rings, plot)
    return 0


def _rings(
    watched: "Watched", events: list[dict[str, Any]], own: list["Ring"]
) -> list[dict[str, Any]]:
    records = {event["part_number"]: event for event in events if event["event"] == "ring"}
    return [
        {
            "part_number": truth.part_number,
            "stock_um": truth.stock_um,
            "cycle_s": truth.cycle_s,
            "own_cycle_s": alone.cycle_s,
            "ideal_s": truth.ideal_s,
            "peak_force_n": truth.peak_force_n,
            "error_um": truth.error_um,
            "verdict": records[truth.part_number]["verdict"],
            "reason": records[truth.part_number]["reason"],
            "flaws": truth.flaws,
        }
        for truth, alone in zip(watched.plant.rings, own, strict=False)
        if truth.part_number in records
    ]


def _print_table(rings: list[dict[str, Any]], plot: Path) -> None:
    print("ring  stock µm  cycle s  alone s  over ideal  peak N  size error µm  verdict  in truth")
    for ring in rings:
        print(
            f"{ring['part_number']:>4}{ring['stock_um']:>10.0f}{ring['cycle_s']:>9.2f}"
            f"{ring['own_cycle_s']:>9.2f}"
            f"{ring['cycle_s'] / ring['ideal_s']:>12.3f}{ring['peak_force_n']:>8.0f}"
            f"{ring['error_um']:>+15.2f}  {ring['verdict']:<9}{'bad' if ring['flaws'] else 'good'}"
        )
        if ring["verdict"] != "good":
            print(f"      {ring['reason']}")
    print("\nThe machine is simulated. The first ring is slower: the controller is learning it.")
    print('"Alone" is the same ring on the machine\'s own cycle, with no controller.')
    print(f"Plot: {plot}")
