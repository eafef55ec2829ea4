"""The contract over OPC UA: one Read for the status and one Write for the command, if allowed."""

import itertools
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from asyncua import ua
from asyncua.ua.object_ids import ObjectIds

from controller.config.link import OpcUa
from controller.config.url import MachineUrl
from controller.errors import InputError
from controller.link import opcua_nodes
from controller.link.bits import SharedWords
from controller.link.credentials import Credentials
from controller.link.errors import LinkError, NoReply
from controller.link.link import Connection, Driver
from controller.link.opcua_lookup import Lookup, Node
from controller.link.opcua_nodes import WHOLE, NodeName, WriteBody, node_name, status_name
from controller.link.opcua_parts import steps_of
from controller.link.opcua_session import (
    PASSING,
    CutOff,
    Session,
    TooManyOperations,
    as_link_errors,
    service_id,
)
from controller.link.point import Point
from controller.link.reply_timer import ReplyTimer
from controller.link.rows import Row
from controller.link.signals import SignalMap, unsendable

_READ = service_id(ObjectIds.ReadRequest_Encoding_DefaultBinary)
_WRITE = service_id(ObjectIds.WriteRequest_Encoding_DefaultBinary)
_NO_INDEX = {"BadWriteNotSupported", "BadIndexRangeInvalid", "BadNotSupported", "BadNotImplemented"}


class _Reads:
    """The status's requests. A node that is written whole is read too, for what else it holds."""

    def __init__(
        self,
        status: Mapping[str, Node],
        written_whole: Sequence[ua.NodeId],
        aliases: Mapping[ua.NodeId, ua.NodeId],
        most: int,
    ) -> None:
        ids = list(dict.fromkeys([*(node.id for node in status.values()), *written_whole]))
        self.picks = [(name, ids.index(node.id), node.part) for name, node in status.items()]
        self.wholes = {ids.index(node.id) for node in status.values() if node.part}
        self.wholes |= set(kept := [ids.index(node) for node in written_whole])
        self.kept = dict(zip(written_whole, kept, strict=True))
        self.is_plain = not self.wholes and len(ids) == len(status)
        self.requests = [
            (opcua_nodes.read_body([aliases[node] for node in ids[some]]), len(ids[some]))
            for some in _slices(len(ids), most)
        ]


class _Writes:
    """The command's requests. The PLC takes it when the heartbeat changes, so that goes last."""

    def __init__(
        self,
        points: Sequence[Point],
        nodes: Mapping[str, Node],
        aliases: Mapping[ua.NodeId, ua.NodeId],
        most: int,
    ) -> None:
        def place(point: Point) -> object:
            return nodes[point.key].id, point.signal.index, point.signal.member

        def item(point: Point) -> object:
            node = nodes[point.key]
            return node.id if node.part and not node.by_index else place(point)

        last = [item(point) for point in points if point.name == "heartbeat"]
        self.points = sorted(points, key=lambda point: item(point) in last)
        self._words = SharedWords(map(place, self.points))
        # For each of a Write's operations, its numbers: where they are among the words, and in it.
        self._items: dict[object, list[tuple[int, Node]]] = {}
        firsts: dict[object, Point] = {}
        for at, point in enumerate(self.points[index] for index in self._words.firsts):
            self._items.setdefault(item(point), []).append((at, nodes[point.key]))
            firsts.setdefault(item(point), point)
        self.wholes = [key for key in self._items if isinstance(key, ua.NodeId)]
        targets = [(nodes[point.key], point.signal.index) for point in firsts.values()]
        ids = [aliases[node.id] for node, _ in targets]
        codes = [WHOLE if node.id in self.wholes else node.code for node, _ in targets]
        indices = [index if node.by_index else None for node, index in targets]
        names = [point.name for point in firsts.values()]
        self.requests = [
            (WriteBody(ids[some], codes[some], indices[some]), some, names[some])
            for some in _slices(len(ids), most)
        ]

    def values(self, raw: Row, last_read: Mapping[ua.NodeId, bytes]) -> Sequence[Any]:
        """One for each operation: a number, or a whole value's bytes."""
        words = self._words.merged(raw)
        if not self.wholes:
            return words
        values: list[Any] = []
        for key, numbers in self._items.items():
            if not isinstance(key, ua.NodeId):
                values.append(words[numbers[0][0]])
                continue
            values.append(whole := bytearray(last_read[key]))
            for at, node in numbers:
                assert node.part
                node.part.write(whole, words[at])
        return values


