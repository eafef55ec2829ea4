"""A commented configuration: the schema's descriptions around the example's values."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any

from controller.config.outline import Key, Table, outline
from controller.config.schema import Config

_PREFACE = """\
# A sparkout configuration. The values are typical of one job, not measurements:
# put in those of your machine and part, set link.url, then run `sparkout check` on this file.
# A bare number is in the unit that its key ends in. In quotes it may have another: "600 rpm".
# Keys marked radial are on the radius, unless you write "0.31 mm on diameter".
# A key behind a # is optional, and shows its default if it has one.
# docs/configuration.md also has [model], [process] and the mapping of signals.
"""
_LEFT_OUT = ("model.", "process.", "link.status.", "link.command.", "link.advice.", "link.*.")


def template(example: Config) -> str:
    """The keys that `example` sets are filled in."""
    values = example.model_dump(exclude_unset=True)
    lines = [_PREFACE]
    for table in outline():
        optional = table.name == "assist" or f"{table.name}.".startswith(_LEFT_OUT)
        if not optional or table.name in values:
            lines += _table_lines(table, values)
    return "\n".join(lines)


def _table_lines(table: Table, example: dict[str, Any]) -> Iterator[str]:
    outer, *inner = table.name.split(".")
    values = example.get(outer, {})
    for name in inner:
        values = values.get(name, {})
    # Inner tables get dotted keys, so that a key works as soon as its own # is removed.
    prefix = "".join(f"{name}." for name in inner)
    yield _comment(f"--- {table.description}") if inner else f"\n{_comment(table.description)}"
    yield "" if inner else f"[{outer}]\n"
    for key in table.keys:
        yield _comment(f"{key.description} ({key.values})")
        yield _assignment(prefix, key, values) + "\n"


def _assignment(prefix: str, key: Key, values: dict[str, Any]) -> str:
    value = values.get(key.name, key.default)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    text = "" if value is None else f" {json.dumps(value, ensure_ascii=False)}"
    return f"{'' if key.name in values else '#'}{prefix}{key.name} ={text}"


def _comment(text: str) -> str:
    return textwrap.fill(text.replace("`", ""), 100, initial_indent="# ", subsequent_indent="# ")
