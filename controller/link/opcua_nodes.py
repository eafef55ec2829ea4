"""Which OPC UA node holds each signal, and the bytes of the Read and Write that use them."""

import base64
import math
import re
import struct
import uuid
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes, get_name_and_doc
from asyncua.ua.ua_binary import nodeid_to_binary, struct_to_binary, variant_from_binary

from controller.contract import OPCUA_NAMESPACE
from controller.errors import InputError
from controller.link.errors import LinkError
from controller.link.point import Point
from controller.plural import counted

# OPC UA's built-in Boolean and number types, by their id, as `struct` codes.
NUMBER_TYPES = dict(enumerate("?bBhHiIqQfd", start=ua.VariantType.Boolean.value))
LAYOUTS = {type_id: struct.Struct(f"<{code}") for type_id, code in NUMBER_TYPES.items()}
_TYPE_IDS = {code: type_id for type_id, code in NUMBER_TYPES.items()}
_INT32, _UINT32 = struct.Struct("<i"), struct.Struct("<I")
ARRAY = 0x80  # added to a value's type
WHOLE = ""  # in place of a code: a value that is encoded already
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
    if point.signal.device_id is not None:
        raise InputError(f"{point.key} has a device_id, and the link is OPC UA; give its url")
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

    def __init__(
        self, nodes: Sequence[ua.NodeId], codes: Sequence[str], indices: Sequence[int | None]
    ) -> None:
        self._count = _INT32.pack(len(nodes))
        self._parts = [_operation(*each) for each in zip(nodes, codes, indices, strict=True)]

    def pack(self, values: Sequence[Any]) -> bytes:
        parts = zip(self._parts, values, strict=True)
        return self._count + b"".join([start + pack(value) for (start, pack), value in parts])


def _operation(
    node: ua.NodeId, code: str, index: int | None
) -> tuple[bytes, Callable[[Any], bytes]]:
    """All that precedes the value, and what encodes that."""
    index_range = _INT32.pack(-1) if index is None else _INT32.pack(len(str(index))) + b"%d" % index
    start = nodeid_to_binary(node) + _UINT32.pack(AttributeIds.Value) + index_range
    start += bytes([_HAS_VALUE])
    if code == WHOLE:
        return start, bytes
    type_id = _TYPE_IDS[code]
    start += bytes([type_id]) if index is None else bytes([type_id | ARRAY]) + _INT32.pack(1)
    return start, LAYOUTS[type_id].pack


def read_results(
    data: bytes, count: int, values: list[Any], bad: dict[int, int], wholes: Container[int] = ()
) -> None:
    """Adds a Read's numbers to `values`, and at the indices in `wholes` a value's bytes.

    One that is not Good is NaN, and its status code goes into `bad`, by the same index.
    """
    at = _require_count(data, count)
    for index in range(len(values), len(values) + count):
        mask, value, is_odd = data[at], None, False
        at += 1
        if mask & _HAS_VALUE:
            if (layout := LAYOUTS.get(data[at])) and index not in wholes:
                (value,) = layout.unpack_from(data, at + 1)
                at += 1 + layout.size
            else:
                start, at = at, _end_of_variant(data, at)
                value, is_odd = data[start:at] if data[start] else None, index not in wholes
        if mask & _HAS_STATUS:
            (status,) = _UINT32.unpack_from(data, at)
            at += 4
            if status & _NOT_GOOD:
                bad[index], value = status, None
        at += _TIMESTAMP_BYTES[mask]
        if value is None:
            bad.setdefault(index, StatusCodes.BadNoData)
        elif is_odd:
            raise LinkError("a node's value is no longer a single number")
        values.append(math.nan if value is None else value)


def _end_of_variant(data: bytes, at: int) -> int:
    if layout := LAYOUTS.get(data[at] ^ ARRAY):  # spares a long array being taken apart
        return at + 5 + layout.size * max(int(_INT32.unpack_from(data, at + 1)[0]), 0)
    variant_from_binary(rest := Buffer(data, at))
    return rest.cur_pos


def write_results(data: bytes, count: int) -> dict[int, int]:
    """The status codes, by index, of the values that a Write did not take."""
    codes = struct.unpack_from(f"<{count}I", data, _require_count(data, count))
    return {index: code for index, code in enumerate(codes) if code & _NOT_GOOD}


def status_name(code: int) -> str:
    return str(get_name_and_doc(code & 0xFFFF_0000)[0])


def _require_count(data: bytes, count: int) -> int:
    if (found := _INT32.unpack_from(data)[0]) != count:
        raise LinkError(f"the server answered for {counted(found, 'node')}, not {count}")
    return _INT32.size
