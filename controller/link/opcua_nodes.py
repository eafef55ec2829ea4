"""Which OPC UA node holds each signal, and the bytes of the Read and Write that use them."""

import base64
import math
import re
import struct
import uuid
from collections.abc import Sequence
from dataclasses import dataclass

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes, get_name_and_doc
from asyncua.ua.ua_binary import nodeid_to_binary, struct_to_binary

from controller.contract import OPCUA_NAMESPACE
from controller.errors import InputError
from controller.link.errors import LinkError
from controller.link.point import Point

# OPC UA's built-in Boolean and number types, by their id, as `struct` codes.
NUMBER_TYPES = dict(enumerate("?bBhHiIqQfd", start=ua.VariantType.Boolean.value))
_LAYOUTS = {type_id: struct.Struct(f"<{code}") for type_id, code in NUMBER_TYPES.items()}
_TYPE_IDS = {code: type_id for type_id, code in NUMBER_TYPES.items()}
_INT32, _UINT32 = struct.Struct("<i"), struct.Struct("<I")
_HAS_VALUE, _HAS_STATUS = 1, 2
_TIMESTAMP_BYTES = [
    sum(size for bit, size in ((4, 8), (8, 8), (16, 2), (32, 2)) if mask & bit)
    for mask in range(256)
]
_NOT_GOOD = 0xC000_0000  # Bad or Uncertain
_NODE_ID = re.compile(r"(?:ns=(\d{1,5});|nsu=([^;]+);)?([isgb])=(.+)", re.DOTALL)


@dataclass(frozen=True)
class NodeName:
    """A node as the configuration names it. A namespace's index may change at a restart."""

    text: str
    namespace: int | str
    identifier: int | str | uuid.UUID | bytes

    def resolve(self, namespaces: Sequence[str]) -> ua.NodeId | None:
        if isinstance(self.namespace, int):
            index = self.namespace
        elif self.namespace in namespaces:
            index = namespaces.index(self.namespace)
        else:
            return None
        return ua.NodeId(self.identifier, index)  # type: ignore[arg-type]


def node_name(point: Point) -> NodeName:
    text = point.signal.node
    if text is None:
        if point.signal.address is not None:
            raise InputError(f"{point.key} has an address but no node, and the link is OPC UA")
        name = f"Grinder.{point.key.split('.')[1].title()}.{point.name}"
        return NodeName(name, OPCUA_NAMESPACE, name)
    try:
        if not (match := _NODE_ID.fullmatch(text.strip())):
            raise ValueError
        index, uri, kind, identifier = match.groups()
        namespace = uri or int(index or 0)
        if isinstance(namespace, int) and namespace > 0xFFFF:
            raise ValueError
        return NodeName(text, namespace, _identifier(kind, identifier))
    except ValueError:
        raise InputError(
            f"""{point.key}.node must be like 'ns=3;s="Grinder"."Power"', 'ns=2;i=17' """
            f"or 'nsu=URI;s=Power', not {text[:60]!r}"
        ) from None


def _identifier(kind: str, text: str) -> int | str | uuid.UUID | bytes:
    if kind == "i":
        if not 0 <= int(text) <= 0xFFFF_FFFF:
            raise ValueError
        return int(text)
    if kind == "g":
        return uuid.UUID(text)
    return base64.b64decode(text, validate=True) if kind == "b" else text


def read_parameters(nodes: Sequence[ua.NodeId], *attributes: AttributeIds) -> ua.ReadParameters:
    return ua.ReadParameters(
        TimestampsToReturn=ua.TimestampsToReturn.Neither,
        NodesToRead=[ua.ReadValueId(node, attribute) for node in nodes for attribute in attributes],
    )


def read_body(nodes: Sequence[ua.NodeId]) -> bytes:
    return bytes(struct_to_binary(read_parameters(nodes, AttributeIds.Value)))


class WriteBody:
    """Bare values of each node's own type: many PLCs refuse a timestamp, a status or a Double."""

    def __init__(self, nodes: Sequence[ua.NodeId], codes: Sequence[str]) -> None:
        value_attribute = struct.pack("<Ii", AttributeIds.Value, -1)  # -1: no index range
        self._count = _INT32.pack(len(nodes))
        self._parts = [
            (
                nodeid_to_binary(node) + value_attribute + bytes([_HAS_VALUE, _TYPE_IDS[code]]),
                _LAYOUTS[_TYPE_IDS[code]].pack,
            )
            for node, code in zip(nodes, codes, strict=True)
        ]

    def pack(self, values: Sequence[float]) -> bytes:
        parts = zip(self._parts, values, strict=True)
        return self._count + b"".join([start + pack(value) for (start, pack), value in parts])


def read_results(data: bytes, count: int) -> tuple[list[float], dict[int, int]]:
    """A Read's numbers, NaN where one is not Good, and the status codes of those by index."""
    values, bad, at = [], {}, _require_count(data, count)
    for index in range(count):
        mask, value = data[at], None
        at += 1
        if mask & _HAS_VALUE:
            type_id = data[at]
            at += 1
            if layout := _LAYOUTS.get(type_id):
                (value,) = layout.unpack_from(data, at)
                at += layout.size
            elif type_id:
                raise LinkError("a node's value is no longer a single number")
        if mask & _HAS_STATUS:
            (status,) = _UINT32.unpack_from(data, at)
            at += 4
            if status & _NOT_GOOD:
                bad[index], value = status, None
        at += _TIMESTAMP_BYTES[mask]
        if value is None:
            bad.setdefault(index, StatusCodes.BadNoData)
        values.append(math.nan if value is None else value)
    return values, bad


def write_results(data: bytes, count: int) -> dict[int, int]:
    """The status codes, by index, of the values that a Write did not take."""
    codes = struct.unpack_from(f"<{count}I", data, _require_count(data, count))
    return {index: code for index, code in enumerate(codes) if code & _NOT_GOOD}


def status_name(code: int) -> str:
    return str(get_name_and_doc(code & 0xFFFF_0000)[0])


def _require_count(data: bytes, count: int) -> int:
    if (found := _INT32.unpack_from(data)[0]) != count:
        raise LinkError(f"the server answered for {found} nodes, not {count}")
    return _INT32.size
