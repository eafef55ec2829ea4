"""From a file to a checked configuration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from controller.config.link import anchor_paths
from controller.config.schema import Config
from controller.config.section import validate
from controller.config.toml_file import read_toml

EXAMPLE_PATH = Path(__file__).parent.parent / "examples" / "raceway.toml"


def load_config(path: Path | str) -> Config:
    data = read_toml(Path(path))
    anchor_paths(data, Path(path).parent)
    machine = data.get("machine")
    if isinstance(machine, dict) and isinstance(machine.get("recipes"), str):
        machine["recipes"] = str(Path(path).parent.absolute() / machine["recipes"])
    return validate(Config, data, path)


def with_changes(config: Config, changes: Mapping[str, Any], source: object = "options") -> Config:
    """A checked copy with nested `changes`, such as {"cycle": {"strategy": "fixed"}}."""
    return validate(Config, merged(config.model_dump(exclude_unset=True), changes), source)


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        old = result.get(key)
        both_tables = isinstance(old, Mapping) and isinstance(value, Mapping)
        result[key] = merged(base[key], value) if both_tables else value
    return result
