"""The parts that one machine grinds: that of its own file, and those in its folder of recipes."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from controller.config.load import merged
from controller.config.schema import Config
from controller.config.section import validate
from controller.config.toml_file import read_toml
from controller.errors import InputError

# No tolerance, force or identified value of one part may pass to another for want of a line.
_NOT_INHERITED = {"part", "cycle", "model", "process"}
_MAY_DIFFER = {
    "machine": {"home_um", "stiffness_n_um", "recipes"},
    "sensors": {"idle_power_w", "power_lag_ms"},
    "wheel": {
        *("speed_m_s", "force_ratio", "wear_um_per_part"),
        *("max_parts_per_dress", "min_bite_loss", "max_bite_loss"),
    },
    "assist": {"rapid_end_um", "gap_feed_um_s", "rough_feed_um_s", "finish_feed_um_s"},
}


class Recipes(NamedTuple):
    by_number: dict[int, Config]
    refused: list[str]  # each names its file and the reason

    def named(self, part_name: str | None) -> Config | None:
        return next((each for each in self.by_number.values() if each.part.name == part_name), None)


def load_recipes(machine: Config) -> Recipes:
    """Raises InputError only if the folder itself cannot be read."""
    loaded, refused = {}, []
    for path in _files(machine):
        try:
            loaded[path] = _load_recipe(machine, path)
        except InputError as error:
            refused.append(str(error))
    parts = [each.part for each in (machine, *loaded.values())]
    uses = {key: Counter(getattr(part, key) for part in parts) for key in ("recipe", "name")}
    by_number = {machine.part.recipe: machine}
    for path, config in loaded.items():
        # Of two files with one number, neither can be known to be the one that is meant.
        if shared := [key for key, count in uses.items() if count[getattr(config.part, key)] > 1]:
            value = getattr(config.part, shared[0])
            refused.append(f"{path}: another part has part.{shared[0]} = {value!r} too")
        else:
            by_number[config.part.recipe] = config
    return Recipes(dict(sorted(by_number.items())), refused)


def _files(machine: Config) -> list[Path]:
    if machine.machine.recipes is None:
        return []
    folder = Path(machine.machine.recipes)
    try:
        paths = sorted(folder.iterdir())
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"machine.recipes: cannot read the folder {folder}: {reason}") from None
    return [path for path in paths if path.suffix.lower() == ".toml" and path.name[0] != "."]


def _load_recipe(machine: Config, path: Path) -> Config:
    if not path.is_file():
        raise InputError(f"{path} is not a file")
    daemons = {"cycle": machine.cycle.model_dump(include={"strategy", "period_ms"})}
    inherited = machine.model_dump(exclude_unset=True, exclude=_NOT_INHERITED)
    data = merged(inherited, read_toml(path))
    if isinstance(data.get("cycle"), dict):
        data = merged(data, daemons)
    config = validate(Config, data, path)
    for key in ("recipe", "name"):
        if key not in config.part.model_fields_set:
            raise InputError(f"{path}: part.{key} is missing")
    ours, theirs = _of_the_machine(machine), _of_the_machine(config)
    for key in theirs:
        if theirs[key] != ours.get(key):
            raise InputError(f"{path}: {key} belongs to the machine's file, and differs from it")
    return config


def _of_the_machine(config: Config) -> dict[str, Any]:
    return {
        f"{table}.{key}": value
        for table, keys in config.model_dump(exclude=_NOT_INHERITED).items()
        for key, value in (keys or {}).items()
        if key not in _MAY_DIFFER.get(table, ())
    }
