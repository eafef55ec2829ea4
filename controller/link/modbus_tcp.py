"""Modbus frames on a TCP connection. The transaction id pairs a reply with its request."""

import asyncio
import struct
import time
from typing import Self, cast

from controller.config.url import MachineUrl
from controller.link.errors import LinkError, reason
from controller.link.reply_timer import CONNECT_TIMEOUT_S, ReplyTimer, sleep_until
from controller.link.sockets import reset

_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length from the unit on, unit
_MAX_LENGTH = 254


class TcpWire(asyncio.Protocol):
    def __init__(self, reply_timer: ReplyTimer) -> None:
        self.patience_s = self.gap_s = self._busy_at_s = 0.0
        self._reply_timer = reply_timer
        self._loop = asyncio.get_running_loop()
        self._transaction = 0
        self._reply: asyncio.Future[bytes] | None = None
        self._answered = True
        self._received = b""
        self._broken = ""

    @classmethod
    async def open(cls, url: MachineUrl, reply_timer: ReplyTimer) -> Self:
        wire = cls(reply_timer)
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await wire._loop.create_connection(lambda: wire, url.host, url.port)
        except OSError as error:
            raise LinkError(f"cannot connect: {reason(error)}") from None
        return wire

    async def ask(self, unit: int, request: bytes, head: bytes, size: int) -> bytes:
        if self.gap_s:
            await sleep_until(self._busy_at_s + self.gap_s)
            self._busy_at_s = time.perf_counter()
        if self._broken or self._transport.is_closing():
            raise LinkError(self._broken or "the machine closed the connection")
        self._transaction = (self._transaction + 1) & 0xFFFF
        self._reply, self._answered = self._loop.create_future(), False
        header = _HEADER.pack(self._transaction, 0, len(request) + 1, unit)
        self._transport.write(header + request)
        return await self._reply_timer.wait(self._reply, self.patience_s)

    def close(self) -> None:
        if self._answered:
            self._transport.close()
        else:
            reset(self._transport)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        data, self._busy_at_s = self._received + data, time.perf_counter()
        while len(data) >= _HEADER.size:
            transaction, protocol, length, _ = _HEADER.unpack_from(data)
            if protocol != 0 or not 2 <= length <= _MAX_LENGTH:
                self._break(f"the reply is not Modbus TCP (it starts {data[:7].hex(' ')})")
                self._transport.abort()
                return
            end = _HEADER.size - 1 + length
            if len(data) < end:
                break
            if transaction == self._transaction and self._reply and not self._reply.done():
                self._answered = True
                self._reply.set_result(data[_HEADER.size : end])
            data = data[end:]
        self._received = data

    def connection_lost(self, exc: Exception | None) -> None:
        self._break(
            reason(exc) if isinstance(exc, OSError) else "the machine closed the connection"
        )

    def _break(self, why: str) -> None:
        self._broken = self._broken or why
        if self._reply and not self._reply.done():
            self._reply.set_exception(LinkError(self._broken))
