"""One signal of one machine, and how its raw numbers become the contract's. No protocol here."""

import array
import bisect
import math
from collections.abc import Callable

from controller.config.link import Signal
from controller.config.schema import Config
from controller.contract import CLOCK_WRAP_US
from controller.errors import InputError
from controller.link.bits import Bits, limits, width_of
from controller.link.rows import CONTACT
from controller.link.units import UNITS, unit_factor

Convert = Callable[[float], float]

_SCALING_KEYS = ("unit", "scale", "offset", "raw_range")
_MEASURE_KEYS = (*_SCALING_KEYS, "diameter", "no_value")
_CODING_KEYS = ("bit", "bits", "invert", "steps", "gray")
_CODE_BITS = {"state": 3, "trip": 3, "stage": 3, "lead": 2, "request": 3, "verdict": 2}
_MAY_BE_CONTACTS = ("link.status.lead", "link.advice.heartbeat")
_OVERRIDE = "override_percent"
# Analogue cards measure a little past their range, and signal a broken wire far beyond that.
_OVER_RANGE = 0.18
_BCD_WRAPS: dict[str | None, int] = {"bcd16": 10**4, "bcd32": 10**8}


class Point:
    """Contract value = raw × gain + offset. `reader` and `writer` raise InputError for a type
    that cannot hold the signal, which over OPC UA shows only once the server is asked.
    """

    def __init__(self, key: str, contract_type: str, signal: Signal, config: Config) -> None:
        self.key, self.contract_type, self.signal = key, contract_type, signal
        self.name = key.rpartition(".")[2]
        self.is_written = not key.startswith("link.status.")
        self.is_contact = contract_type == CONTACT or self.name == "dress"
        self.gain, self.offset = 1.0, 0.0
        self._config = config
        self._clocks: dict[str, Convert] = {}
        self._is_measure = contract_type == "f"
        self._bcd_wrap = _BCD_WRAPS.get(signal.type)
        try:
            self._refuse_other_keys()
            if self.name in UNITS:
                self._work_out_scaling()
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None

    @property
    def mask(self) -> int:
        """The bits of its word that it takes; all of them are -1."""
        bit, bits = self.signal.bit, self.signal.bits
        return -1 if (bit, bits) == (None, None) else (1 << (bits or 1)) - 1 << (bit or 0)

    def _refuse_other_keys(self) -> None:
        allowed: tuple[str, ...]
        if self.name == _OVERRIDE and self.signal.steps:
            kind, allowed = "an override in steps", _CODING_KEYS
        elif self.name == _OVERRIDE:
            kind, allowed = "an override", _SCALING_KEYS + _CODING_KEYS
        elif self.name in UNITS:
            kind, allowed = "a measured value", _MEASURE_KEYS
        elif self.is_contact:
            kind, allowed = "this contact", ("bit", "invert", *["pulse_ms"] * self.is_written)
        elif self.key in _MAY_BE_CONTACTS:
            kind, allowed = "this signal", ("bit", "bits", "invert")
        else:
            kind, allowed = "a code or a counter", ("bit", "bits") * (self.name in _CODE_BITS)
        for key in (*_MEASURE_KEYS, *_CODING_KEYS, "pulse_ms"):
            if key not in allowed and getattr(self.signal, key) != Signal.model_fields[key].default:
                raise ValueError(f"{kind} takes no {key}")
        if self.is_written and self.signal.url:
            raise ValueError("only the status can come from another url")
        if self._bcd_wrap and (self.mask > 0 or any(getattr(self.signal, k) for k in _CODING_KEYS)):
            raise ValueError(f"BCD takes none of {', '.join(_CODING_KEYS)}")
        if (self.signal.pulse_ms or math.inf) < self._config.link.contact_ms:
            raise ValueError("pulse_ms must be at least link.contact_ms, or it may go unseen")

    def _work_out_scaling(self) -> None:
        signal = self.signal
        scale, offset = signal.scale, signal.offset
        if signal.raw_range and signal.range:
            (raw_from, raw_to), (value_from, value_to) = signal.raw_range, signal.range
            scale = (value_to - value_from) / (raw_to - raw_from)
            offset = value_from - raw_from * scale
        if scale < 0 and self.name in ("clock_us", "feed_um_s", "trip_force_n", "trip_power_w"):
            raise ValueError("scale must be above 0, since this signal has no direction")
        factor = unit_factor(self.name, signal, self._config.wheel.diameter_mm)
        self.gain, self.offset = scale * factor, offset * factor

    def reader(self, code: str) -> Convert | None:
        """What turns a raw number of this type into the contract's; None if it is that already."""
        convert = self._number_reader(code)
        if not self._bcd_wrap:
            return convert
        return lambda raw: (convert or float)(_from_bcd(raw, code))

    def _number_reader(self, code: str) -> Convert | None:
        if bits := self._bits(code):
            return bits.read
        if self.is_contact:
            return lambda raw: bool(round(raw)) != self.signal.invert
        if self._is_measure:
            return self._measure_reader(code)
        if code == self.contract_type and self.gain == 1 and not self._bcd_wrap:
            return None
        if self.name == "clock_us":
            # The same one for every connection, or a short counter would start again.
            wrap = self._bcd_wrap or (0 if code in "fd" else 1 << width_of(code))
            return self._clocks.setdefault(code, _Clock(self.gain, wrap))
        wrap = 1 << min(width_of(code), width_of(self.contract_type))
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

    def read_back(self, code: str, raw: float) -> float:
        """What a raw number that was written means."""
        bits, steps = self._bits(code), self.signal.steps
        if math.isnan(raw):
            return raw
        if self.is_contact and not bits:
            return float(bool(raw) != self.signal.invert)
        number = bits.read(raw) if bits else _from_bcd(raw, code) if self._bcd_wrap else raw
        if self.signal.gray:
            number = _from_gray(int(number))
        if steps:
            return steps[int(number) - 1] if 1 <= number <= len(steps) else math.nan
        return number * self.gain + self.offset

    def writer(self, code: str) -> Convert | None:
        """What turns a contract value into a raw number of this type; None if nothing need."""
        convert = self._number_writer(code)
        if not self._bcd_wrap:
            return convert
        word = Bits(code, 0, width_of(code), inverted=False)
        return lambda value: word.write(int(str(int((convert or int)(value))), 16))

    def _number_writer(self, code: str) -> Convert | None:
        bits = self._bits(code)
        if self.name == _OVERRIDE:
            return self._override_writer(code, bits)
        if bits:
            return bits.write
        if self.is_contact:
            return lambda closed: int(bool(closed) != self.signal.invert)
        self._require_room(code)
        gain, offset = self.gain, self.offset
        if code in "fd":
            return None if (gain, offset) == (1, 0) else lambda value: (value - offset) / gain
        low, high = self._limits(code)
        if not self._is_measure:
            # A signed word holds the same bits, as a PLC without unsigned types expects.
            return (
                (lambda value: value - 0x10000 if value > high else value) if code == "h" else None
            )
        if self.name == "target_um":
            return self._rounded_down  # the guard has passed this target and no deeper one
        # Feeds and trip levels saturate, which is the safe side; but 0 would mean stop, or off.
        return lambda value: min(
            max(round((value - offset) / gain), 1 if value > offset else low), high
        )

    def _rounded_down(self, value: float) -> int:
        """The nearest raw number that means no more than the value."""
        raw = round((value - self.offset) / self.gain, 6)
        return math.floor(raw) if self.gain > 0 else math.ceil(raw)

    def _override_writer(self, code: str, bits: Bits | None) -> Convert:
        steps, gray = self.signal.steps, self.signal.gray
        if code in "fd":
            return lambda percent: (percent - self.offset) / self.gain
        # Inverted, no bit set is what a dead output gives, and a Fanuc takes it for 0 %.
        low, high = (0, bits.most - bits.inverted) if bits else self._limits(code)

        def count(percent: float) -> int:
            return bisect.bisect_right(steps, percent) if steps else self._rounded_down(percent)

        def write(percent: float) -> int:
            number = min(max(count(percent), low), high)
            return bits.write(number ^ number >> 1 if gray else number) if bits else number

        most = self._config.assist.max_override_percent if self._config.assist else 0
        for percent in (0, most):
            self._require_within(percent, count(percent), low, high)
        if most and count(min(most, 100)) == count(0):
            raise InputError(f"{self.key}: {min(most, 100)} % would be rounded down to 0")
        if steps and most > steps[-1]:
            raise InputError(f"{self.key}: steps must reach assist.max_override_percent ({most})")
        return write

    def _bits(self, code: str) -> Bits | None:
        """Its bits in a word of this type; None if it is a plain number."""
        signal = self.signal
        width = self.mask.bit_count() if self.mask > 0 else width_of(code)
        if self.key in _MAY_BE_CONTACTS:
            self.is_contact = width == 1
            if signal.invert and width > 1:
                raise InputError(f"{self.key} is a number here, and only a contact can be inverted")
        coded = self.name == _OVERRIDE and (signal.invert or signal.gray or signal.steps)
        if self.mask < 0 and code != CONTACT and not coded:
            return None
        if code in "fd":
            raise InputError(f"{self.key} is a floating-point number, which has no bits or steps")
        if (signal.bit or 0) + width > width_of(code):
            raise InputError(f"{self.key} runs past bit {width_of(code) - 1}, the last of its type")
        if not self.is_contact and width < (needed := self._bits_needed()):
            what = "one bit or contact" if width == 1 else f"{width} bits"
            raise InputError(f"{self.key} is a number of at least {needed} bits, not {what}")
        return Bits(code, signal.bit or 0, width, signal.invert)

    def _limits(self, code: str) -> tuple[int, int]:
        return (0, self._bcd_wrap - 1) if self._bcd_wrap else limits(code)

    def _bits_needed(self) -> int:
        return 2 if self.name == _OVERRIDE else _CODE_BITS.get(self.name, 16)

    def _require_room(self, code: str) -> None:
        machine, cycle = self._config.machine, self._config.cycle
        short = width_of(code) < 16 or self.signal.type == "bcd16"
        if self.name in ("heartbeat", "request_id", "part") and short:
            raise InputError(f"{self.key} counts to 65535, and needs a type of at least 16 bits")
        extremes = {
            "target_um": (machine.home_um, machine.overtravel_um),
            "feed_um_s": (0, machine.max_feed_um_s),
            "trip_force_n": (cycle.trip_force_n,),
            "trip_power_w": (self._config.sensors.idle_power_w + cycle.max_cutting_power_w,),
        }
        for value in extremes.get(self.name, ()) if code not in "fd" else ():
            self._require_within(value, (value - self.offset) / self.gain, *self._limits(code))

    def _require_within(self, value: float, raw: float, low: int, high: int) -> None:
        if not low <= raw <= high:
            raise InputError(
                f"{self.key}: {value:g} would be written as {raw:g}, "
                f"but its type holds only {low} to {high}"
            )


def _from_gray(code: int) -> int:
    return code and code ^ _from_gray(code >> 1)


def _from_bcd(raw: float, code: str) -> float:
    """NaN if a digit is above 9."""
    digits = f"{int(raw) % (1 << width_of(code)):x}" if math.isfinite(raw) else ""
    return int(digits) if digits.isdecimal() else math.nan


class _Clock:
    """A counter of any width and unit, as microseconds that wrap where the contract's do."""

    def __init__(self, us_per_count: float, wrap: int) -> None:
        self._us_per_count, self._wrap = us_per_count, wrap
        self._counts: float | None = None

    def __call__(self, raw: float) -> int:
        if self._wrap and self._counts is not None:
            half = self._wrap // 2
            raw = self._counts + (raw - self._counts + half) % self._wrap - half
        clock_us = round(raw * self._us_per_count) % CLOCK_WRAP_US  # raises before NaN is kept
        self._counts = raw
        return clock_us
