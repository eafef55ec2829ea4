"""Prints the configuration reference: `python -m controller.config.reference`."""

import json
import sys

from controller.config.outline import Key, outline
from controller.config.toml_file import MAX_TOML_BYTES

_PREFACE = f"""\
# Configuration

<!-- Generated: python -m controller.config.reference > docs/configuration.md -->

One TOML file of at most {MAX_TOML_BYTES // 1024} KiB describes a machine, its part and its cycle.
`sparkout init` writes a commented one to start from, and `sparkout check` tests it.

- A key's name ends in its unit. Lengths are radial, and forces are normal forces.
- An unknown key is an error. So are keys that contradict each other, such as a finish force above
  the rough force; the message names both keys and the bound.
- Secrets are never in the file: it names another file or an environment variable. Relative paths
  start from the folder that the program runs in.
- The daemon reads the file when it starts.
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
