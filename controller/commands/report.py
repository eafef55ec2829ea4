"""`sparkout report`: production figures from the part log, or one ring's whole story."""

import argparse
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.commands.arguments import add_json_argument, part_number, print_json
from controller.commands.terminal import printable, progress_bar
from controller.errors import InputError, JobError

if TYPE_CHECKING:
    import sqlite3

    from controller.engineering.report.period import Window

_Result = tuple[dict[str, Any], Iterator[str]]  # as JSON, and as text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DIR", help="the folder of `run --data`")
    period = parser.add_argument_group("period, in local time (default: the whole log)")
    period.add_argument(
        "--from", dest="start", metavar="TIME", help="such as 2026-03-02 or 2026-03-02T06:00"
    )
    period.add_argument("--to", dest="end", metavar="TIME", help="a bare date includes that day")
    period.add_argument(
        "--shift",
        metavar="HH:MM-HH:MM",
        help="these hours of each day from --from to --to; without them, the latest such shift",
    )
    parser.add_argument(
        "--subgroup",
        type=int,
        choices=range(1, 11),
        default=5,
        metavar="N",
        help="rings in a subgroup, 1 to 10, for the control charts and Cp (default: 5)",
    )
    parser.add_argument(
        "--sizes-on",
        choices=("radius", "diameter"),
        help="JSON and CSV are always radial (default: the latest ring's machine.show_sizes_on)",
    )
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="the page (default: sparkout-report.html)"
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="also write a row for each ring")
    parser.add_argument(
        "--ring", type=part_number, metavar="NUMBER", help="trace this ring, and make no report"
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from controller.engineering.report.period import windows
    from controller.storage.part_log.read import open_log

    period = windows(args.start, args.end, args.shift, datetime.now())
    if args.ring is not None and (args.html or args.csv):
        raise InputError("--ring prints its result, and takes neither --html nor --csv")
    with open_log(args.data) as database:
        result, lines = (_report if args.ring is None else _trace)(args, database, period)
    if args.json:
        print_json(result)
    else:
        print(*map(printable, lines), sep="\n")
    return 0


def _report(
    args: argparse.Namespace, database: "sqlite3.Connection", period: list["Window"]
) -> _Result:
    from controller.engineering.report.page import report_page
    from controller.engineering.report.selection import Selection
    from controller.engineering.report.summary import (
        configured_sizes_on,
        on_diameter,
        parts_of,
        summarise,
    )
    from controller.files import write_output

    page = args.html or Path("sparkout-report.html")
    for path in filter(None, (page, args.csv)):
        _refuse_database(path)
    with progress_bar() as bar:
        task = bar.add_task("Reading rings")
        selection = Selection(database, period, lambda rings: bar.advance(task, rings))
        bar.update(task, total=selection.count_rings() * (2 if args.csv else 1))
        rings = selection.rings()
        parts = list(parts_of(selection, rings))
        summary = summarise(selection, rings, parts, args.subgroup)
        summary |= {"html": str(page), "csv": args.csv and str(args.csv)}
        shown, sizes_on = summary, args.sizes_on or configured_sizes_on(selection, rings)
        if sizes_on == "diameter":
            shown, parts = on_diameter(summary, parts, args.subgroup)
        write_output(page, report_page(shown, rings, parts, sizes_on))
        if args.csv:
            from controller.engineering.report.sheet import write_rings

            write_rings(selection, args.csv)
    return summary, _summary_lines(shown, sizes_on)


def _refuse_database(path: Path) -> None:
    if path.name.endswith((".sqlite", ".sqlite-wal", ".sqlite-shm")):
        raise InputError(f"{path} is named like the part log, and will not be written over")


def _trace(
    args: argparse.Namespace, database: "sqlite3.Connection", period: list["Window"]
) -> _Result:
    from controller.engineering.report.ring_history import trace

    folder = args.data if args.data.is_dir() else args.data.parent
    if rings := trace(database, args.ring, period, folder):
        return {"rings": rings}, _trace_lines(rings, args.sizes_on)
    within = " in that period" if args.start or args.end or args.shift else ""
    raise JobError(f"the part log has no ring {args.ring}{within}")


def _summary_lines(summary: dict[str, Any], sizes_on: str) -> Iterator[str]:
    from controller.engineering.report.page import (
        doubt_warning,
        headline,
        roughness_lines,
        savings,
        shown,
        sizes_note,
    )
    from controller.stream.wording import part_ranges

    yield f"{headline(summary)} {sizes_note(sizes_on)}" if summary["rings"] else headline(summary)
    if summary["rings"]:
        counts = ", ".join(f"{key} {summary[key]}" for key in ("good", "reject", "unknown"))
        if own := summary["own_program"]:
            counts += f", by the machine's own program {own}"
        rate = shown(summary["good_per_hour"], 0)
        yield f"Rings {summary['rings']}: {counts}; {rate} good per hour"
    if summary["in_doubt"]:
        yield f"Warning: {doubt_warning(summary)}"
    for doubt in summary["doubts"]:
        rings = f"{part_ranges(doubt['part_numbers'])}, from {doubt['first_ring']}"
        yield f"  In doubt: {rings} ({doubt['reason']})"
    for part in summary["parts"]:
        size = part["capability"]
        indices = ", ".join(f"{k.title()} {shown(size[k])}" for k in ("cp", "cpk", "pp", "ppk"))
        yield f"{part['name']}: mean cycle {shown(part['cycle_s']['mean'])} s, {indices}"
        yield from (f"  {text}" for text in (*savings(part), *roughness_lines(part["roughness"])))
        yield from (f"  Warning: {warning}" for warning in size["warnings"])
    if dresses := summary["wheel"]["dresses"]:
        life = shown(summary["wheel"]["parts_per_dress"]["mean"], 1)
        yield f"Dresses {dresses}, after {life} parts on average"
    if faults := summary["faults"][:5]:
        yield "Faults: " + ", ".join(f"{fault['fault']} {fault['count']}" for fault in faults)
    yield from (f"Wrote {summary[key]}" for key in ("html", "csv") if summary[key])


def _trace_lines(rings: list[dict[str, Any]], sizes_on: str | None) -> Iterator[str]:
    if len(rings) > 1:
        yield f"{len(rings)} rings have this number; --from and --to choose among them."
    for ring in rings:
        yield f"Ring {ring['part_number']}" + ": passed, but now IN DOUBT" * ring["in_doubt"]
        yield f"  {_size_on_diameter(ring, sizes_on)}Stock, sizes and feeds below are radial."
        for key, value in ring.items():
            if key == "config":
                yield from (f"  {name:28}{_spelled(section)}" for name, section in value.items())
            elif not key.endswith("_sigma"):
                sigma = ring.get(f"{key}_sigma")
                for item in value if isinstance(value, list) else [value]:
                    yield f"  {key:28}{_spelled(item)}" + (f" ± {sigma:.2g}" if sigma else "")


def _size_on_diameter(ring: dict[str, Any], sizes_on: str | None) -> str:
    if (sizes_on or ring["config"]["machine"].get("show_sizes_on")) == "diameter":
        for basis in ("measured", "predicted"):
            if (error_um := ring[f"{basis}_error_um"]) is not None:
                return f"Size error {2 * error_um:+.2f} µm on the diameter, {basis}. "
    return ""


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        known = {key: item for key, item in value.items() if item is not None}
        return "{" + ", ".join(f"{key} {_spelled(item)}" for key, item in known.items()) + "}"
    return "–" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
