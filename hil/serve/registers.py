"""Either contract's standard layout, in holding registers."""

from collections.abc import Callable

from pymodbus.constants import ExcCodes

from controller.contract import (
    ADVICE_LAYOUT,
    COMMAND_ADDRESS,
    COMMAND_LAYOUT,
    STATUS_ADDRESS,
    STATUS_LAYOUT,
    Advice,
    Command,
)
from hil.serve.endpoint import Machine
from hil.serve.requests import (
    MAX_READ_REGISTERS,
    SPAN,
    Refused,
    register_reply,
    span_of,
    within,
    written,
)


class Registers:
    """A command must be written whole. Advice may come in pieces, and with FC6."""

    def __init__(
        self, machine: Machine, assisted: bool, recipe: Callable[[], int] | None = None
    ) -> None:
        self._machine, self._assisted, self._recipe = machine, assisted, recipe
        self._status_size = STATUS_LAYOUT.size + (2 if recipe else 0)  # the number follows it
        self._block = bytearray((ADVICE_LAYOUT if assisted else COMMAND_LAYOUT).size)
        self.functions = {3: self._read, 16: self._write, 23: self._write_and_read}
        if assisted:
            self.functions[6] = self._write_one

    def _read(self, body: bytes) -> bytes:
        start, count, of_status = self._place(body)
        block = STATUS_LAYOUT.pack(*self._machine.status()) if of_status else bytes(self._block)
        if of_status and self._recipe:
            block += self._recipe().to_bytes(2)
        return register_reply(block, start, count)

    def _place(self, span: bytes) -> tuple[int, int, bool]:
        address, count = span_of(span, MAX_READ_REGISTERS)
        of_status = address < COMMAND_ADDRESS
        start = address - (STATUS_ADDRESS if of_status else COMMAND_ADDRESS)
        within(2 * start, 2 * count, self._status_size if of_status else len(self._block))
        return start, count, of_status

    def _write(self, body: bytes) -> bytes:
        address, _, values = written(body, bits_each=16)
        self._take(address, values)
        return body[: SPAN.size]

    def _write_one(self, body: bytes) -> bytes:
        if len(body) != SPAN.size:
            raise Refused(ExcCodes.ILLEGAL_VALUE)
        self._take(int.from_bytes(body[:2]), body[2:])
        return body

    def _write_and_read(self, body: bytes) -> bytes:
        self._place(body[: SPAN.size])  # a request that is refused writes nothing
        self._write(body[SPAN.size :])
        return self._read(body[: SPAN.size])

    def _take(self, address: int, values: bytes) -> None:
        block = self._block
        if not self._assisted and len(values) != len(block):
            raise Refused(ExcCodes.ILLEGAL_ADDRESS)
        block[within(2 * (address - COMMAND_ADDRESS), len(values), len(block))] = values
        if self._assisted:
            self._machine.write(Advice._make(ADVICE_LAYOUT.unpack(block)))
        else:
            self._machine.write(Command._make(COMMAND_LAYOUT.unpack(block)))
