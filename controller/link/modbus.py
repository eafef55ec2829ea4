"""The contract over Modbus, on any wire.

Requests are packed here and not by pymodbus's client, which takes twice as long, checks no
reply's length, and on a serial line takes a late reply for the next one.
"""

import struct
from collections.abc import Sequence
from typing import Protocol

from controller.config.link import Modbus
from controller.config.url import MODBUS_RTU, MachineUrl
from controller.errors import InputError
from controller.link.errors import AddressRefused, LinkError, NoReply
from controller.link.link import Connection, Driver
from controller.link.modbus_tcp import TcpWire
from controller.link.registers import BIT_TABLES, RegisterMap, Span, blocks_of, types_of
from controller.link.reply_timer import ReplyTimer
from controller.link.rows import Row
from controller.link.signals import SignalMap, unsendable

_READ = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_WRITE = {"coil": 15, "holding": 16}
_WRITE_AND_READ = 23
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE = 1, 2, 3
_PASSING = {5: "it is still working on it", 6: "it is busy", 11: "its gateway got no answer"}
_REFUSALS = _PASSING | {
    _ILLEGAL_FUNCTION: "it does not have that function",
    _ILLEGAL_ADDRESS: "it has no such address",
    _ILLEGAL_VALUE: "it does not take that value or that many registers",
    4: "it reports a failure of its own",
    10: "its gateway has no path to the unit",
}
_ADVICE = {
    _ILLEGAL_FUNCTION: "is it the other table, holding or input?",
    _ILLEGAL_ADDRESS: "are the addresses counted from 1 (link.modbus.numbering), "
    "or in the other table, holding or input?",
    4: "is link.modbus.device_id right?",
    10: "is link.modbus.device_id right?",
    11: "is link.modbus.device_id right?",
}
_FC23_SILENCES_ALLOWED = 2


class Wire(Protocol):
    first: bool  # still connecting: wait longer

    async def ask(self, request: bytes, head: bytes, size: int) -> bytes:
        """The reply to this very request, which should start with `head` and have `size` bytes."""

    def close(self) -> None: ...


class _Refused(LinkError):
    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code


class _Busy(_Refused, NoReply):
    pass


class _Request:
    """All of a request but its values, and what its reply must look like."""

    def __init__(self, read: Span | None = None, write: Span | None = None) -> None:
        self._what = f"write {write}" if write else f"read {read}"
        span = struct.pack(">HH", write.address, write.count) if write else b""
        writing = span + bytes([write.size]) if write else b""
        if read:
            function = _WRITE_AND_READ if write else _READ[read.table]
            self._start = struct.pack(">BHH", function, read.address, read.count) + writing
            self._head, self._size = bytes([function, read.size]), 2 + read.size
        elif write:
            self._start = bytes([_WRITE[write.table]]) + writing
            self._head, self._size = self._start[:5], 5

    async def send(self, wire: Wire, values: bytes = b"") -> bytes:
        reply = await wire.ask(self._start + values, self._head, self._size)
        if len(reply) == self._size and reply.startswith(self._head):
            return reply[2:]
        if len(reply) == 2 and reply[0] == self._head[0] | 0x80:
            code = reply[1]
            message = (
                f"the machine refused to {self._what}: "
                f"{_REFUSALS.get(code, 'it gave no known reason')} (exception {code})"
            )
            message += f"; {_ADVICE[code]}" if code in _ADVICE else ""
            raise (_Busy if code in _PASSING else _Refused)(message, code)
        raise NoReply(
            f"the reply does not fit the request to {self._what}: "
            f"{len(reply)} bytes starting {reply[:5].hex(' ')}, "
            f"not {self._size} starting {self._head.hex(' ')}"
        )


class _Plan:
    """The requests of one tick. It outlives a connection, with what it has learnt of the PLC."""

    def __init__(self, registers: RegisterMap, signals: SignalMap, fc23: bool, gaps: bool) -> None:
        self.status_blocks = blocks_of(registers.status, across_gaps=gaps)
        self.command_blocks = registers.command_blocks()
        self.reads = [(block, _Request(read=block)) for block in self.status_blocks]
        self.writes = [_Request(write=block) for block in self.command_blocks]
        self.make_status = signals.status_maker(types_of(self.status_blocks))
        self.fc23: _Request | None = None
        self.fc23_proven, self.fc23_silences = False, 0
        if signals.for_control:
            self._raw_command = signals.command_maker(types_of(self.command_blocks))
            if fc23 and self.status_blocks[0].table == self.command_blocks[-1].table == "holding":
                self.fc23 = _Request(self.status_blocks[0], self.command_blocks[-1])

    def pack(self, row: Row) -> list[bytes]:
        packed, start = [], 0
        try:
            raw = self._raw_command(row)
            for block in self.command_blocks:
                packed.append(block.pack(raw[start : (start := start + len(block.fields))]))
        except (struct.error, ValueError, OverflowError):
            raise unsendable(row) from None
        return packed


