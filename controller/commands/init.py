"""`sparkout init`: a commented configuration to start from."""

import argparse
import sys
from pathlib import Path

from controller.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        default=Path("sparkout.toml"),
        metavar="FILE",
        help="where to write it; never overwritten (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    from controller.config.template import template

    path: Path = args.file
    try:
        _create(path, template().encode())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Put in your values, then run `sparkout check` on it.", file=sys.stderr)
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
