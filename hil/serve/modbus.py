"""The contract as a Modbus TCP server: FC3, FC16 and FC23, for any unit id.

Only the framing is pymodbus's. Its server takes three turns of the event loop over a request, and
of two requests that arrive together it answers one.
"""

import asyncio
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import cast

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from controller.contract import (
    COMMAND_ADDRESS,
    COMMAND_LAYOUT,
    STATUS_ADDRESS,
    STATUS_LAYOUT,
    Command,
)
from hil.serve.endpoint import Endpoint, Machine, cannot_listen

_READ, _WRITE, _WRITE_AND_READ = 3, 16, 23
_SPAN = struct.Struct(">HH")  # address and count
_WHOLE_COMMAND = _SPAN.pack(COMMAND_ADDRESS, COMMAND_LAYOUT.size // 2)
_MAX_READ_REGISTERS = 125
_MAX_FRAME_BYTES = 260
_FRAMER = FramerSocket(DecodePDU(is_server=True))


class _Refused(Exception):
    def __init__(self, code: ExcCodes) -> None:
        self.code = code


class _Registers:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._command = bytes(COMMAND_LAYOUT.size)

    def answer(self, request: bytes) -> bytes:
        function, body = request[0], request[1:]
        try:
            if function == _READ:
                return request[:1] + self._read(*_place(body))
            if function == _WRITE:
                self._write(body)
                return request[: 1 + _SPAN.size]
            if function == _WRITE_AND_READ:
                place = _place(body[: _SPAN.size])
                self._write(body[_SPAN.size :])
                return request[:1] + self._read(*place)
            raise _Refused(ExcCodes.ILLEGAL_FUNCTION)
        except _Refused as refusal:
            return bytes([function | 0x80, refusal.code])

    def _read(self, of_status: bool, start: int, size: int) -> bytes:
        block = STATUS_LAYOUT.pack(*self._machine.status()) if of_status else self._command
        return bytes([size]) + block[start : start + size]

    def _write(self, body: bytes) -> None:
        span, values = body[: _SPAN.size], body[_SPAN.size + 1 :]
        if not values or not len(values) == body[_SPAN.size] == 2 * _SPAN.unpack(span)[1]:
            raise _Refused(ExcCodes.ILLEGAL_VALUE)
        if span != _WHOLE_COMMAND:
            raise _Refused(ExcCodes.ILLEGAL_ADDRESS)
        self._command = values
        self._machine.write(Command._make(COMMAND_LAYOUT.unpack(values)))


def _place(span: bytes) -> tuple[bool, int, int]:
    """Whether a read is of the status or of the command, and its start and size in bytes."""
    address, count = _SPAN.unpack(span) if len(span) == _SPAN.size else (0, 0)
    if not 1 <= count <= _MAX_READ_REGISTERS:
        raise _Refused(ExcCodes.ILLEGAL_VALUE)
    of_status = address < COMMAND_ADDRESS
    first, layout = (
        (STATUS_ADDRESS, STATUS_LAYOUT) if of_status else (COMMAND_ADDRESS, COMMAND_LAYOUT)
    )
    if 2 * (address - first + count) > layout.size:
        raise _Refused(ExcCodes.ILLEGAL_ADDRESS)
    return of_status, 2 * (address - first), 2 * count


class _Client(asyncio.Protocol):
    def __init__(self, registers: _Registers, connected: set[asyncio.Transport]) -> None:
        self._registers, self._connected = registers, connected
        self._received = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._connected.add(self._transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connected.discard(self._transport)

    def pause_writing(self) -> None:
        self._transport.abort()  # it asks and never listens

    def data_received(self, data: bytes) -> None:
        data = self._received + data
        while len(data) >= FramerSocket.MIN_SIZE and not self._transport.is_closing():
            size = 6 + int.from_bytes(data[4:6])
            if data[2:4] != b"\0\0" or not FramerSocket.MIN_SIZE <= size <= _MAX_FRAME_BYTES:
                self._transport.abort()  # not Modbus
            elif len(data) >= size:
                _, unit, transaction, request = _FRAMER.decode(data[:size])
                reply = self._registers.answer(request)
                self._transport.write(_FRAMER.encode(reply, unit, transaction))
                data = data[size:]
            else:
                break
        self._received = data


@asynccontextmanager
async def serve_modbus(machine: Machine, endpoint: Endpoint) -> AsyncIterator[int]:
    """Yields the port."""
    registers = _Registers(machine)
    connected: set[asyncio.Transport] = set()
    try:
        server = await asyncio.get_running_loop().create_server(
            lambda: _Client(registers, connected), endpoint.host, endpoint.port
        )
    except OSError as error:
        raise cannot_listen(endpoint, error) from None
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for transport in list(connected):
            transport.close()
