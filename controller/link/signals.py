"""Which signals a machine has, and how its raw numbers become the contract's. No protocol here."""

import array
import math
import struct
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

from controller.config.link import Signal, Signals
from controller.config.schema import Config
from controller.contract import CLOCK_WRAP_US, CONTRACT_VERSION, Command, State, Status
from controller.errors import InputError
from controller.link.errors import LinkError, NoReply
from controller.link.units import UNITS, unit_factor

Convert = Callable[[float], float]

# Number types are `struct` codes throughout. These are the contract's.
STATUS_TYPES = dict(zip(Status._fields, "HHIHHHHIffffffIf", strict=True))
COMMAND_TYPES = dict(zip(Command._fields, "HHHHHffff", strict=True))
_CONTRACT_TYPES = STATUS_TYPES | COMMAND_TYPES
_MONITOR_NEEDS = frozenset({"position_um", "power_w"})
_OPTIONAL = {"contract_version", "gauge_um", "measured_part", "measured_error_um", "stage"}
_SCALING_KEYS = ("unit", "scale", "offset", "raw_range", "diameter", "no_value")
# Analogue cards measure a little past their range, and signal a broken wire far beyond that.
_OVER_RANGE = 0.18


class Point:
    """One signal of one machine: contract value = raw × gain + offset."""

    def __init__(self, key: str, signal: Signal, wheel_diameter_mm: float) -> None:
        self.key = key
        self.name = key.rpartition(".")[2]
        self.signal = signal
        self.gain, self.offset = 1.0, 0.0
        self._clocks: dict[str, Convert] = {}
        self._is_measure = _CONTRACT_TYPES[self.name] == "f"
        try:
            self._work_out_scaling(wheel_diameter_mm)
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None

    def _work_out_scaling(self, wheel_diameter_mm: float) -> None:
        signal, plain = self.signal, Signal()
        if self.name not in UNITS:
            for key in _SCALING_KEYS:
                if getattr(signal, key) != getattr(plain, key):
                    raise ValueError(f"a code or a counter takes no {key}")
            return
        scale, offset = signal.scale, signal.offset
        if signal.raw_range and signal.range:
            (raw_from, raw_to), (value_from, value_to) = signal.raw_range, signal.range
            scale = (value_to - value_from) / (raw_to - raw_from)
            offset = value_from - raw_from * scale
        if scale < 0 and self.name in ("clock_us", "feed_um_s", "trip_force_n", "trip_power_w"):
            raise ValueError("scale must be above 0, since this signal has no direction")
        factor = unit_factor(self.name, signal, wheel_diameter_mm)
        self.gain, self.offset = scale * factor, offset * factor

    def reader(self, code: str) -> Convert | None:
        """What turns a raw number of this type into the contract's; None if it is that already."""
        if self._is_measure:
            return self._measure_reader(code)
        if code == _CONTRACT_TYPES[self.name] and self.gain == 1:
            return None
        if self.name == "clock_us":
            # The same one for every connection, or a short counter would start again.
            return self._clocks.setdefault(code, _Clock(self.gain, code))
        wrap = min(_wrap(code), _wrap(_CONTRACT_TYPES[self.name]))
        return lambda raw: round(raw) % wrap

    def _measure_reader(self, code: str) -> Convert | None:
        gain, offset, no_value = self.gain, self.offset, self.signal.no_value
        if code == "f" and no_value is not None:
            (no_value,) = array.array("f", [no_value])  # as the machine rounds it
        low, high = sorted(self.signal.raw_range or (-math.inf, math.inf))
        if (gain, offset, no_value, high) == (1, 0, None, math.inf):
            return None
        low, high = low - _OVER_RANGE * (high - low), high + _OVER_RANGE * (high - low)
        return lambda raw: (
            raw * gain + offset if low <= raw <= high and raw != no_value else math.nan
        )

    def writer(self, code: str) -> Convert | None:
        """What turns a contract value into a raw number of this type; None if nothing need."""
        gain, offset = self.gain, self.offset
        if code in "fd":
            return None if (gain, offset) == (1, 0) else lambda value: (value - offset) / gain
        low, high = _limits(code)
        if not self._is_measure:
            # A signed word holds the same bits, as a PLC without unsigned types expects.
            return (
                (lambda value: value - 0x10000 if value > high else value) if code == "h" else None
            )
        if self.name == "target_um":
            # Round away from the work: the guard has passed this target and no deeper one.
            away = math.floor if gain > 0 else math.ceil
            return lambda value: away(round((value - offset) / gain, 6))
        # Feeds and trip levels saturate, which is the safe side; but 0 would mean stop, or off.
        return lambda value: min(
            max(round((value - offset) / gain), 1 if value > offset else low), high
        )