class _Connection(Connection):
    def __init__(self, wire: Wire, plan: _Plan, signals: SignalMap) -> None:
        self._wire, self._plan, self._signals = wire, plan, signals
        self.signals = frozenset(signals.status)
        self.one_trip = plan.fc23 is not None and len(plan.reads) == len(plan.writes) == 1
        self.writes_per_read = len(plan.writes) / len(plan.reads)

    async def read(self) -> Row:
        return await self._read_from(0, ())

    async def write(self, row: Row) -> None:
        for request, values in zip(self._plan.writes, self._plan.pack(row), strict=True):
            await request.send(self._wire, values)

    async def exchange(self, row: Row) -> Row:
        plan = self._plan
        if plan.fc23 is None:
            return await super().exchange(row)
        *earlier, last = plan.pack(row)
        for request, values in zip(plan.writes, earlier, strict=False):
            await request.send(self._wire, values)
        try:
            data = await plan.fc23.send(self._wire, last)
        except LinkError as error:
            if plan.fc23_proven:
                raise
            # A PLC without FC23 may refuse it, ignore it or hang up.
            plan.fc23_silences += 1
            if not isinstance(error, NoReply) or plan.fc23_silences >= _FC23_SILENCES_ALLOWED:
                plan.fc23, self.one_trip = None, False
            if not isinstance(error, _Refused):
                raise
            return await super().exchange(row)
        plan.fc23_proven = True
        return await self._read_from(1, plan.status_blocks[0].unpack(data))

    async def read_command(self) -> dict[str, float]:
        values = {}
        for block in self._plan.command_blocks:
            raw = block.unpack(await _Request(read=block).send(self._wire))
            for field, number in zip(block.fields, raw, strict=True):
                values[field.name] = self._signals.command[field.name].read_back(field.code, number)
        return values

    async def close(self) -> None:
        self._wire.close()

    async def _read_from(self, first_block: int, raw: tuple[float, ...]) -> Row:
        for block, request in self._plan.reads[first_block:]:
            raw += block.unpack(await request.send(self._wire))
        return self._plan.make_status(raw)


class ModbusDriver(Driver):
    def __init__(
        self, url: MachineUrl, settings: Modbus, signals: SignalMap, reply_timer: ReplyTimer
    ) -> None:
        self._url, self._signals, self._reply_timer = url, signals, reply_timer
        self._device_id = settings.device_id if url.device_id is None else url.device_id
        self.allows_second_connection = url.scheme != MODBUS_RTU
        if url.scheme == MODBUS_RTU and not 1 <= self._device_id <= 247:
            raise InputError(f"on a serial line the unit must be 1 to 247, not {self._device_id}")
        registers = RegisterMap(settings, signals)
        # One read across the gaps gives a sample of one instant, but not every PLC allows it.
        self._plan, self._gapless_plan = (
            _Plan(registers, signals, settings.fc23, gaps) for gaps in (True, False)
        )

    async def connect(self, hurried: bool) -> tuple[Connection, Row]:
        wire = await self._open_wire(self._gapless_plan.status_blocks + self._plan.status_blocks)
        try:
            connection, status = await self._first_read(wire)
        except BaseException as error:
            wire.close()
            if type(error) is NoReply:
                raise LinkError(f"{error}; {self._what_to_check()}") from None
            raise
        wire.first = False
        return connection, status

    async def _open_wire(self, blocks: Sequence[Span]) -> Wire:
        if self._url.scheme != MODBUS_RTU:
            return await TcpWire.open(self._url, self._device_id, self._reply_timer)
        from controller.link.modbus_rtu import RtuWire

        counts = {block.count for block in (*blocks, *self._plan.command_blocks)}
        registers = next(block for block in blocks if block.table not in BIT_TABLES)
        probe = (_READ[registers.table], registers.address)
        return RtuWire(self._url, self._device_id, self._reply_timer, probe, counts)

    async def _first_read(self, wire: Wire) -> tuple[Connection, Row]:
        connection = _Connection(wire, self._plan, self._signals)
        try:
            return connection, await connection.read()
        except _Refused as error:
            if error.code > _ILLEGAL_VALUE:
                raise
            if len(self._plan.reads) == len(self._gapless_plan.reads):
                raise AddressRefused(str(error)) from None
        self._plan = self._gapless_plan
        return await self._first_read(wire)

    def _what_to_check(self) -> str:
        url, unit = self._url, f"the unit ({self._device_id})"
        if url.scheme == MODBUS_RTU:
            return f"check the wiring, {unit}, baud ({url.baud}) and parity ({url.parity})"
        return f"check {unit}, and that this port speaks Modbus TCP"
