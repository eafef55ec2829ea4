"""Modbus frames on a serial line, where nothing in a reply says which request it answers."""

import asyncio
import errno
import struct
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import serial
from pymodbus.framer import FramerRTU

from controller.config.url import MachineUrl
from controller.link.errors import LinkError, NoReply, reason
from controller.link.modbus_requests import READ
from controller.link.registers import BIT_TABLES, Span
from controller.link.reply_timer import ReplyTimer, sleep_until

_MAX_BUFFER = 2048
_MIN_SILENCE_S = 0.00175  # fixed by the standard above 19200 baud
_POLL_S = 0.001
_MARKERS = 5
_CAN_WAIT_ON_PORT = sys.platform != "win32"


class RtuWire:
    """After a lost reply, a marker goes first: a read of a length that no unanswered one has.

    A unit's replies come in order, so all that precedes the marker's is old, and is thrown away.
    """

    def __init__(self, url: MachineUrl, reply_timer: ReplyTimer, blocks: Sequence[Span]) -> None:
        self.patience_s = self.gap_s = 0.0
        self._reply_timer = reply_timer
        marked = sorted(blocks, key=lambda block: block.table in BIT_TABLES)
        self._markers = {block.unit: _markers_in(block) for block in reversed(marked)}
        # By unit, how the replies begin that may still come. An earlier program's may, too.
        self._unanswered = {unit: [b""] for unit in self._markers}
        self._byte_s = (9 + (url.parity != "N") + url.stop_bits) / url.baud
        self._silence_s = max(3.5 * self._byte_s, _MIN_SILENCE_S)
        self._heard_at = 0.0
        self._received = self._echo = self._head = b""
        self._size = 0
        self._echoes = False
        self._broken = ""
        self._reply: asyncio.Future[bytes] | None = None
        self._loop = asyncio.get_running_loop()
        self._port = _open_port(url)
        if _CAN_WAIT_ON_PORT:
            self._loop.add_reader(self._port.fileno(), self._receive)
        else:
            self._poll()

    async def ask(self, unit: int, request: bytes, head: bytes, size: int) -> bytes:
        if unanswered := self._unanswered[unit]:
            markers = self._markers[unit]
            unused = [each for each in markers if each not in unanswered]
            marker_head = (unused or [each for each in unanswered if each in markers])[0]
            await self._transact(unit, markers[marker_head], marker_head, 2 + marker_head[1])
        return await self._transact(unit, request, head, size)

    def close(self) -> None:
        if self._port.is_open:
            if _CAN_WAIT_ON_PORT:
                self._loop.remove_reader(self._port.fileno())
            self._port.close()
        self._broken = self._broken or "the serial port is closed"

    async def _transact(self, unit: int, request: bytes, head: bytes, size: int) -> bytes:
        await sleep_until(self._heard_at + max(self._silence_s, self.gap_s))
        if self._broken:
            raise LinkError(self._broken)
        frame = self._echo = _with_crc(bytes([unit]) + request)
        self._received, self._head, self._size = b"", frame[:1] + head, size + 3
        self._unanswered[unit] = [*(each for each in self._unanswered[unit] if each != head), head]
        self._heard_at = time.perf_counter()
        self._reply = self._loop.create_future()
        try:
            self._port.write(frame)
        except OSError as error:
            self._break(error)
        try:
            wire_s = (len(frame) + self._size) * self._byte_s
            reply = await self._reply_timer.wait(self._reply, self.patience_s, wire_s)
        except NoReply as error:
            if self._received:
                raise NoReply(f"no sound reply, only {self._received[:8].hex(' ')}…") from None
            if self._echoes and not self._echo:
                raise NoReply(f"{error}, only the adapter's echo") from None
            raise
        self._unanswered[unit] = []
        return reply

    def _poll(self) -> None:
        if self._port.is_open:
            self._receive()
            self._loop.call_later(_POLL_S, self._poll)

    def _receive(self) -> None:
        try:
            data = self._port.read(_MAX_BUFFER)
        except OSError as error:
            self._break(error)
            return
        if not data:
            return
        self._heard_at = time.perf_counter()
        self._received = (self._received + data)[-_MAX_BUFFER:]
        if self._echo and self._echo in self._received:
            self._received = self._received.partition(self._echo)[2]
            self._echo, self._echoes = b"", True
        if self._reply is None or self._reply.done() or (self._echoes and self._echo):
            return
        refusal = bytes([self._head[0], self._head[1] | 0x80])
        if reply := _find(self._received, self._head, self._size) or self._refusal(refusal):
            self._reply.set_result(reply)

    def _refusal(self, head: bytes) -> bytes | None:
        """Five bytes can match by chance inside a longer frame, so they must also be its end."""
        return None if self._head in self._received else _find(self._received[-5:], head, 5)

    def _break(self, error: OSError) -> None:
        self._broken = f"the serial port failed: {reason(error)}"
        self.close()
        if self._reply and not self._reply.done():
            self._reply.set_exception(LinkError(self._broken))


def _markers_in(block: Span) -> dict[bytes, bytes]:
    """Short reads from the block's start, by how their replies begin."""
    function, (items, size) = READ[block.table], (8, 1) if block.table in BIT_TABLES else (1, 2)
    return {
        bytes([function, count * size]): struct.pack(">BHH", function, block.address, count * items)
        for count in range(1, _MARKERS + 1)
    }


def _open_port(url: MachineUrl) -> serial.Serial:
    try:
        # A pseudo-terminal, as made for a serial device server, has no parity and may refuse one.
        is_virtual = Path(url.host).resolve().is_relative_to("/dev/pts")
        return serial.Serial(
            url.host,
            url.baud,
            parity="N" if is_virtual else url.parity,
            stopbits=url.stop_bits,
            timeout=0,
            write_timeout=_POLL_S * 50,
            exclusive=True,
        )
    except OSError as error:
        why = "another program is using it" if error.errno == errno.EAGAIN else reason(error)
    except Exception as error:  # ValueError, or termios.error where there is one
        why = f"it does not take this baud and parity ({error})"
    raise LinkError(f"cannot open the serial port: {why}")


def _with_crc(frame: bytes) -> bytes:
    return frame + FramerRTU.compute_CRC(frame).to_bytes(2)


def _find(received: bytes, head: bytes, size: int) -> bytes | None:
    """The contents of the first whole frame of this shape whose checksum holds."""
    start = received.find(head)
    while 0 <= start <= len(received) - size:
        frame = received[start : start + size]
        if _with_crc(frame[:-2]) == frame:
            return frame[1:-2]
        start = received.find(head, start + 1)
    return None