class _Connection(Connection):
    def __init__(self, session: Session, driver: "OpcUaDriver") -> None:
        self._session, self._driver, self._lookup = session, driver, driver.lookup
        self._write_in_doubt = False
        self._last_read: dict[ua.NodeId, bytes] = {}

    async def look_up_nodes(self) -> None:
        signals, client = self._driver.signals, self._session.client
        await self._lookup.meet_server(client)
        wanted = signals.points if signals.for_control else signals.status
        nodes = await self._lookup.find(client, wanted.values())
        if signals.for_control:
            self._require_writable(nodes)
        self._driver.nodes = nodes

    async def prepare(self) -> None:
        self._aliases = await self._registered([node.id for node in self._driver.nodes.values()])
        self._plan()

    def _plan(self) -> None:
        signals, nodes, lookup = self._driver.signals, self._driver.nodes, self._lookup
        status = {name: nodes[p.key] for name, p in signals.status.items() if p.key in nodes}
        written = [point for point in signals.command.values() if point.key in nodes]
        self._writes = writes = _Writes(written, nodes, self._aliases, lookup.most_written)
        self._reads = reads = _Reads(status, writes.wholes, self._aliases, lookup.most_read)
        _refuse_overwriting(status, writes.wholes)
        self.signals = frozenset(status)
        self.writes_per_read = len(writes.requests) / max(len(reads.requests), 1)
        self._driver.requests = len(reads.requests), len(writes.requests)
        with _types_are_the_servers():
            self._make_status = signals.status_maker({n: node.code for n, node in status.items()})
            types = {point.name: nodes[point.key].code for point in writes.points}
            self._raw_command = signals.command_maker(types)

    async def read(self, first: bool = False) -> Row:
        reads = self._reads
        values: list[Any] = []
        bad: dict[int, int] = {}
        for body, count in reads.requests:
            try:
                results = await self._session.call(_READ, body, first)
            except TooManyOperations as error:
                self._lookup.most_read = error.fewer_than(count)
                self._plan()
                return await self.read(first)
            with as_link_errors():
                opcua_nodes.read_results(results, count, values, bad, reads.wholes)
        return self._make_status(
            values if reads.is_plain and not bad else self._picked(values, bad)
        )

    def _picked(self, values: Sequence[Any], bad: Mapping[int, int]) -> Row:
        numbers = []
        for name, at, part in self._reads.picks:
            # A reading may be NaN, which the core knows for a sensor's fault; a code may not.
            if at in bad and self._driver.signals.status_types[name] != "f":
                raise NoReply(f"the server gives {name} as {status_name(bad[at])}")
            try:
                with as_link_errors(passing=ValueError):
                    numbers.append(part.read(values[at]) if part and at not in bad else values[at])
            except ValueError as error:
                raise LinkError(f"the node of {name} {error}") from None
        for node, at in self._reads.kept.items():
            if at in bad:
                raise NoReply(f"the server gives {node.to_string()} as {status_name(bad[at])}")
            self._last_read[node] = values[at]
        return numbers

    async def write(self, row: Row) -> None:
        writes = self._writes
        try:
            values = writes.values(self._raw_command(row), self._last_read)
            bodies = [(body.pack(values[some]), names) for body, some, names in writes.requests]
        except (struct.error, ValueError, OverflowError):
            raise unsendable(row) from None
        for body, names in bodies:
            self._write_in_doubt = True
            try:
                results = await self._session.call(_WRITE, body)
            except TooManyOperations as error:
                self._lookup.most_written = error.fewer_than(len(names))
                self._plan()
                return await self.write(row)
            self._write_in_doubt = False
            with as_link_errors():
                bad = opcua_nodes.write_results(results, len(names))
            if bad and await self._gives_up_indices(causes := {*map(status_name, bad.values())}):
                return await self.write(row)
            if bad:
                refused = ", ".join(f"{names[i]} ({status_name(code)})" for i, code in bad.items())
                kind = NoReply if causes <= PASSING else LinkError
                raise kind(f"the server refused to write {refused}")
        return None

    async def _gives_up_indices(self, causes: set[str]) -> bool:
        """A server that reads single elements need not write them."""
        nodes = self._driver.nodes
        if not (causes & _NO_INDEX and any(node.by_index for node in nodes.values())):
            return False
        nodes.update({key: node._replace(by_index=False) for key, node in nodes.items()})
        self._plan()
        await self.read()
        return True

    async def read_command(self) -> dict[str, float]:
        signals = self._driver.signals
        nodes = await self._lookup.find(self._session.client, signals.command.values())
        self._require_writable(nodes)
        known = self._driver.nodes
        _refuse_overwriting(
            {name: known[p.key] for name, p in signals.status.items() if p.key in known},
            [node.id for node in nodes.values() if node.part and not node.by_index],
        )
        with _types_are_the_servers():
            return {
                signals.points[key].name: signals.points[key].read_back(node.code, node.value)
                for key, node in nodes.items()
            }

    def age(self) -> float:
        return self._session.age()

    async def renew(self) -> None:
        await self._session.renew()

    async def close(self) -> None:
        await self._session.close(abruptly=self._write_in_doubt)

    def _require_writable(self, nodes: Mapping[str, Node]) -> None:
        points = self._driver.signals.command.values()
        if locked := [p.name for p in points if p.key in nodes and not nodes[p.key].writable]:
            raise LinkError(f"the server does not let this user write {', '.join(locked)}")

    async def _registered(self, nodes: Sequence[ua.NodeId]) -> dict[ua.NodeId, ua.NodeId]:
        """PLCs serve registered nodes much faster; a server need not offer it."""
        ids = list(dict.fromkeys(nodes))
        try:
            with as_link_errors():
                aliases = await self._session.client.uaclient.register_nodes(ids)
                return dict(zip(ids, aliases, strict=True))
        except LinkError:
            return {node: node for node in ids}


