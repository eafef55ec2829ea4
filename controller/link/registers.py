"""Where each signal lies in the Modbus registers, and the requests that cover them."""

import itertools
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from controller.config.link import Modbus, Table
from controller.contract import COMMAND_ADDRESS, STATUS_ADDRESS
from controller.errors import InputError
from controller.link.signals import COMMAND_TYPES, STATUS_TYPES, Point, SignalMap

MAX_READ_REGISTERS = 125
_ADDRESSES = 0x10000
_CODES = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "f32": "f", "f64": "d"}
_RESERVED = "reserved"
_COMMAND_WORDS = dict(list(COMMAND_TYPES.items())[:5]) | {_RESERVED: "H"} | COMMAND_TYPES
# In the 40001 notation the first digit names the table, and the rest counts from 1.
_NOTATION: tuple[tuple[range, Table], ...] = (
    (range(30_001, 40_000), "input"),
    (range(40_001, 50_000), "holding"),
    (range(300_001, 365_537), "input"),
    (range(400_001, 465_537), "holding"),
)


@dataclass(frozen=True)
class Field:
    name: str
    table: Table
    address: int
    code: str
    swap_words: bool = False
    swap_bytes: bool = False

    @property
    def end(self) -> int:
        return self.address + _words(self.code)


class Block:
    """Neighbouring fields that one request reads or writes."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = [field for field in fields if field.name != _RESERVED]
        self.table, self.address = fields[0].table, fields[0].address
        self.count = fields[-1].end - self.address
        layout, order, end = ">", list(range(2 * self.count)), self.address
        for field in self.fields:
            layout += "xx" * (field.address - end) + field.code
            end = field.end
            words = range(field.address - self.address, end - self.address)
            order[2 * words.start : 2 * words.stop] = [
                2 * word + byte
                for word in (reversed(words) if field.swap_words else words)
                for byte in ((1, 0) if field.swap_bytes else (0, 1))
            ]
        self._layout = struct.Struct(layout)
        # Each swap is its own inverse, so one order serves both directions.
        self._order = None if order == sorted(order) else order

    def __str__(self) -> str:
        names = [field.name for field in self.fields]
        held = ", ".join(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"
        last = self.address + self.count - 1
        return f"{self.table} registers {self.address} to {last}, counted from 0 ({held})"

    def unpack(self, data: bytes) -> tuple[float, ...]:
        return self._layout.unpack(self._reordered(data))

    def pack(self, values: Iterable[float]) -> bytes:
        return self._reordered(self._layout.pack(*values))

    def _reordered(self, data: bytes) -> bytes:
        return bytes(map(data.__getitem__, self._order)) if self._order else data


def types_of(blocks: Iterable[Block]) -> dict[str, str]:
    return {field.name: field.code for block in blocks for field in block.fields}


def blocks_of(fields: Iterable[Field], across_gaps: bool) -> list[Block]:
    runs: list[list[Field]] = []
    for field in _in_order(fields):
        run = runs[-1] if runs else None
        if (
            run
            and run[0].table == field.table
            and field.end - run[0].address <= MAX_READ_REGISTERS
            and (across_gaps or run[-1].end == field.address)
        ):
            run.append(field)
        else:
            runs.append([field])
    return [Block(run) for run in runs]


class RegisterMap:
    """The fields of the status and of the command. Raises InputError if they cannot be right."""

    def __init__(self, settings: Modbus, signals: SignalMap) -> None:
        self._settings = settings
        status_start = self._start("status_address", settings.status_table, STATUS_ADDRESS)
        command_start = self._start("command_address", "holding", COMMAND_ADDRESS)
        self.status = self._place(signals.status, STATUS_TYPES, *status_start)
        self.command = self._place(signals.command, _COMMAND_WORDS, *command_start)
        for field in self.command:
            if field.table != "holding":
                raise InputError(f"link.command.{field.name}: input registers cannot be written")
        reserved = Field(_RESERVED, "holding", command_start[1] + 5, "H")
        around = {("verdict", reserved.address - 1), ("target_um", reserved.end)}
        if around <= {(field.name, field.address) for field in self.command} and not any(
            field.address <= reserved.address < field.end for field in self.command
        ):
            self.command.append(reserved)
        _refuse_overlaps(self.status + self.command if signals.for_control else self.status)

    def command_blocks(self) -> list[Block]:
        """No register in a gap is ever written. The heartbeat, which commits them all, is last."""
        blocks = blocks_of(self.command, across_gaps=False)
        return sorted(blocks, key=lambda block: "heartbeat" in types_of([block]))

    def _start(self, key: str, table: Table, standard: int) -> tuple[Table, int]:
        written = getattr(self._settings, key)
        if written is None:
            return table, standard
        implied, address = self._decode(f"link.modbus.{key}", written)
        return implied or table, address

    def _place(
        self, points: Mapping[str, Point], standard: Mapping[str, str], table: Table, start: int
    ) -> list[Field]:
        addresses = itertools.accumulate(map(_words, standard.values()), initial=start)
        return [
            self._field(points[name], Field(name, table, address, code))
            for (name, code), address in zip(standard.items(), addresses, strict=False)
            if name in points
        ]

    def _field(self, point: Point, standard: Field) -> Field:
        signal, settings = point.signal, self._settings
        implied, address = None, standard.address
        if signal.address is not None:
            implied, address = self._decode(f"{point.key}.address", signal.address)
        elif signal.node is not None:
            raise InputError(f"{point.key} has a node but no address, and the link is Modbus")
        if implied and signal.table and implied != signal.table:
            raise InputError(f"{point.key}: {signal.address} is not in the {signal.table} table")
        field = Field(
            point.name,
            signal.table or implied or standard.table,
            address,
            _CODES[signal.type] if signal.type else standard.code,
            (signal.word_order or settings.word_order) == "little",
            (signal.byte_order or settings.byte_order) == "little",
        )
        if field.end > _ADDRESSES:
            raise InputError(f"{point.key} runs past the last register, {_ADDRESSES - 1}")
        return field

    def _decode(self, key: str, written: int) -> tuple[Table | None, int]:
        """The table that an address implies, and the address as it goes on the wire."""
        numbering = self._settings.numbering
        noted = [(table, written - span.start) for span, table in _NOTATION if written in span]
        if numbering == "40001":
            if not noted:
                raise InputError(
                    f"{key} must be written like 40001, 30001 or 400001, not {written}"
                )
            return noted[0]
        if numbering is None and noted:
            raise InputError(
                f"{key} = {written} looks like the 40001 notation: set link.modbus.numbering to "
                '"40001" if it is, or to "from-0" if it is not'
            )
        first = 1 if numbering == "from-1" else 0
        if not first <= written < first + _ADDRESSES:
            raise InputError(f"{key} must be {first} to {first + _ADDRESSES - 1}, not {written}")
        return None, written - first


def _words(code: str) -> int:
    return struct.calcsize(f">{code}") // 2


def _in_order(fields: Iterable[Field]) -> list[Field]:
    return sorted(fields, key=lambda field: (field.table, field.address))


def _refuse_overlaps(fields: Iterable[Field]) -> None:
    for one, other in itertools.pairwise(_in_order(fields)):
        if one.table == other.table and other.address < one.end:
            raise InputError(
                f"link: {one.name} and {other.name} overlap at {one.table} register "
                f"{other.address}, counted from 0; a 32-bit value takes two registers"
            )
