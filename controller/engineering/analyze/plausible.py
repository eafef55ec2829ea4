"""What an assumed input could be instead, on an ordinary machine."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from operator import attrgetter
from typing import Any

from controller.config.load import with_changes
from controller.config.schema import Config
from controller.errors import InputError

# Typical extremes, not measurements.
_RANGES = {
    "process.modes.damping_ratio": (0.02, 0.1),
    "process.modes.head_share": (0.05, 0.4),
    "process.modes.work_share": (0.03, 0.3),
    "process.modes.head_hz": (60, 300),
    "process.modes.work_hz": (200, 1000),
    "process.three_loop.damping_ratio": (0.05, 0.5),
    "process.three_loop.normal_angle_deg": (0, 90),
    "process.three_loop.mass_kg": (20, 200),
    "process.shoes.front_deg": (40, 70),
    "process.shoes.rear_deg": (150, 180),
    "process.profile.runout_um": (0.1, 1.0),
    "process.profile.random_rms_um": (0.01, 0.1),
    "process.heat.work_share": (0.6, 0.9),
    "process.heat.contact_roughness": (2, 10),
    "process.material.tempering_c": (300, 450),
    "process.roughness.floor_um": (0.1, 0.4),
    "process.roughness.reference_um": (0.5, 1.3),
}
_ON_A_QUILL = {"process.modes.head_share": (0.05, 0.8)}
_BETWEEN_CENTRES = {"process.modes.work_share": (0.03, 0.6)}


def is_assumed(config: Config, key: str) -> bool:
    table_name, _, name = key.rpartition(".")
    table = attrgetter(table_name)(config)
    return name not in table.model_fields_set or getattr(table, name) is None


def ranges(config: Config, tables: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Of the keys in these tables that were not given."""
    known: dict[str, tuple[float, float]] = dict(_RANGES)
    if config.part.internal:
        known |= _ON_A_QUILL
    if config.part.held_by == "centres":
        known |= _BETWEEN_CENTRES
    return {
        key: ends
        for key, ends in known.items()
        if key.rpartition(".")[0] in tables and is_assumed(config, key)
    }


def variants(config: Config, tables: Iterable[str]) -> Iterator[tuple[str, float, Config]]:
    """With one assumed input at a time at either end of its range."""
    for key, ends in ranges(config, tables).items():
        for value in ends:
            with suppress(InputError):  # it contradicts a key that was given
                yield key, value, changed(config, {key: value})


def changed(config: Config, values: Mapping[str, Any]) -> Config:
    """Keys are dotted."""
    tables: dict[str, Any] = {}
    for key, value in values.items():
        *path, name = key.split(".")
        table = tables
        for step in path:
            table = table.setdefault(step, {})
        table[name] = value
    return with_changes(config, tables)
