"""Quantities as people type them, such as "0,31 mm on diameter", into the unit of a key."""

import re
from typing import NamedTuple

from controller import units
from controller.units import Kind

_MAX_LENGTH = 80
_GAPS = " '’_"  # between thousands
_TYPED = re.compile(
    rf"(?P<sign>\+/?-|[-+±]?) ?(?P<digits>\d{{1,3}}(?:[{_GAPS}]\d{{3}})+(?!\d)(?:[.,]\d+)?"
    r"|[.,]?\d[\d.,]*)(?P<power>e[-+]?\d{1,3})? ?(?P<unit>.*)",
    re.ASCII | re.IGNORECASE,
)
_DIAMETER_SIGNS = "Øø⌀∅"
_ACROSS = re.compile(
    r"[ ,(]+(?:(?:on|in|of) )?(?:the )?"
    r"(?:(?P<diameter>diameter|diametral|diam?\.?)|radius|radial)\)?$",
    re.IGNORECASE,
)


class KeyUnit(NamedTuple):
    """The unit that a key's name ends in."""

    kind: Kind
    symbol: str
    mistaken: tuple[str, ...] = ()  # what a bare number may have been meant in, likeliest first

    def readings(self, value: float) -> dict[str, float]:
        """What to write if `value` was meant in another unit, and what it then comes to."""
        return {
            f'"{value:g} {other}"': self.kind.convert(value, other, self.symbol)
            for other in self.mistaken
        }


_MICROMETRES = KeyUnit(units.LENGTH, "µm", ("mm", "in"))
_SHARE = KeyUnit(units.SHARE, "fraction", ("%",))
UNIT_ENDINGS = {
    "um": _MICROMETRES,
    "um_per_part": _MICROMETRES,
    "ra_um": KeyUnit(units.LENGTH, "µm", ("mm", "µin")),
    "mm": KeyUnit(units.LENGTH, "mm", ("m", "in", "µm")),
    "um_s": KeyUnit(units.FEED, "µm/s", ("mm/min", "mm/s", "in/min", "µm/min")),
    "mm_s": KeyUnit(units.FEED, "mm/s", ("mm/min",)),
    "mm_s2": KeyUnit(units.ACCELERATION, "mm/s²"),
    "m_s": KeyUnit(units.SURFACE_SPEED, "m/s", ("m/min", "ft/min")),
    "rev_s": KeyUnit(units.TURNING, "rev/s", ("rpm",)),
    "revs": KeyUnit(units.REVOLUTIONS, "rev"),
    "hz": KeyUnit(units.FREQUENCY, "Hz", ("kHz",)),
    "s": KeyUnit(units.TIME, "s", ("ms",)),
    "ms": KeyUnit(units.TIME, "ms", ("s",)),
    "n": KeyUnit(units.FORCE, "N", ("kN",)),
    "w": KeyUnit(units.POWER, "W", ("kW",)),
    "n_um": KeyUnit(units.STIFFNESS, "N/µm", ("N/mm", "N/m")),
    "n_s_m": KeyUnit(units.DAMPING, "N·s/m"),
    "n_s_um": KeyUnit(units.DAMPING, "N·s/µm"),
    "n_m_rad": KeyUnit(units.ROCKING_STIFFNESS, "N·m/rad"),
    "c": KeyUnit(units.TEMPERATURE, "°C"),
    "deg": KeyUnit(units.ANGLE, "°"),
    "mrad": KeyUnit(units.ANGLE, "mrad"),
    "kg": KeyUnit(units.MASS, "kg"),
    "kg_m2": KeyUnit(units.INERTIA, "kg·m²"),
    "kg_m3": KeyUnit(units.DENSITY, "kg/m³", ("g/cm³",)),
    "mpa": KeyUnit(units.STRESS, "MPa", ("GPa",)),
    "gpa": KeyUnit(units.STRESS, "GPa", ("MPa",)),
    "w_m_k": KeyUnit(units.CONDUCTIVITY, "W/(m·K)"),
    "j_kg_k": KeyUnit(units.SPECIFIC_HEAT, "J/(kg·K)", ("kJ/(kg·K)",)),
    "per_mm2": KeyUnit(units.PER_AREA, "/mm²"),
    "mb": KeyUnit(units.STORAGE, "MB"),
    "percent": KeyUnit(units.SHARE, "%"),
    "share": _SHARE,
    "loss": _SHARE,
}


