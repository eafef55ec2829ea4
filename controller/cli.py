"""The `sparkout` program: finds a command by name, and loads nothing else."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

from controller import __version__
from controller.errors import InputError, JobError

# Each command is the module `<package>.commands.<name>`, with `add_arguments` and `run`.
_COMMANDS = {
    "demo": ("hil", "grind a few rings on the simulated grinder, with nothing to set up"),
    "init": ("controller", "write a commented configuration"),
    "check": ("controller", "see whether a configuration and a machine are fit to run"),
    "run": ("controller", "the daemon: grind ring after ring"),
    "plant": ("hil", "serve the simulated grinder in real time"),
    "simulate": ("hil", "compare strategies on simulated rings, faster than real time"),
    "bench": ("hil", "run fault scenarios against the controller"),
    "inspect": ("controller", "show the channels, units and sample period of a recording"),
    "identify": ("controller", "find the cycles in a recording and fit the model to them"),
    "replay": ("controller", "run the controller's core again on a recorded ring"),
    "analyze": ("controller", "predict stability, burn and force before any ring is ground"),
    "report": ("controller", "cycle times, sizes, capability and wheel life from the part log"),
    "measured": ("controller", "calibrate the models with a ring's measured Ra, or with its burn"),
    "certificate": ("controller", "make the OPC UA client's certificate and key"),
    "fmu": ("hil", "export the simulated grinder as an FMI co-simulation unit"),
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sparkout",
        description="A force-feedback cycle controller for plunge grinders.",
        epilog="Exit status: 0 done, 1 the job ran and failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"sparkout {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (package, summary) in _COMMANDS.items():
        # An abbreviated flag would break as soon as a later release adds a similar one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"{package}.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run_command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # µ and τ must not end a job in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    args = _parser(words[0] if words else None).parse_args(words)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    for package in ("controller", "hil"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        return int(args.run_command(args))
    except (InputError, JobError) as error:
        print(f"sparkout: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader (`head`, say) has gone; keep the interpreter's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
