"""One number inside an array or a structure, found in the bytes of the node's value."""

import contextlib
import math
import re
import struct
from typing import NamedTuple

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.utils import Buffer, NotEnoughData
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import nodeid_from_binary, unpack_uatype

from controller.link.opcua_nodes import ARRAY, LAYOUTS, NUMBER_TYPES
from controller.plural import counted

_TYPE_BITS = 0x3F
_BYTE, _INT32, _BYTE_STRING = ObjectIds.Byte, ObjectIds.Int32, ObjectIds.ByteString
_STRUCTURE, _VARIANT = ObjectIds.Structure, ObjectIds.BaseDataType
_ENCODED_AS = {type_id: type_id for type_id in range(1, ObjectIds.Number)}
_ENCODED_AS |= dict.fromkeys((ObjectIds.Number, ObjectIds.Integer, ObjectIds.UInteger), _VARIANT)
_ENCODED_AS[ObjectIds.Enumeration] = _INT32
_DEEPEST = 16
_STEP = re.compile(r'("[^"]+"|[^."\[\]]+)(?:\[(\d{1,5})\])?(?:\.(?=.)|$)')

Step = tuple[str, int | None]  # a member's name, and which of its elements


class Member(NamedTuple):
    """How a value is encoded: as a built-in type, or as its members one after another."""

    name: str
    type_id: int
    members: tuple["Member", ...] = ()
    dimensions: int = 0
    optional: bool = False


def steps_of(member: str) -> list[Step]:
    """Raises ValueError."""
    steps, at = [], 0
    while at < len(member):
        if not (match := _STEP.match(member, at)):
            raise ValueError("must be like 'Power' or 'Axes[1].Position'")
        steps.append((match[1].strip('"'), int(match[2]) if match[2] else None))
        at = match.end()
    return steps


class Part:
    """Its methods raise ValueError, in words that follow the node's name, if it is not there."""

    def __init__(
        self, variant: bytes, index: int | None, steps: list[Step], structure: Member | None
    ) -> None:
        self._index, self._steps, self._structure = index, steps, structure
        if structure:
            _require_as_described(variant, index, structure)
        _, self._type_id = self._find(variant)
        if self._type_id not in NUMBER_TYPES:
            held = ua.VariantType(self._type_id).name.replace("ExtensionObject", "structure")
            raise ValueError(f"has no number there, but one of type {held}")
        self.code, self._layout = NUMBER_TYPES[self._type_id], LAYOUTS[self._type_id]

    def read(self, variant: bytes) -> float:
        number: float = self._layout.unpack_from(variant, self._offset(variant))[0]
        return number

    def write(self, variant: bytearray, number: float) -> None:
        self._layout.pack_into(variant, self._offset(bytes(variant)), number)

    def _offset(self, variant: bytes) -> int:
        offset, type_id = self._find(variant)
        if type_id != self._type_id:
            raise ValueError("has changed its type")
        return offset

    def _find(self, variant: bytes) -> tuple[int, int]:
        data = Buffer(variant)
        here = _enter_variant(data, self._index)
        if self._steps and self._structure:
            _enter_body(data)
            here = self._structure
        for name, index in self._steps:
            here = _enter_member(data, here, name)
            here = _enter_element(data, here, index, f"has a member {name} that ")
        return data.cur_pos, here.type_id


def encoding_of(variant: bytes, index: int | None) -> ua.NodeId:
    """The id that a structure's value carries. Raises ValueError as a Part does."""
    if _enter_variant(data := Buffer(variant), index).type_id != _STRUCTURE:
        raise ValueError("is not a structure, and so has no member")
    return nodeid_from_binary(data)


def _require_as_described(variant: bytes, index: int | None, structure: Member) -> None:
    _enter_variant(data := Buffer(variant), index)
    end = _enter_body(data)
    with contextlib.suppress(NotEnoughData):
        _skip(data, structure, 1)
        if data.cur_pos == end:
            return
    raise ValueError("is a structure that is not as the server describes it")


def _enter_body(data: Buffer) -> int:
    """Returns where the structure ends."""
    nodeid_from_binary(data)
    data.skip(1)
    return _int32(data) + data.cur_pos


def _enter_variant(data: Buffer, index: int | None) -> Member:
    mask = data.read(1)[0]
    if mask == _BYTE_STRING:  # as servers give an array of bytes
        return _enter_element(data, Member("", _BYTE, dimensions=1), index, "")
    return _enter_element(data, Member("", mask & _TYPE_BITS, (), bool(mask & ARRAY)), index, "")


