"""One Modbus request, and what its reply may say.

Requests are packed here and not by pymodbus's client, which takes twice as long, checks no
reply's length, and on a serial line takes a late reply for the next one.
"""

import struct
import time
from typing import Protocol

from controller.link.errors import LinkError, NoReply
from controller.link.registers import Span
from controller.plural import counted

READ = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE = {"coil": 15, "holding": 16}
_WRITE_AND_READ = 23
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
_REFUSALS = {
    _ILLEGAL_FUNCTION: "it does not have that function",
    _ILLEGAL_ADDRESS: "it has no such address",
    _ILLEGAL_VALUE: "it does not take that value or that many registers",
    4: "it reports a failure of its own",
    5: "it is still working on it",
    6: "it is busy",
    10: "its gateway has no path to the unit",
    11: "its gateway got no answer",
}
_ADVICE = {
    _ILLEGAL_FUNCTION: "is it the other table, holding or input?",
    _ILLEGAL_ADDRESS: "are the addresses counted from 1 (link.modbus.numbering), "
    "or in the other table, holding or input?",
    4: "are the addresses and link.modbus.device_id right?",
    10: "is link.modbus.device_id right?",
    11: "is link.modbus.device_id right?",
}
_LASTING_S = 0.5  # as long as a link may stay silent


class Wire(Protocol):
    patience_s: float  # how long to wait for a reply while connecting; then 0
    gap_s: float  # the quiet that the device needs before each request

    async def ask(self, unit: int, request: bytes, head: bytes, size: int) -> bytes:
        """The reply to this very request, which should start with `head` and have `size` bytes."""

    def close(self) -> None: ...


class Refused(LinkError):
    """An exception reply."""


class RefusedForNow(Refused, NoReply):
    """One that may not be given again, and so is a lost reply."""


class Request:
    """All of a request but its values, and what its reply must look like."""

    def __init__(self, read: Span | None = None, write: Span | None = None) -> None:
        self._what = f"write {write}" if write else f"read {read}"
        self.has_worked = False
        self._refused_since_s: float | None = None
        span = struct.pack(">HH", write.address, write.count) if write else b""
        writing = span + bytes([write.size]) if write else b""
        if read:
            function = _WRITE_AND_READ if write else READ[read.table]
            self._start = struct.pack(">BHH", function, read.address, read.count) + writing
            self._unit, self._head = read.unit, bytes([function, read.size])
            self._size = 2 + read.size
        elif write:
            self._start = bytes([_WRITE[write.table]]) + writing
            self._unit, self._head, self._size = write.unit, self._start[:5], 5

    async def send(self, wire: Wire, values: bytes = b"") -> bytes:
        reply = await wire.ask(self._unit, self._start + values, self._head, self._size)
        if len(reply) == self._size and reply.startswith(self._head):
            self.has_worked, self._refused_since_s = True, None
            return reply[2:]
        if len(reply) == 2 and reply[0] == self._head[0] | 0x80:
            raise self._refusal(reply[1])
        raise NoReply(
            f"the reply does not fit the request to {self._what}: "
            f"{counted(len(reply), 'byte')} starting {reply[:5].hex(' ')}, "
            f"not {self._size} starting {self._head.hex(' ')}"
        )

    def _refusal(self, code: int) -> Refused:
        message = (
            f"the machine refused to {self._what}: "
            f"{_REFUSALS.get(code, 'it gave no known reason')} (exception {code})"
        )
        if code in _ADVICE and not self.has_worked:
            message += f"; {_ADVICE[code]}"
        if code <= _ILLEGAL_VALUE and not self.has_worked:
            return Refused(message)
        now_s = time.monotonic()
        self._refused_since_s = self._refused_since_s or now_s
        if now_s - self._refused_since_s < _LASTING_S:
            return RefusedForNow(message)
        self._refused_since_s = None
        return Refused(message)
