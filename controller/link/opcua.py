"""The contract over OPC UA: one Read for the status, one Write for the command."""

import itertools
import math
import struct
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from controller.config.link import OpcUa
from controller.config.url import MachineUrl
from controller.errors import InputError
from controller.link import opcua_nodes
from controller.link.bits import SharedWords
from controller.link.credentials import Credentials
from controller.link.errors import LinkError, NoReply
from controller.link.link import Connection, Driver
from controller.link.opcua_nodes import NUMBER_TYPES, NodeName, node_name, status_name
from controller.link.opcua_session import Session, as_link_errors, service_id
from controller.link.point import Point
from controller.link.reply_timer import ReplyTimer
from controller.link.rows import Row
from controller.link.signals import SignalMap, unsendable

_READ = service_id(ObjectIds.ReadRequest_Encoding_DefaultBinary)
_WRITE = service_id(ObjectIds.WriteRequest_Encoding_DefaultBinary)
_ASKED = (AttributeIds.Value, AttributeIds.DataType, AttributeIds.UserAccessLevel)
_MAY_WRITE = 1 << ua.AccessLevel.CurrentWrite


class _Node(NamedTuple):
    id: ua.NodeId
    code: str
    writable: bool
    value: float


class _Connection(Connection):
    def __init__(self, session: Session, driver: "OpcUaDriver") -> None:
        self._session, self._driver = session, driver
        self._write_in_doubt = False

    async def look_up_nodes(self) -> None:
        signals = self._driver.signals
        with as_link_errors():
            self._driver.namespaces = await self._session.client.get_namespace_array()
        nodes = await self._find(
            (signals.points if signals.for_control else signals.status).values()
        )
        if signals.for_control:
            self._require_writable(nodes)
        self._driver.nodes = nodes

    async def prepare(self) -> None:
        signals, nodes = self._driver.signals, await self._registered(self._driver.nodes)
        status = {name: nodes[p.key] for name, p in signals.status.items() if p.key in nodes}
        self._status_names = list(status)
        self.signals = frozenset(status)
        self._read_body = opcua_nodes.read_body([node.id for node in status.values()])
        written = self._in_writing_order()
        with _types_are_the_servers():
            self._make_status = signals.status_maker({n: node.code for n, node in status.items()})
            self._raw_command = signals.command_maker({p.name: nodes[p.key].code for p in written})
        self._words = SharedWords(self._driver.nodes[point.key].id for point in written)
        firsts = [written[index] for index in self._words.firsts]
        self._command_names = [point.name for point in firsts]
        self._write_body = opcua_nodes.WriteBody(
            [nodes[point.key].id for point in firsts], [nodes[point.key].code for point in firsts]
        )

    def _in_writing_order(self) -> list[Point]:
        """The PLC takes the command when the heartbeat changes, so its node goes last."""
        command, nodes = self._driver.signals.command, self._driver.nodes
        points = [point for point in command.values() if point.key in nodes]
        last = [nodes[point.key].id for point in points if point.name == "heartbeat"]
        return sorted(points, key=lambda point: nodes[point.key].id in last)

    async def read(self, first: bool = False) -> Row:
        results = await self._session.call(_READ, self._read_body, first)
        with as_link_errors():
            values, bad = opcua_nodes.read_results(results, len(self._status_names))
        for index, code in bad.items():
            # A reading may be NaN, which the core knows for a sensor's fault; a code may not.
            if self._driver.signals.status_types[name := self._status_names[index]] != "f":
                raise NoReply(f"the server gives {name} as {status_name(code)}")
        return self._make_status(values)

    async def write(self, row: Row) -> None:
        try:
            body = self._write_body.pack(self._words.merged(self._raw_command(row)))
        except (struct.error, ValueError, OverflowError):
            raise unsendable(row) from None
        self._write_in_doubt = True
        results = await self._session.call(_WRITE, body)
        self._write_in_doubt = False
        with as_link_errors():
            bad = opcua_nodes.write_results(results, len(self._command_names))
        if bad:
            refused = (f"{self._command_names[i]} ({status_name(c)})" for i, c in bad.items())
            raise LinkError(f"the server refused to write {', '.join(refused)}")

    async def read_command(self) -> dict[str, float]:
        signals = self._driver.signals
        nodes = await self._find(signals.command.values())
        self._require_writable(nodes)
        with _types_are_the_servers():
            return {
                signals.points[key].name: signals.points[key].read_back(node.code, node.value)
                for key, node in nodes.items()
            }

    async def close(self) -> None:
        await self._session.close(abruptly=self._write_in_doubt)

    async def _find(self, points: Collection[Point]) -> dict[str, _Node]:
        """By the points' keys. A standard node that is not there, and not needed, is left out."""
        names, namespaces = self._driver.names, self._driver.namespaces
        ids = {
            point.key: node for point in points if (node := names[point.key].resolve(namespaces))
        }
        parameters = opcua_nodes.read_parameters(list(ids.values()), *_ASKED)
        with as_link_errors():
            results = iter(await self._session.client.uaclient.read(parameters) if ids else ())
            answers = {key: [next(results) for _ in _ASKED] for key in ids}
        nodes = {}
        for point in points:
            if (key := point.key) in answers and _exists(answers[key][0]):
                nodes[key] = _describe(point, names[key], ids[key], *answers[key])
            elif point.signal.node or key in self._driver.signals.needed:
                raise LinkError(f"{key}: {self._why_absent(names[key])}")
        return nodes

    def _why_absent(self, name: NodeName) -> str:
        offered = ", ".join(
            f"{index} = {uri!r}" for index, uri in enumerate(self._driver.namespaces)
        )
        if isinstance(name.namespace, str) and name.namespace not in self._driver.namespaces:
            return f"the server has no namespace {name.namespace}; it has {offered}"
        message = f"the server has no node {name.text}; its namespaces are {offered}"
        if "siemens" in offered.lower() and '"' not in name.text:
            message += """; Siemens ids keep their quotes, as in 'ns=3;s="Grinder"."Power"'"""
        return message

    def _require_writable(self, nodes: Mapping[str, _Node]) -> None:
        points = self._driver.signals.command.values()
        if locked := [p.name for p in points if p.key in nodes and not nodes[p.key].writable]:
            raise LinkError(f"the server does not let this user write {', '.join(locked)}")

    async def _registered(self, nodes: dict[str, _Node]) -> dict[str, _Node]:
        """PLCs serve registered nodes much faster; a server need not offer it."""
        try:
            with as_link_errors():
                uaclient = self._session.client.uaclient
                ids = await uaclient.register_nodes([node.id for node in nodes.values()])
                pairs = zip(nodes.items(), ids, strict=True)
                return {key: node._replace(id=alias) for (key, node), alias in pairs}
        except LinkError:
            return nodes