def _slices(count: int, most: int) -> list[slice]:
    return [slice(start, start + most) for start in range(0, count, most)]


def _refuse_overwriting(status: Mapping[str, Node], written_whole: Sequence[ua.NodeId]) -> None:
    if shared := [name for name, node in status.items() if node.id in written_whole]:
        raise LinkError(
            f"the node of {', '.join(shared)} can be written only whole, which would overwrite "
            "that; give what is written an array, a structure or nodes of its own"
        )


@contextmanager
def _types_are_the_servers() -> Iterator[None]:
    """A type that does not suit its signal can be mended there, with the daemon waiting."""
    try:
        yield
    except InputError as error:
        raise LinkError(str(error)) from None


class OpcUaDriver(Driver):
    def __init__(
        self, url: MachineUrl, settings: OpcUa, signals: SignalMap, reply_timer: ReplyTimer
    ) -> None:
        self._url, self._reply_timer = url, reply_timer
        self._credentials = Credentials(settings)
        self.signals = signals
        self.lookup = Lookup(node_names(signals), signals.needed)
        self.nodes: dict[str, Node] = {}
        self.requests = 1, 1  # of a read, and of a write

    @property
    def habits(self) -> list[str]:
        reads, writes = self.requests
        return [
            *[f"gives the status only in {reads} requests"] * (reads > 1),
            *[f"takes a command only in {writes} requests"] * (writes > 1),
        ]

    async def connect(self, hurried: bool) -> tuple[Connection, Row]:
        try:
            return await self._connect(hurried)
        except CutOff:
            # Servers drop a handshake that a busy computer has drawn out.
            return await self._connect(hurried)

    async def _connect(self, hurried: bool) -> tuple[Connection, Row]:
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
    names, places = {}, {}
    for key, point in signals.points.items():
        name = names[key] = node_name(point)
        try:
            steps = steps_of(point.signal.member or "")
        except ValueError as error:
            raise InputError(f"{key}.member {error}") from None
        places[key] = name.namespace, name.identifier, point.signal.index, steps
    for one, other in itertools.combinations(signals.points.values(), 2):
        apart = one.is_written and not one.mask & other.mask
        if other.is_written and places[one.key] == places[other.key] and not apart:
            text = names[one.key].text
            raise InputError(f"link: {one.name} and {other.name} have the same node, {text}")
    return names