def unit_of(key: str) -> KeyUnit | None:
    """By the longest ending that is a unit."""
    words = key.rpartition(".")[2].split("_")
    for start in range(len(words)):
        if unit := UNIT_ENDINGS.get("_".join(words[start:])):
            # `stiffness_w_um` is no length, but in a compound unit that the table lacks.
            return None if start and words[start - 1] in ("w", "n", "um", "mm") else unit
    return None


class Typed(NamedTuple):
    """A quantity, taken apart."""

    sign: str  # "", "-" or "±"
    numbers: tuple[str, ...]  # as TOML has them, without the sign; two if it can be read both ways
    unit: str
    across: str  # "diameter", "radius" or ""

    def spellings(self) -> str:
        """What to write, so that it is read in one way only."""
        rest = f" {self.unit}" * bool(self.unit) + f" on {self.across}" * bool(self.across)
        forms = (
            f'"{self.sign}{n}{rest}"' if rest else self.sign.strip("±") + n for n in self.numbers
        )
        return " or ".join(forms)


def take_apart(text: str) -> Typed | None:
    """None if it does not begin with a number."""
    text = " ".join(text.replace("−", "-").replace("–", "-").split())
    if len(text) > _MAX_LENGTH or not text.isprintable():
        return None
    across = "diameter" if text != text.strip(_DIAMETER_SIGNS) else ""
    text = text.strip(_DIAMETER_SIGNS + " ")
    if not across and (said := _ACROSS.search(text)):
        text, across = text[: said.start()], "diameter" if said["diameter"] else "radius"
    match = _TYPED.fullmatch(text)
    if not match or not (numbers := _numbers(match["digits"])):
        return None
    sign = {"+": "", "+-": "±", "+/-": "±"}.get(match["sign"], match["sign"])
    unit = match["unit"].replace('"', "in")
    return Typed(sign, tuple(n + (match["power"] or "") for n in numbers), unit, across)


def _numbers(digits: str) -> list[str]:
    """A single point is always the decimal one, as it is outside quotes."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        return [digits.replace(",", ""), _tidy(*digits.split(","))]
    for pattern in (
        rf"([\d{_GAPS}]*)[.,]?(\d*)",
        r"([1-9]\d{0,2}(?:,\d{3})+)(?:\.(\d+))?",
        r"([1-9]\d{0,2}(?:\.\d{3})+)(?:,(\d+))?",
    ):
        if match := re.fullmatch(pattern, digits):
            return [_tidy(re.sub(r"\D", "", match[1]), match[2] or "")]
    return []


def _tidy(whole: str, decimals: str) -> str:
    return f"{whole.lstrip('0') or 0}.{decimals.rstrip('0')}".rstrip(".")


def read_quantity(
    text: str, unit: KeyUnit, radial: bool = False, either_way: bool = False
) -> float:
    """In `unit`, or a ValueError that says what to write.

    Only a `radial` quantity may be given on the diameter, and only one `either_way` with ±.
    """
    typed = take_apart(text)
    offered = [symbol for symbol in unit.kind.usual if symbol != "fraction"]
    takes = f"it takes {', '.join(offered)}"
    if typed is None:
        raise ValueError(f"{text[:60]!r} is not a number with a unit; {takes}")
    if len(typed.numbers) > 1:
        raise ValueError(
            f"the comma in {text!r} can be read in two ways; write {typed.spellings()}"
        )
    if not typed.unit:
        if typed.across:
            raise ValueError(f"{text!r} has no unit; {takes}")
        raise ValueError(f"{text!r} has no unit; write {typed.spellings()}, or add one: {takes}")
    symbol = unit.kind.symbol(typed.unit)
    if symbol is None:
        raise ValueError(f"{typed.unit!r} is no unit of {unit.kind.name}; {takes}")
    if typed.across and not radial:
        raise ValueError(
            f'"on {typed.across}" is only for what is measured along the infeed, as stock, size '
            f"and feeds are; this is taken as it stands, so write the {unit.kind.name} alone"
        )
    if typed.sign == "±" and not either_way:
        raise ValueError("± is only for a size tolerance or a spread; write one value")
    value = unit.kind.convert(float(typed.sign.strip("±") + typed.numbers[0]), symbol, unit.symbol)
    return value / 2 if typed.across == "diameter" else value
