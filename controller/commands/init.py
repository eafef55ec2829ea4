"""`sparkout init`: a commented configuration to start from."""

import argparse
import sys
from pathlib import Path

from controller.errors import InputError

_JOBS = ("raceway", "small-ring", "bore", "crank-journal", "large-ring")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        default=Path("sparkout.toml"),
        metavar="FILE",
        help="where to write it; never overwritten (default: %(default)s)",
    )
    parser.add_argument(
        "--job", choices=_JOBS, default=_JOBS[0], help="the example to start from (%(default)s)"
    )
    parser.add_argument(
        "--assist",
        choices=("override", "contacts"),
        help="for a machine that runs its own cycle, and takes this kind of advice "
        "(default: the controller sends positions)",
    )


def run(args: argparse.Namespace) -> int:
    from controller.config.load import EXAMPLE_PATH, load_config
    from controller.config.template import template
    from controller.engineering.assisted.program import ADVICE_KINDS, assisted_config

    config = load_config(EXAMPLE_PATH.with_name(f"{args.job}.toml"))
    if args.assist:
        config = assisted_config(config, ADVICE_KINDS[args.assist])
    path: Path = args.file
    try:
        _create(path, template(config).encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(
        f"Wrote {path}. Put in your values, then run `sparkout check` on it. Forces and feeds may "
        "stay as they are: `sparkout run --strategy monitor` finds the machine's own.",
        file=sys.stderr,
    )
    return 0


def _create(path: Path, content: bytes) -> None:
    if not path.parent.exists():
        path.parent.mkdir(parents=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(f"{path} already exists, and is left as it is") from None
    try:
        path.write_bytes(content)
    except OSError:
        path.unlink()  # half a file would stand in the way of the next try
        raise
