"""Arguments that the simulator's commands share."""

import argparse

# As in `hil.grinder.kinds`, which `--help` must not have to load.
KIND_NAMES = ("clean", "retrofit", "drive", "worn-slide", "ordinary")


def add_kind_argument(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument(
        "--kind",
        choices=KIND_NAMES,
        help=f"{meaning}; ordinary is a random one (default: a machine in good order)",
    )
