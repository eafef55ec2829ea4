"""The schema as a flat list of tables and keys, for the reference and for `sparkout init`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from controller.config.schema import Config

_Node = dict[str, Any]  # of JSON Schema

_TYPES = {"integer": "whole number", "string": "text", "boolean": "true or false"}
_BOUNDS = {
    "minimum": "at least {}",
    "exclusiveMinimum": "above {}",
    "maximum": "at most {}",
    "exclusiveMaximum": "below {}",
    "maxLength": "up to {} characters",
}


class Key(NamedTuple):
    name: str
    description: str
    values: str  # its type and bounds, in words
    required: bool
    default: Any  # None if it has none
    choices: tuple[str, ...]
    radial: bool


class Table(NamedTuple):
    name: str  # dotted
    description: str
    keys: list[Key]


def outline() -> list[Table]:
    """Every table, each followed by those inside it."""
    schema = Config.model_json_schema()
    return list(_Outliner(schema["$defs"]).tables_in(schema, ""))


class _Outliner:
    def __init__(self, definitions: dict[str, _Node]) -> None:
        self._definitions = definitions
        self._listed: set[str] = set()

    def tables_in(self, parent: _Node, prefix: str) -> Iterator[Table]:
        for name, node in parent["properties"].items():
            table = self._resolved(node)
            if self._is_table(node):
                description = node.get("description") or table.get("description", "")
                yield Table(prefix + name, " ".join(description.split()), self._keys(table))
                yield from self.tables_in(table, f"{prefix}{name}.")
            elif self._is_signal(node) and table["title"] not in self._listed:
                self._listed.add(table["title"])  # they are all alike
                yield Table("link.*.SIGNAL", table["description"], self._keys(table))

    def _keys(self, table: _Node) -> list[Key]:
        return [
            Key(
                name,
                node.get("description", ""),
                "signal" if self._is_signal(node) else self._values(self._resolved(node)),
                name in table.get("required", ()),
                node.get("default"),
                tuple(self._resolved(node).get("enum", ())),
                "radial" in self._resolved(node),
            )
            for name, node in table["properties"].items()
            if not self._is_table(node)
        ]

    def _is_signal(self, node: _Node) -> bool:
        return self._resolved(node) is self._definitions["Signal"]

    def _is_table(self, node: _Node) -> bool:
        return "properties" in self._resolved(node) and not self._is_signal(node)

    def _resolved(self, node: _Node) -> _Node:
        """What a node stands for, once references and "or nothing" are seen through."""
        if choices := node.get("anyOf") or node.get("allOf"):
            return self._resolved(choices[0])
        return self._definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node

    def _values(self, node: _Node) -> str:
        if "enum" in node:
            return ", ".join(f'`"{choice}"`' for choice in node["enum"])
        if node["type"] == "array":
            pair = node.get("minItems") == node.get("maxItems") == 2
            return f"{'pair' if pair else 'list'}, each {self._values(node['items'])}"
        if "minimum" in node and "maximum" in node:
            bounds = [f"{_plain(node['minimum'])} to {_plain(node['maximum'])}"]
        else:
            bounds = [
                form.format(_plain(node[key])) for key, form in _BOUNDS.items() if key in node
            ]
        bounds += ["radial"] * ("radial" in node)
        return ", ".join([_TYPES.get(node["type"]) or node["type"], *bounds])


def _plain(number: float) -> str:
    return f"{number:.8g}"
