"""`sparkout replay`: run the core again on a recorded ring."""

import argparse
from pathlib import Path
from typing import Any

from controller import __version__
from controller.commands.arguments import add_json_argument, print_json
from controller.errors import InputError
from controller.files import write_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 the commands are bit-identical, 1 they differ, 2 bad input."
    parser.add_argument("file", type=Path, metavar="FILE", help="a file from DATA/recordings")
    parser.add_argument(
        "--config", type=Path, help="replay with this configuration, not the recorded one"
    )
    parser.add_argument(
        "--plot",
        type=Path,
        default=Path("sparkout-replay.png"),
        metavar="PNG",
        help="where the plot goes (default: %(default)s)",
    )
    add_json_argument(parser)


def run(args: argparse.Namespace) -> int:
    from controller.storage.flight_recorder.recording import read_recording

    if args.plot.resolve() in (args.file.resolve(), args.config and args.config.resolve()):
        raise InputError(f"the plot would overwrite {args.plot}")
    recording = read_recording(args.file)

    from controller.config.load import load_config
    from controller.engineering.html_report import png
    from controller.engineering.replay.plot import plot_replay
    from controller.engineering.replay.replay import changed_keys, recorded_config, replay

    recorded = recorded_config(recording, args.file)
    config = recorded if args.config is None else load_config(args.config)
    result = replay(recording, config)
    first, decision = result.first_difference, result.first_decision
    title = _title(recording.header.ring)
    write_output(args.plot, png(plot_replay(result, title)))
    found = {
        "identical": first is None,
        "ticks": len(result.ticks),
        "differing_ticks": result.differing_ticks,
        "first_difference": first and first._asdict(),
        "first_decision": decision and decision._asdict(),
        "changed_keys": changed_keys(recorded, config),
        "recorded_version": recording.header.version,
        "version": __version__,
        "dry_run": recording.header.dry_run,
        "truncated": recording.header.truncated,
        "ring": recording.header.ring,
        "plot": str(args.plot),
    }
    if args.json:
        print_json(found)
    else:
        print(title, *_lines(found), sep="\n")
    return 0 if first is None else 1


def _title(ring: dict[str, Any] | None) -> str:
    if ring is None:
        return "A ring without a verdict"
    reason = f" ({ring['reason']})" if ring.get("reason") else ""
    return _printable(f"Ring {ring.get('part_number')}: {ring.get('verdict')}{reason}")


def _lines(found: dict[str, Any]) -> list[str]:
    lines = [f"Changed: {key} {a} -> {b}" for key, (a, b) in found["changed_keys"].items()]
    if found["recorded_version"] != found["version"]:
        lines.append(_printable(f"Recorded by version {found['recorded_version']}"))
    if found["truncated"]:
        lines.append("The ring was too long to record to its end")
    if found["dry_run"]:
        lines.append("A dry run: each command is the stage that would have been signalled")
    if found["identical"]:
        lines.append(f"All {found['ticks']} commands are bit-identical")
    else:
        lines.append(f"{found['differing_ticks']} of {found['ticks']} commands differ")
        lines += _difference("First difference", found["first_difference"])
        if found["first_decision"]:
            lines += _difference("First different decision", found["first_decision"])
        else:
            lines.append("Stages, requests and the verdict are the same throughout")
        if not found["dry_run"]:
            lines.append(
                "After the first difference the samples still answer the recorded commands"
            )
    return [*lines, f"Plot: {found['plot']}"]


def _difference(what: str, where: dict[str, Any]) -> list[str]:
    return [f"{what} at tick {where['tick']}, {where['time_s']:.3f} s:"] + [
        f"  {name}: recorded {value}, replayed {where['replayed'][name]}"
        for name, value in where["recorded"].items()
    ]


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in text[:300])