@contextmanager
def _types_are_the_servers() -> Iterator[None]:
    """A type that does not suit its signal can be mended there, with the daemon waiting."""
    try:
        yield
    except InputError as error:
        raise LinkError(str(error)) from None


def _exists(value: ua.DataValue) -> bool:
    unknown = (StatusCodes.BadNodeIdUnknown, StatusCodes.BadNodeIdInvalid)
    return value.StatusCode is None or value.StatusCode.value not in unknown


def _describe(
    point: Point,
    name: NodeName,
    node: ua.NodeId,
    value: ua.DataValue,
    data_type: ua.DataValue,
    access: ua.DataValue,
) -> _Node:
    status = value.StatusCode.name if value.StatusCode else "Good"
    if status in ("BadUserAccessDenied", "BadNotReadable") and not point.is_written:
        raise LinkError(f"{point.key}: the server does not let this user read {name.text}")
    variant, declared = value.Value or ua.Variant(), _content(data_type)
    # Siemens and others declare subtypes of their own, and then only the value shows the type.
    code = NUMBER_TYPES.get(variant.VariantType.value)
    if isinstance(declared, ua.NodeId) and declared.NamespaceIndex == 0:
        code = NUMBER_TYPES.get(declared.Identifier, code)  # type: ignore[arg-type]
    if code is None or variant.is_array:
        held = "an array" if variant.is_array else f"of type {variant.VariantType.name}"
        raise LinkError(f"{point.key}: {name.text} is {held} ({status}), not a single number")
    level, number = _content(access), variant.Value
    return _Node(
        node,
        code,
        writable=not isinstance(level, int) or bool(level & _MAY_WRITE),
        value=number if isinstance(number, int | float) else math.nan,
    )


def _content(value: ua.DataValue) -> object:
    return value.Value.Value if value.Value else None


class OpcUaDriver(Driver):
    def __init__(
        self, url: MachineUrl, settings: OpcUa, signals: SignalMap, reply_timer: ReplyTimer
    ) -> None:
        self._url, self._reply_timer = url, reply_timer
        self._credentials = Credentials(settings)
        self.signals = signals
        self.names = node_names(signals)
        self.namespaces: list[str] = []
        self.nodes: dict[str, _Node] = {}

    async def connect(self, hurried: bool) -> tuple[Connection, Row]:
        session = Session(self._url, self._credentials, self._reply_timer)
        connection = _Connection(session, self)
        try:
            await session.open(ask_first=not hurried)
            if not hurried:
                await connection.look_up_nodes()
            await connection.prepare()
            return connection, await connection.read(first=True)
        except BaseException:
            await session.close()
            raise


def node_names(signals: SignalMap) -> dict[str, NodeName]:
    """By the points' keys."""
    names = {key: node_name(point) for key, point in signals.points.items()}
    for one, other in itertools.combinations(signals.points.values(), 2):
        node, same = names[one.key], names[other.key]
        if other.is_written and (node.namespace, node.identifier) == (
            same.namespace,
            same.identifier,
        ):
            if one.is_written and not one.mask & other.mask:
                continue
            raise InputError(f"link: {one.name} and {other.name} have the same node, {node.text}")
    return names
