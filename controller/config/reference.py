"""Prints the configuration reference: `python -m controller.config.reference`."""

import json
import sys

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
`sparkout init` writes a commented one to start from, and `sparkout check` tests it.

- A bare number is in the unit that its key ends in. In quotes it may have [another](#units).
  Forces are normal forces.
- An unknown key is an error. So are keys that contradict each other, such as a finish force above
  the rough force; the message names both keys and the bound.
- Secrets are never in the file: it names another file or an environment variable. Relative paths
  start from the folder that the program runs in; those of `machine.recipes` and `[link.opcua]`
  from the configuration's own.
- The daemon reads the file when it starts.

## Units

    speed_rev_s = "600 rpm"
    stock_um = "0,31 mm on diameter"
    size_tolerance_um = "±0.0002 in on diameter"
    max_cutting_power_w = "2.6 kW"

- Keys marked *radial* are on the radius, unless they say `on diameter`, which halves them.
- Letter case and spacing are free. A point is always the decimal point. So is a comma, but
  `"1,000 N"` could be either, and is refused.
- The wheel's and the work's speed may each be a surface speed or a speed of rotation.
- Models, scenarios, a signal's `unit`, logger files and options such as `--work-speed` take the
  same units. A wrong one is answered with those that the key takes.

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
            lines += ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
            lines += [*map(_row, table.keys), ""]
    return "\n".join(lines)


def _row(key: Key) -> str:
    default = "" if key.default is None else f"`{json.dumps(key.default, ensure_ascii=False)}`"
    cells = (f"`{key.name}`", "required" if key.required else default, key.values, key.description)
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())
