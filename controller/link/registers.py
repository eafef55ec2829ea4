"""Where each signal lies in the Modbus tables, and the requests that cover them."""

import itertools
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from controller.config.link import Modbus, Signal, Table
from controller.config.url import parse_url
from controller.contract import COMMAND_ADDRESS, STATUS_ADDRESS
from controller.errors import InputError
from controller.link.bits import SharedWords
from controller.link.point import Point
from controller.link.rows import COMMAND_TYPES, CONTACT, Row
from controller.link.signals import SignalMap

BIT_TABLES = ("coil", "discrete")
_MAX_READ_REGISTERS, _MAX_READ_BITS = 125, 2000
_ITEMS = {
    "coil": "coil",
    "discrete": "discrete input",
    "holding": "holding register",
    "input": "input register",
}
_ADDRESSES = 0x10000
_CODES = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "u64": "Q", "i64": "q"}
_CODES |= {"f32": "f", "f64": "d", "bcd16": "H", "bcd32": "I"}
_RESERVED = "reserved"
_COMMAND_WORDS = dict(list(COMMAND_TYPES.items())[:5]) | {_RESERVED: "H"} | COMMAND_TYPES
# In the 40001 notation the first digit names the table, and the rest counts from 1.
_NOTATION: tuple[tuple[range, Table], ...] = (
    (range(30_001, 40_000), "input"),
    (range(40_001, 50_000), "holding"),
    (range(300_001, 365_537), "input"),
    (range(400_001, 465_537), "holding"),
)
# These look like plain addresses, so they count only for a signal that names its table.
_BIT_NOTATION: tuple[tuple[range, Table], ...] = (
    (range(1, 65_537), "coil"),
    (range(10_001, 20_000), "discrete"),
    (range(100_001, 165_537), "discrete"),
)


@dataclass(frozen=True)
class Field:
    name: str
    unit: int
    table: Table
    address: int
    code: str
    swap_words: bool = False
    swap_bytes: bool = False
    mask: int = -1  # the bits that it takes of its registers, or of the coils from its address on

    @property
    def end(self) -> int:
        if self.table in BIT_TABLES:
            return self.address + self.mask.bit_length()
        return self.address + _words(self.code)