class SignalMap:
    """The signals that the configuration places, checked against what the link is for."""

    def __init__(self, config: Config, for_control: bool) -> None:
        self.for_control = for_control
        self.status = _points("link.status", config.link.status, Status._fields, config)
        self.command = _points("link.command", config.link.command, Command._fields, config)
        self.needed = needed_for_control(config) if for_control else _MONITOR_NEEDS
        self._config = config
        self._require_needed("link.status", self.status, Status._fields)
        self._require_needed("link.command", self.command, Command._fields)
        if ("measured_part" in self.status) != ("measured_error_um" in self.status):
            raise InputError("link.status: measured_part and measured_error_um go together")

    def _require_needed(
        self, table: str, points: Mapping[str, Point], names: Sequence[str]
    ) -> None:
        if absent := [name for name in names if name in self.needed and name not in points]:
            purpose = "controlling the machine" if self.for_control else "even monitoring"
            raise InputError(
                f"{table} does not map {', '.join(absent)}, which {purpose} needs; "
                f"map them, or set {table}.keep_standard = true"
            )

    def status_maker(self, types: Mapping[str, str]) -> Callable[[Sequence[float]], Status]:
        """What builds a Status from raw numbers that come in the order, and of the types, given."""
        steps = [
            (Status._fields.index(name), self.status[name].reader(code))
            for name, code in types.items()
        ]
        if steps == [(index, None) for index in range(len(Status._fields))]:
            return Status._make
        wheel_m_s, work_rev_s = self._config.wheel.speed_m_s, self._config.part.speed_rev_s
        nan = math.nan
        neutral = Status(
            CONTRACT_VERSION,
            int(State.MANUAL),
            0,
            0,
            0,
            0,
            0,
            0,
            nan,
            nan,
            nan,
            wheel_m_s,
            work_rev_s,
        )
        clock_index = None if "clock_us" in types else Status._fields.index("clock_us")

        def make(raw: Sequence[float]) -> Status:
            values: list[float] = list(neutral)
            try:
                for (index, convert), number in zip(steps, raw, strict=True):
                    values[index] = convert(number) if convert else number
            except (ValueError, OverflowError):
                raise NoReply(
                    f"{Status._fields[index]} reads {number}, not a whole number"
                ) from None
            if clock_index is not None:
                values[clock_index] = time.perf_counter_ns() // 1000 % CLOCK_WRAP_US
            return Status._make(values)

        return make

    def command_maker(self, types: Mapping[str, str]) -> Callable[[Command], Sequence[float]]:
        """What gives a command's raw numbers in the order, and of the types, given."""
        for name, code in types.items():
            self._require_room(self.command[name], code)
        steps = [
            (Command._fields.index(name), self.command[name].writer(code))
            for name, code in types.items()
        ]
        return lambda command: [
            convert(command[index]) if convert else command[index] for index, convert in steps
        ]

    def _require_room(self, point: Point, code: str) -> None:
        machine, cycle = self._config.machine, self._config.cycle
        if point.name in ("heartbeat", "request_id") and _wrap(code) < 0x10000:
            raise InputError(f"{point.key} needs a type of at least 16 bits")
        extremes = {
            "target_um": (machine.home_um, machine.overtravel_um),
            "feed_um_s": (0, machine.max_feed_um_s),
            "trip_force_n": (cycle.trip_force_n,),
            "trip_power_w": (self._config.sensors.idle_power_w + cycle.max_cutting_power_w,),
        }
        low, high = (-math.inf, math.inf) if code in "fd" else _limits(code)
        for value in extremes.get(point.name, ()):
            if not low <= (raw := (value - point.offset) / point.gain) <= high:
                raise InputError(
                    f"{point.key}: {value:g} would be written as {raw:g}, "
                    f"but its type holds only {low} to {high}"
                )


def needed_for_control(config: Config) -> frozenset[str]:
    unused = set() if config.sensors.force_sensor else {"force_n", "trip_force_n"}
    return frozenset(_CONTRACT_TYPES.keys() - _OPTIONAL - unused)


def unsendable(command: Command) -> LinkError:
    return LinkError(f"a value does not fit the machine's number types: {command}")


def _points(table: str, signals: Signals, names: Iterable[str], config: Config) -> dict[str, Point]:
    listed: dict[str, Signal | None] = {name: getattr(signals, name) for name in names}
    moved = any(s and (s.address is not None or s.node is not None) for s in listed.values())
    return {
        name: Point(f"{table}.{name}", signal or Signal(), config.wheel.diameter_mm)
        for name, signal in listed.items()
        if signal or signals.keep_standard or not moved
    }


def _wrap(code: str) -> int:
    return 1 << 8 * struct.calcsize(f">{code}")


def _limits(code: str) -> tuple[int, int]:
    low = -_wrap(code) // 2 if code.islower() else 0
    return low, low + _wrap(code) - 1


class _Clock:
    """A counter of any width and unit, as microseconds that wrap where the contract's do."""

    def __init__(self, us_per_count: float, code: str) -> None:
        self._us_per_count = us_per_count
        self._wrap = 0 if code in "fd" else _wrap(code)
        self._counts: float | None = None

    def __call__(self, raw: float) -> int:
        if self._wrap and self._counts is not None:
            half = self._wrap // 2
            raw = self._counts + (raw - self._counts + half) % self._wrap - half
        self._counts = raw
        return round(raw * self._us_per_count) % CLOCK_WRAP_US
