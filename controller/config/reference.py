"""Prints the configuration reference: `python -m controller.config.reference`."""

import json
import sys
from collections.abc import Iterable

from controller import units
from controller.config.outline import Key, outline
from controller.config.toml_file import MAX_TOML_BYTES

_KINDS = (
    *(units.LENGTH, units.TIME, units.FORCE, units.POWER),
    *(units.TURNING, units.SURFACE_SPEED, units.TEMPERATURE),
)
_UNIT_ROWS = "\n".join(f"| {kind.name} | {', '.join(kind.units)} |" for kind in _KINDS)
_PREFACE = f"""\
# Configuration

<!-- Generated: python -m controller.config.reference > docs/configuration.md -->

One TOML file of at most {MAX_TOML_BYTES // 1024} KiB describes a machine, its part and its cycle.
The daemon reads it when it starts. `sparkout init` writes one with each key's range in a comment,
and `sparkout check` tests it. An unknown key, a value out of range and keys that contradict each
other are errors, and the message names the key and the bound.

Secrets are never in the file: it names another file or an environment variable. Relative paths
start from the working folder, but those of `machine.recipes` and `[link.opcua]` from the
configuration's own.

## Units

A bare number is in the unit that its key ends in. In quotes it may have another:

    speed_rev_s = "600 rpm"
    stock_um = "0,31 mm on diameter"
    size_tolerance_um = "±0.0002 in on diameter"

- Keys marked *radial* are on the radius, unless they say `on diameter`, which halves them.
- Letter case and spacing are free. A point or a comma is the decimal mark, but `"1,000 N"` is
  refused as ambiguous.
- The wheel's and the work's speed may each be a surface speed or a speed of rotation.
- Models, scenarios, signals, logger files and options such as `--work-speed` take the same units.

| Quantity | Units |
|---|---|
{_UNIT_ROWS}
| feed | a length per s or min |
"""


def reference() -> str:
    lines = [_PREFACE]
    for table in outline():
        lines += [f"{'###' if '.' in table.name else '##'} `[{table.name}]`\n"]
        lines += [f"{table.description}\n"]
        if table.keys:
            lines += ["| Key | Default | Meaning |", "|---|---|---|"]
            lines += [*map(_row, _alike(table.keys)), ""]
    return "\n".join(lines)


def _alike(keys: list[Key]) -> list[list[Key]]:
    """Keys that are described alike share a row."""
    rows: dict[tuple[object, ...], list[Key]] = {}
    for key in keys:
        shared = key.description, key.required, key.default is None, key.choices, key.radial
        rows.setdefault(shared, []).append(key)
    return list(rows.values())


def _row(keys: list[Key]) -> str:
    first = keys[0]
    names = _listed(key.name for key in keys) + " (radial)" * first.radial
    defaults = [json.dumps(key.default, ensure_ascii=False) for key in keys]
    if len(set(defaults)) == 1:
        del defaults[1:]
    default = "" if first.default is None else _listed(defaults)
    meaning = first.description
    if any(f"`{choice}`" not in meaning for choice in first.choices):
        meaning += f" One of {_listed(map(json.dumps, first.choices))}."
    cells = (names, "required" if first.required else default, meaning)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _listed(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