def _enter_element(data: Buffer, array: Member, index: int | None, which: str) -> Member:
    if bool(array.dimensions) != (index is not None):
        problem = "is an array: give an index" if index is None else "is not an array"
        raise ValueError(which + problem)
    if index is not None:
        if index >= (count := _count(data, array)):
            raise ValueError(f"{which}has {counted(count, 'element')}, counted from 0")
        _skip(data, array, index)
    return array


def _enter_member(data: Buffer, structure: Member, name: str) -> Member:
    members = _present(data, structure)
    for member in members:
        if member.name == name:
            return member
        _skip(data, member, _count(data, member))
    names = ", ".join(member.name for member in members) or "none"
    raise ValueError(f"has no member {name}; it has {names:.300}")


def _present(data: Buffer, structure: Member) -> list[Member]:
    optional = [member for member in structure.members if member.optional]
    mask = _int32(data) if optional else 0
    absent = [member for bit, member in enumerate(optional) if not mask >> bit & 1]
    return [member for member in structure.members if member not in absent]


def _count(data: Buffer, member: Member) -> int:
    if member.dimensions < 2:
        return max(_int32(data), 0) if member.dimensions else 1
    lengths = [_int32(data) for _ in range(_int32(data))]
    return max(math.prod(lengths), 0) if lengths else 0


def _skip(data: Buffer, member: Member, count: int) -> None:
    if layout := LAYOUTS.get(member.type_id):
        data.skip(count * layout.size)
        return
    for _ in range(count):
        if not member.members:
            unpack_uatype(ua.VariantType(member.type_id), data)
        for inner in _present(data, member):
            _skip(data, inner, _count(data, inner))


def _int32(data: Buffer) -> int:
    return int(struct.unpack("<i", data.read(4))[0])


async def structure_of(client: Client, declared: object, encoding: ua.NodeId) -> Member:
    """From the server's own description of this one type. Raises ValueError as a Part does."""
    if isinstance(declared, ua.NodeId) and (shape := await _shape(client, declared, 0)).members:
        return shape
    shape = await _shape(client, await _above(client, encoding, ObjectIds.HasEncoding), 0)
    if not shape.members:
        raise _undescribed()
    return shape


async def _shape(client: Client, data_type: ua.NodeId, depth: int) -> Member:
    if depth > _DEEPEST:
        raise _undescribed()
    number = data_type.Identifier if data_type.NamespaceIndex == 0 else None
    if isinstance(number, int) and number in _ENCODED_AS:
        return Member("", _ENCODED_AS[number])
    node = client.get_node(data_type)
    answer = await node.read_attribute(AttributeIds.DataTypeDefinition, raise_on_bad_status=False)
    definition = answer.Value and answer.Value.Value
    if not isinstance(definition, ua.StructureDefinition):
        parent = await _above(client, data_type, ObjectIds.HasSubtype)
        if (shape := await _shape(client, parent, depth + 1)).type_id == _STRUCTURE:
            raise _undescribed()
        return shape
    if definition.StructureType > ua.StructureType.StructureWithOptionalFields:
        raise ValueError("holds a union, or members whose type may vary, which cannot be mapped")
    members = []
    for field in definition.Fields:
        kind = field.DataType
        if kind.NamespaceIndex and kind.NamespaceIndex >= len(await client.get_namespace_array()):
            # Some servers leave an index of their own in here.
            kind = ua.NodeId(kind.Identifier, data_type.NamespaceIndex)
        shape = await _shape(client, kind, depth + 1)
        dimensions = max(field.ValueRank, 0)
        members.append(Member(field.Name, *shape[1:3], dimensions, bool(field.IsOptional)))
    return Member("", _STRUCTURE, tuple(members))


async def _above(client: Client, node: ua.NodeId, reference: int) -> ua.NodeId:
    found = await client.get_node(node).get_references(reference, ua.BrowseDirection.Inverse)
    if not found:
        raise _undescribed()
    return ua.NodeId(found[0].NodeId.Identifier, found[0].NodeId.NamespaceIndex)


def _undescribed() -> ValueError:
    return ValueError(
        "is a structure that the server does not describe (DataTypeDefinition); "
        "give the member's own node, if it has one"
    )
