"""Taking a Modbus request apart, for any device."""

import struct
from collections.abc import Callable, Mapping

from pymodbus.constants import ExcCodes

SPAN = struct.Struct(">HH")  # address and count
MAX_READ_REGISTERS = 125

# By function code: what turns a request's body into the reply's.
Functions = Mapping[int, Callable[[bytes], bytes]]


class Refused(Exception):
    def __init__(self, code: ExcCodes) -> None:
        self.code = code


def answer(functions: Functions, request: bytes) -> bytes:
    try:
        if request[0] not in functions:
            raise Refused(ExcCodes.ILLEGAL_FUNCTION)
        return request[:1] + functions[request[0]](request[1:])
    except Refused as refusal:
        return bytes([request[0] | 0x80, refusal.code])


def span_of(body: bytes, most: int) -> tuple[int, int]:
    address, count = SPAN.unpack(body) if len(body) == SPAN.size else (0, 0)
    if not 1 <= count <= most:
        raise Refused(ExcCodes.ILLEGAL_VALUE)
    return address, count


def written(body: bytes, bits_each: int) -> tuple[int, int, bytes]:
    """The address, count and values of a write of several registers or coils."""
    address, count = span_of(body[: SPAN.size], 0xFFFF)
    values = body[SPAN.size + 1 :]
    if not values or not len(values) == body[SPAN.size] == (count * bits_each + 7) // 8:
        raise Refused(ExcCodes.ILLEGAL_VALUE)
    return address, count, values


def within(start: int, count: int, size: int) -> slice:
    if start < 0 or start + count > size:
        raise Refused(ExcCodes.ILLEGAL_ADDRESS)
    return slice(start, start + count)


def register_reply(block: bytes, start: int, count: int) -> bytes:
    return bytes([2 * count]) + block[within(2 * start, 2 * count, len(block))]
