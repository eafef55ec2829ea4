"""The contract over Modbus, on any wire."""

import math
import struct
import time
from collections.abc import Sequence

from controller.config.link import Modbus
from controller.config.url import MODBUS_RTU, MachineUrl
from controller.errors import InputError
from controller.link.errors import LinkError, NoReply
from controller.link.link import Connection, Driver
from controller.link.modbus_probe import Probe
from controller.link.modbus_requests import Refused, Request, Wire
from controller.link.modbus_tcp import TcpWire
from controller.link.registers import RegisterMap, Span, blocks_of, types_of
from controller.link.reply_timer import ReplyTimer
from controller.link.rows import Row
from controller.link.signals import SignalMap, unsendable

_FC23_SILENCES_ALLOWED = 2
_WIDENING, _MOST_WIDENED = 1.1, 2.0
_NO_CHANCE_S = 1.0  # two replies lost within this time


class _Plan:
    """The requests of one tick. It outlives a connection, with what it has learnt of the PLC."""

    def __init__(
        self, status: Sequence[Span], command: Sequence[Span], signals: SignalMap, fc23: bool
    ) -> None:
        self.status_blocks, self.command_blocks = status, command
        self.reads = [(block, Request(read=block)) for block in status]
        self.writes = [Request(write=block) for block in command]
        self.make_status = signals.status_maker(types_of(status))
        self.fc23: Request | None = None
        self.fc23_silences = 0
        if signals.for_control:
            self._raw_command = signals.command_maker(types_of(command))
            first, last = status[0], command[-1]
            if fc23 and first.table == last.table == "holding" and first.unit == last.unit:
                self.fc23 = Request(first, last)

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
        self.least_trip_s = wire.gap_s * max((len(plan.reads) + len(plan.writes)) / 2, 1)
        self._widest_gap_s, self._lost_s = _MOST_WIDENED * wire.gap_s, -math.inf

    async def read(self) -> Row:
        return await self._read_from(0, ())

    async def write(self, row: Row) -> None:
        for request, values in zip(self._plan.writes, self._plan.pack(row), strict=True):
            await request.send(self._wire, values)

    async def exchange(self, row: Row) -> Row:
        plan = self._plan
        if (fc23 := plan.fc23) is None:
            return await super().exchange(row)
        *earlier, last = plan.pack(row)
        for request, values in zip(plan.writes, earlier, strict=False):
            await request.send(self._wire, values)
        try:
            data = await fc23.send(self._wire, last)
        except LinkError as error:
            if fc23.has_worked:
                raise
            # A PLC without FC23 may refuse it, ignore it or hang up.
            plan.fc23_silences += 1
            if not isinstance(error, NoReply) or plan.fc23_silences >= _FC23_SILENCES_ALLOWED:
                plan.fc23, self.one_trip = None, False
            if not isinstance(error, Refused):
                raise
            return await super().exchange(row)
        return await self._read_from(1, plan.status_blocks[0].unpack(data))

    async def read_command(self) -> dict[str, float]:
        values = {}
        for block in self._plan.command_blocks:
            raw = block.unpack(await Request(read=block).send(self._wire))
            for field, number in zip(block.fields, raw, strict=True):
                values[field.name] = self._signals.command[field.name].read_back(field.code, number)
        return values

    def note_lost_reply(self) -> None:
        """A gap that was found on a busy computer may be a little short."""
        before_s, self._lost_s = self._lost_s, time.monotonic()
        if self._lost_s - before_s < _NO_CHANCE_S:
            self._wire.gap_s = min(_WIDENING * self._wire.gap_s, self._widest_gap_s)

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
        self._fc23, self._gap_s = settings.fc23, 0.0
        registers = RegisterMap(settings, signals, url.device_id)
        for unit in (field.unit for field in (*registers.status, *registers.command)):
            if url.scheme == MODBUS_RTU and not 1 <= unit <= 247:
                raise InputError(f"on a serial line the unit must be 1 to 247, not {unit}")
        # One read across the gaps gives a sample of one instant, but not every PLC allows it.
        self._widest = blocks_of(registers.status, across_gaps=True)
        self._plan = _Plan(self._widest, registers.command_blocks(), signals, settings.fc23)

    async def connect(self, hurried: bool) -> tuple[Connection, Row]:
        probe = Probe(self._open_wire, await self._open_wire(), self._reply_timer)
        try:
            if not hurried:
                await self._learn_habits(probe)
            connection = _Connection(probe.wire, self._plan, self._signals)
            status = await probe.insist(connection.read)
        except BaseException as error:
            probe.wire.close()
            if type(error) is NoReply:
                raise LinkError(f"{error}; {self._what_to_check(probe.unit)}") from None
            raise
        probe.wire.patience_s = 0.0
        return connection, status

    @property
    def habits(self) -> list[str]:
        reads = len(self._plan.reads)
        return [
            *[f"needs {1e3 * self._gap_s:g} ms between requests"] * bool(self._gap_s),
            *[f"gives the status only in {reads} requests"] * (reads > len(self._widest)),
        ]

    async def _learn_habits(self, probe: Probe) -> None:
        """Afresh each time, so that what a bad spell has taught does not last."""
        for first in {block.unit: block for block in reversed(self._widest)}.values():
            await probe.wake(first)
            await probe.find_gap()
        blocks, plan = await probe.readable(self._widest), self._plan
        if [block.fields for block in blocks] != [block.fields for block in plan.status_blocks]:
            self._plan = _Plan(blocks, plan.command_blocks, self._signals, self._fc23)
        self._gap_s = probe.wire.gap_s
        # A second connection would be deaf too, or would not leave the gap.
        self.allows_second_connection = not (
            self._url.scheme == MODBUS_RTU or self._gap_s or probe.was_deaf
        )

    async def _open_wire(self) -> Wire:
        if self._url.scheme != MODBUS_RTU:
            return await TcpWire.open(self._url, self._reply_timer)
        from controller.link.modbus_rtu import RtuWire

        plan = self._plan
        return RtuWire(self._url, self._reply_timer, [*plan.status_blocks, *plan.command_blocks])

    def _what_to_check(self, unit: int) -> str:
        url, asked = self._url, f"the unit ({unit})"
        if url.scheme == MODBUS_RTU:
            line = f"baud ({url.baud}) and parity ({url.parity})"
            return f"check the wiring, the addresses, {asked}, {line}"
        return f"check {asked}, the addresses, and that this port speaks Modbus TCP"