class Span(ABC):
    """Neighbouring fields that one request reads or writes."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = [field for field in fields if field.name != _RESERVED]
        self.unit, self.table, self.address = fields[0].unit, fields[0].table, fields[0].address
        self.count = fields[-1].end - self.address
        self.size = (self.count + 7) // 8 if self.table in BIT_TABLES else 2 * self.count  # bytes

    def __str__(self) -> str:
        names = [field.name for field in self.fields]
        held = ", ".join(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"
        last = self.address + self.count - 1
        return f"{_ITEMS[self.table]}s {self.address} to {last}, counted from 0 ({held})"

    @abstractmethod
    def unpack(self, data: bytes) -> tuple[float, ...]:
        """A number for each field."""

    @abstractmethod
    def pack(self, values: Row) -> bytes: ...


class BitBlock(Span):
    """Coils or discrete inputs. The first is the lowest bit of the first byte."""

    def unpack(self, data: bytes) -> tuple[float, ...]:
        bits = int.from_bytes(data, "little")
        return tuple(bits >> f.address - self.address & abs(f.mask) for f in self.fields)

    def pack(self, values: Row) -> bytes:
        pairs = zip(self.fields, values, strict=True)
        bits = sum(int(value) << field.address - self.address for field, value in pairs)
        return bits.to_bytes(self.size, "little")


class Block(Span):
    """Registers."""

    def __init__(self, fields: Sequence[Field]) -> None:
        super().__init__(fields)
        self._words = SharedWords(field.address for field in self.fields)
        layout, order, end = ">", list(range(self.size)), self.address
        for field in (self.fields[index] for index in self._words.firsts):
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

    def unpack(self, data: bytes) -> tuple[float, ...]:
        return self._words.spread(self._layout.unpack(self._reordered(data)))

    def pack(self, values: Row) -> bytes:
        return self._reordered(self._layout.pack(*self._words.merged(values)))

    def _reordered(self, data: bytes) -> bytes:
        return bytes(map(data.__getitem__, self._order)) if self._order else data


def types_of(blocks: Iterable[Span]) -> dict[str, str]:
    return {field.name: field.code for block in blocks for field in block.fields}


def blocks_of(fields: Iterable[Field], across_gaps: bool) -> list[Span]:
    runs: list[list[Field]] = []
    for field in _in_order(fields):
        run = runs[-1] if runs else None
        most = _MAX_READ_BITS if field.table in BIT_TABLES else _MAX_READ_REGISTERS
        if (
            run
            and (run[0].unit, run[0].table) == (field.unit, field.table)
            and field.end - run[0].address <= most
            and (across_gaps or run[-1].end >= field.address)
        ):
            run.append(field)
        else:
            runs.append([field])
    return [BitBlock(run) if run[0].table in BIT_TABLES else Block(run) for run in runs]


def pieces_of(block: Span) -> list[Span]:
    """Without its gaps, or else in halves; nothing if it is a single number."""
    if len(runs := blocks_of(block.fields, across_gaps=False)) > 1:
        return runs
    starts = sorted({field.address for field in block.fields})
    middle = starts[len(starts) // 2]
    lower = [field for field in block.fields if field.address < middle]
    halves = (lower, block.fields[len(lower) :]) if lower else ()
    return [piece for half in halves for piece in blocks_of(half, across_gaps=False)]


class RegisterMap:
    """The fields of the status and of the command. Raises InputError if they cannot be right."""

    def __init__(self, settings: Modbus, signals: SignalMap, unit: int | None = None) -> None:
        """`unit` is that of the signals which name no URL of their own."""
        self._settings = settings
        self._unit = unit = settings.device_id if unit is None else unit
        status_start = self._start("status_address", settings.status_table, STATUS_ADDRESS)
        command_start = self._start("command_address", "holding", COMMAND_ADDRESS)
        self.status = self._place(signals.status, signals.status_types, *status_start)
        words = signals.command_types if signals.assists else _COMMAND_WORDS
        self.command = self._place(signals.command, words, *command_start)
        for field in self.command:
            if field.table not in ("holding", "coil"):
                key = signals.command[field.name].key
                raise InputError(f"{key}: {_ITEMS[field.table]}s cannot be written")
        reserved = Field(_RESERVED, unit, "holding", command_start[1] + 5, "H")
        around = {("verdict", reserved.address - 1), ("target_um", reserved.end)}
        if around <= {(field.name, field.address) for field in self.command} and not any(
            field.address <= reserved.address < field.end for field in self.command
        ):
            self.command.append(reserved)
        _refuse_overlaps(self.status, self.command if signals.for_control else [])

    def command_blocks(self) -> list[Span]:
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
            self._field(points[name], table, address, "H" if code == CONTACT else code)
            for (name, code), address in zip(standard.items(), addresses, strict=False)
            if name in points
        ]

    def _field(self, point: Point, table: Table, address: int, code: str) -> Field:
        """The arguments say where the contract has it."""
        signal, settings, implied = point.signal, self._settings, None
        if signal.index is not None or signal.member:
            raise InputError(f"{point.key}: index and member are for OPC UA; give the address")
        if signal.address is not None:
            implied, address = self._decode(f"{point.key}.address", signal.address, signal.table)
        elif signal.node is not None:
            raise InputError(f"{point.key} has a node but no address, and the link is Modbus")
        if implied and signal.table and implied != signal.table:
            raise InputError(f"{point.key}: {signal.address} is not in the {signal.table} table")
        table = signal.table or implied or table
        code = _CODES[signal.type] if signal.type else code
        field = Field(
            point.name,
            self._unit_of(signal),
            table,
            address,
            _type_on_coils(point) if table in BIT_TABLES else code,
            (signal.word_order or settings.word_order) == "little",
            (signal.byte_order or settings.byte_order) == "little",
            point.mask,
        )
        if field.end > _ADDRESSES:
            raise InputError(
                f"{point.key} runs past the last {_ITEMS[table].split()[-1]}, {_ADDRESSES - 1}"
            )
        return field

    def _unit_of(self, signal: Signal) -> int:
        if signal.device_id is not None:
            return signal.device_id
        if signal.url is None:
            return self._unit
        named = parse_url(signal.url).device_id
        return self._settings.device_id if named is None else named

    def _decode(
        self, key: str, written: int, named: Table | None = None
    ) -> tuple[Table | None, int]:
        """The table that an address implies, and the address as it goes on the wire."""
        numbering = self._settings.numbering
        spans = [each for each in _BIT_NOTATION if each[1] == named] or _NOTATION
        noted = [(table, written - span.start) for span, table in spans if written in span]
        if numbering == "40001":
            if not noted:
                raise InputError(
                    f"{key} must be written like 40001, 30001 or 400001, or with its table like "
                    f"1 for a coil and 10001 for a discrete input, not {written}"
                )
            return noted[0]
        if numbering is None and noted and named != "coil":
            raise InputError(
                f"{key} = {written} looks like the 40001 notation: set link.modbus.numbering to "
                '"40001" if it is, or to "from-0" if it is not'
            )
        first = 1 if numbering == "from-1" else 0
        if not first <= written < first + _ADDRESSES:
            raise InputError(f"{key} must be {first} to {first + _ADDRESSES - 1}, not {written}")
        return None, written - first


def _type_on_coils(point: Point) -> str:
    signal = point.signal
    if signal.address is None or signal.type or signal.bit is not None:
        raise InputError(
            f"{point.key}: a coil or a discrete input takes an address, and no type or bit"
        )
    if (signal.bits or 1) == 1:
        return CONTACT
    if point.name != "override_percent":
        raise InputError(
            f"{point.key}: contacts do not change together, so a code on several would pass "
            "through wrong values; give each meaning a contact of its own"
        )
    return "H"


def _words(code: str) -> int:
    return struct.calcsize(f">{code}") // 2


def _in_order(fields: Iterable[Field]) -> list[Field]:
    return sorted(fields, key=lambda field: (field.unit, field.table, field.address))


def _refuse_overlaps(read: Sequence[Field], written: Sequence[Field]) -> None:
    for one, other in itertools.combinations(_in_order([*read, *written]), 2):
        if (one.unit, one.table) != (other.unit, other.table) or other.address >= one.end:
            continue
        # A word is written whole, so none of it may be the machine's to write.
        if _share_a_word(one, other) and (one in read) == (other in read):
            continue
        hint = "a 32-bit value takes two registers"
        if one.table in BIT_TABLES or max(one.mask, other.mask) > 0:
            hint = (
                "signals can share only a register, with bits of their own and the same direction"
            )
        raise InputError(
            f"link: {one.name} and {other.name} overlap at {_ITEMS[one.table]} "
            f"{other.address}, counted from 0; {hint}"
        )


def _share_a_word(one: Field, other: Field) -> bool:
    alike = replace(other, name=one.name, mask=one.mask) == one
    return alike and one.table not in BIT_TABLES and not one.mask & other.mask
