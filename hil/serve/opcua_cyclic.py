"""A controller's cyclic Read and Write, answered without taking each node apart again.

asyncua's server spends milliseconds on the two, and the simulated grinder's time would stand
in for the link's. Sessions, security and every other request stay with the library. This reaches
into its processor for each connection, and is one reason why its version is pinned.
"""

import struct
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.ua_binary import nodeid_to_binary, struct_to_binary

from controller.contract import Advice, Command, Status
from controller.link.opcua_session import now_100ns, service_id

TypedNodes = Sequence[tuple[ua.NodeId, ua.VariantType]]
Message = Command | Advice

_CODES = {ua.VariantType.UInt16: "H", ua.VariantType.UInt32: "I", ua.VariantType.Float: "f"}
_HAS_VALUE = 1
_TYPE_ID_BYTES = 4
# After the session's token: timestamp, handle, diagnostics, audit entry, timeout, extension.
_REQUEST_HEADER = struct.Struct("<8xI4xi4x3s")
_PLAIN_HEADER_ENDS = {(-1, bytes(3)), (0, bytes(3))}
# Timestamp, handle, Good, no diagnostics, no strings, no extension.
_RESPONSE_HEADER = struct.Struct("<qI5xi3x")
_NO_DIAGNOSTICS = struct.pack("<i", -1)


_READ = service_id(ObjectIds.ReadRequest_Encoding_DefaultBinary)
_WRITE = service_id(ObjectIds.WriteRequest_Encoding_DefaultBinary)
_RESPONSES = {
    _READ: service_id(ObjectIds.ReadResponse_Encoding_DefaultBinary),
    _WRITE: service_id(ObjectIds.WriteResponse_Encoding_DefaultBinary),
}


class Space(Protocol):
    """The address space and the machine behind it."""

    status_nodes: TypedNodes
    command_nodes: TypedNodes
    message: type[Message]

    def status(self) -> Status: ...

    def take(self, command: Message) -> None: ...


class _Shortcut(NamedTuple):
    body_bytes: int
    answer: Callable[[bytes], bytes | None]  # None if this body is another request


def _read_shortcut(space: Space) -> _Shortcut:
    """For the whole status in the contract's order, without timestamps."""
    nodes = space.status_nodes
    asked = struct_to_binary(
        ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Neither,
            NodesToRead=[ua.ReadValueId(node, AttributeIds.Value) for node, _ in nodes],
        )
    )
    layout = struct.Struct("<i" + "".join(f"BB{_CODES[kind]}" for _, kind in nodes))
    fields: list[float] = [len(nodes)]
    for _, kind in nodes:
        fields += [_HAS_VALUE, kind.value, 0]

    def answer(body: bytes) -> bytes | None:
        if body != asked:
            return None
        fields[3::3] = space.status()
        return layout.pack(*fields)

    return _Shortcut(len(asked), answer)


def _write_shortcut(space: Space) -> _Shortcut:
    """For the whole command as bare values, with the heartbeat moved to the end."""
    at = space.message._fields.index("heartbeat")
    nodes = list(space.command_nodes)
    nodes.append(nodes.pop(at))
    whole_value = struct.pack("<Ii", AttributeIds.Value, -1)
    starts = [
        nodeid_to_binary(node) + whole_value + bytes([_HAS_VALUE, kind.value])
        for node, kind in nodes
    ]
    starts[0] = struct.pack("<i", len(nodes)) + starts[0]
    pairs = zip(starts, nodes, strict=True)
    layout = struct.Struct("<" + "".join(f"{len(s)}s{_CODES[kind]}" for s, (_, kind) in pairs))
    all_good = struct.pack("<i", len(nodes)) + bytes(4 * len(nodes))

    def answer(body: bytes) -> bytes | None:
        fields = layout.unpack(body)
        if list(fields[::2]) != starts:
            return None
        values = list(fields[1::2])
        values.insert(at, values.pop())
        space.take(space.message._make(values))
        return all_good

    return _Shortcut(layout.size, answer)


class CyclicService:
    """Takes the place of one connection's `process_message`."""

    def __init__(self, processor: UaProcessor, space: Space) -> None:
        self._processor = processor
        self._in_full = processor.process_message
        self._shortcuts = {_READ: _read_shortcut(space), _WRITE: _write_shortcut(space)}

    async def __call__(self, sequence: ua.SequenceHeader, message: Buffer) -> object:
        processor, session = self._processor, self._processor.session
        if session and session.is_activated() and (response := self._answer(bytes(message))):
            processor.session_last_activity = time.monotonic()
            session.touch()
            secured = processor._connection.message_to_binary(
                response, request_id=sequence.RequestId
            )
            processor._transport.write(secured)
            return True
        return await self._in_full(sequence, message)  # type: ignore[no-untyped-call]

    def _answer(self, request: bytes) -> bytes | None:
        service = request[:_TYPE_ID_BYTES]
        shortcut = self._shortcuts.get(service)
        header_at = len(request) - shortcut.body_bytes - _REQUEST_HEADER.size if shortcut else 0
        if shortcut is None or header_at <= _TYPE_ID_BYTES:
            return None
        handle, *end = _REQUEST_HEADER.unpack_from(request, header_at)
        results = tuple(end) in _PLAIN_HEADER_ENDS and shortcut.answer(
            request[-shortcut.body_bytes :]
        )
        if not results:
            return None
        header = _RESPONSE_HEADER.pack(now_100ns(), handle, -1)
        return _RESPONSES[service] + header + results + _NO_DIAGNOSTICS
