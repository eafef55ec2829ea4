"""What a server says of itself, and of the nodes that the signals are in."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import variant_to_binary

from controller.link.errors import LinkError
from controller.link.opcua_nodes import NUMBER_TYPES, NodeName
from controller.link.opcua_parts import Part, encoding_of, steps_of, structure_of
from controller.link.opcua_session import TooManyOperations, as_link_errors
from controller.link.point import Point

_ASKED = (AttributeIds.Value, AttributeIds.DataType, AttributeIds.UserAccessLevel)
_MAY_WRITE = 1 << ua.AccessLevel.CurrentWrite
_NO_LIMIT = 1000


class Node(NamedTuple):
    id: ua.NodeId
    code: str
    writable: bool
    value: float
    part: Part | None = None  # where the number is, in an array or a structure
    by_index: bool = False  # the server serves this element by itself


class Lookup:
    """Outlives connections, so that a hurried one need not ask again."""

    def __init__(self, names: dict[str, NodeName], needed: Collection[str]) -> None:
        self._names, self._needed = names, needed
        self._namespaces: list[str] = []
        self.most_read = self.most_written = _NO_LIMIT  # nodes in one request

    async def meet_server(self, client: Client) -> None:
        with as_link_errors():
            self._namespaces = await client.get_namespace_array()
        self.most_read, self.most_written = [
            await self._limit(client, ua.NodeId(ua.Int32(number)))
            for number in (
                ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
                ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
            )
        ]

    async def find(self, client: Client, points: Collection[Point]) -> dict[str, Node]:
        """By the points' keys. A standard node that is not there, and not needed, is left out."""
        ids = {point.key: self._names[point.key].resolve(self._namespaces) for point in points}
        asked = [node for node in dict.fromkeys(ids.values()) if node]
        items = [ua.ReadValueId(node, attribute) for node in asked for attribute in _ASKED]
        results = iter(await self._read(client, items))
        answers = {node: [next(results) for _ in _ASKED] for node in asked}
        nodes = {}
        for point in points:
            if (node := ids[key := point.key]) and _exists(answers[node][0]):
                try:
                    nodes[key] = await self._describe(client, point, node, *answers[node])
                except ValueError as error:
                    raise LinkError(f"{key}: {self._names[key].text} {error}") from None
            elif point.signal.node or key in self._needed:
                raise LinkError(f"{key}: {self._why_absent(self._names[key])}")
        return nodes

    async def _limit(self, client: Client, node: ua.NodeId) -> int:
        (answer,) = await self._read(client, [ua.ReadValueId(node, AttributeIds.Value)])
        limit = _content(answer)
        return limit if isinstance(limit, int) and limit > 0 else _NO_LIMIT

    async def _read(self, client: Client, items: Sequence[ua.ReadValueId]) -> list[ua.DataValue]:
        results: list[ua.DataValue] = []
        while some := list(items[len(results) : len(results) + self.most_read]):
            parameters = ua.ReadParameters(0, ua.TimestampsToReturn.Neither, some)
            try:
                with as_link_errors():
                    answers = await client.uaclient.read(parameters)
                    results += [answer for answer, _ in zip(answers, some, strict=True)]
            except TooManyOperations as error:
                self.most_read = error.fewer_than(len(some))
        return results

    async def _describe(
        self,
        client: Client,
        point: Point,
        node: ua.NodeId,
        value: ua.DataValue,
        data_type: ua.DataValue,
        access: ua.DataValue,
    ) -> Node:
        """Raises ValueError, in words that follow the node's name."""
        status = value.StatusCode.name if value.StatusCode else "Good"
        if status in ("BadUserAccessDenied", "BadNotReadable") and not point.is_written:
            raise ValueError("may not be read by this user")
        variant, declared, level = (
            value.Value or ua.Variant(),
            _content(data_type),
            _content(access),
        )
        writable = not isinstance(level, int) or bool(level & _MAY_WRITE)
        index, steps = point.signal.index, steps_of(point.signal.member or "")
        if index is None and not steps:
            number = variant.Value if isinstance(variant.Value, int | float) else math.nan
            return Node(node, _number_type(variant, declared, status), writable, number)
        if variant.Value is None:
            raise ValueError(f"has no value ({status})")
        whole, structure = variant_to_binary(variant), None
        if steps:
            encoding = encoding_of(whole, index)
            with as_link_errors(passing=ValueError):
                structure = await structure_of(client, declared, encoding)
        with as_link_errors(passing=ValueError):
            part = Part(whole, index, steps, structure)
        is_row = variant.is_array and len(variant.Dimensions or ()) < 2
        by_index = False
        if point.is_written and not steps and is_row:
            # A server that ignores the index would take one element for the whole array.
            (answer,) = await self._read(client, [ua.ReadValueId(node, _ASKED[0], str(index))])
            by_index = isinstance(element := _content(answer), list) and len(element) == 1
        return Node(node, part.code, writable, part.read(whole), part, by_index)

    def _why_absent(self, name: NodeName) -> str:
        offered = ", ".join(f"{index} = {uri!r}" for index, uri in enumerate(self._namespaces))
        if isinstance(name.namespace, str) and name.namespace not in self._namespaces:
            return f"the server has no namespace {name.namespace}; it has {offered}"
        message = f"the server has no node {name.text}; its namespaces are {offered}"
        if "siemens" in offered.lower() and '"' not in name.text:
            message += """; Siemens ids keep their quotes, as in 'ns=3;s="Grinder"."Power"'"""
        if name.text.endswith("]"):
            message += "; for an array's element, give the array's node and index"
        return message


def _exists(value: ua.DataValue) -> bool:
    unknown = (StatusCodes.BadNodeIdUnknown, StatusCodes.BadNodeIdInvalid)
    return value.StatusCode is None or value.StatusCode.value not in unknown


def _number_type(variant: ua.Variant, declared: object, status: str) -> str:
    # Siemens and others declare subtypes of their own, and then only the value shows the type.
    code = NUMBER_TYPES.get(variant.VariantType.value)
    if isinstance(declared, ua.NodeId) and declared.NamespaceIndex == 0:
        code = NUMBER_TYPES.get(declared.Identifier, code)  # type: ignore[arg-type]
    if variant.is_array:
        raise ValueError("is an array: give an index")
    if variant.VariantType == ua.VariantType.ExtensionObject:
        raise ValueError("is a structure: give a member")
    if code is None:
        raise ValueError(f"is of type {variant.VariantType.name} ({status}), not a number")
    return code


def _content(value: ua.DataValue) -> object:
    return value.Value.Value if value.Value else None
