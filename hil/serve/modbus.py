"""A Modbus TCP server, for any unit id.

Only the framing is pymodbus's. Its server takes three turns of the event loop over a request, and
of two requests that arrive together it answers one.
"""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import cast

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU

from hil.serve.endpoint import Endpoint, cannot_listen
from hil.serve.requests import Functions, answer

_MAX_FRAME_BYTES = 260
_FRAMER = FramerSocket(DecodePDU(is_server=True))


class _Client(asyncio.Protocol):
    def __init__(self, functions: Functions, connected: set[asyncio.Transport]) -> None:
        self._functions, self._connected = functions, connected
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
                reply = answer(self._functions, request)
                self._transport.write(_FRAMER.encode(reply, unit, transaction))
                data = data[size:]
            else:
                break
        self._received = data


@asynccontextmanager
async def serve_modbus(functions: Functions, endpoint: Endpoint) -> AsyncIterator[int]:
    """Yields the port."""
    connected: set[asyncio.Transport] = set()
    try:
        server = await asyncio.get_running_loop().create_server(
            lambda: _Client(functions, connected), endpoint.host, endpoint.port
        )
    except OSError as error:
        raise cannot_listen(endpoint, error) from None
    try:
        yield server.sockets[0].getsockname()[1]
    finally:
        server.close()
        for transport in list(connected):
            transport.close()
