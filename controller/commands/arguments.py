"""Arguments and output that several commands share."""

import argparse
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.json_values import without_nan
from controller.quantities import UNIT_ENDINGS, read_quantity, take_apart

if TYPE_CHECKING:
    from controller.config.schema import Config

# As in the schema, which `--help` must not have to load.
STRATEGY_NAMES = ("adaptive", "threshold", "fixed", "monitor")


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG", help="the configuration (TOML)")
    parser.add_argument(
        "--model", type=Path, metavar="FILE", help="a model written by `sparkout identify --out`"
    )


def config_from(args: argparse.Namespace) -> "Config":
    """The configuration that `add_config_arguments` asked for, with its model applied."""
    from controller.config.load import load_config
    from controller.config.model_file import apply_model

    config = load_config(args.config)
    return config if args.model is None else apply_model(config, args.model)


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 0 or more")
    return int(text)


def positive_int(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def part_number(text: str) -> int:
    if not text.isdecimal() or int(text) >> 32:
        raise argparse.ArgumentTypeError(f"{text!r} is not a part number")
    return int(text)


def positive_float(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def quantity(ending: str) -> Callable[[str], float]:
    """A number above 0 in the unit of a key with this ending, or with a unit of its own."""

    def read(text: str) -> float:
        typed = take_apart(text)
        if not (typed and typed.unit):
            return positive_float(text)
        try:
            return positive_float(str(read_quantity(text, UNIT_ENDINGS[ending])))
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def print_json(result: Any) -> None:
    print(json.dumps(without_nan(result), indent=2))
