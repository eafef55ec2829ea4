"""Units, as headers spell them."""

import re

from controller import units

# A bare word after a name counts as its unit only if it is one of these. "in" is a word too.
_KINDS = (
    *(units.TIME, units.FREQUENCY, units.POWER, units.FORCE, units.LENGTH, units.FEED),
    *(units.TURNING, units.SURFACE_SPEED, units.ACCELERATION),
)
_SYMBOLS = [
    *"min Nm inch V mV A mA °C % bar MPa N/µm".split(),  # noqa: SIM905
    *(symbol for kind in _KINDS for symbol in kind.usual if not symbol.startswith("in")),
]
_MICRO_AND_SQUARE = str.maketrans({"μ": "u", "²": "2", "^": None, "_": "/"})
_WORDS = "volt volts voltage watt watts newton newtons amp amps ampere micron microns deg degc db"


def _key(unit: str) -> str:
    return unit.casefold().translate(_MICRO_AND_SQUARE)


_KNOWN = {_key(symbol): symbol for symbol in _SYMBOLS}
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\})")
_SUFFIX_START = re.compile(r"\s+in\s+|\s*[/,]\s*|[_ ]")
# Channel numbers and addresses stand in brackets too: `Force (2)`, `actPos [u1; 4]`.
_NOT_A_UNIT = re.compile(r"^\d+$|[;,=:]|^(u|c|ch|CH)\d+(\s+\d+)?$|\w \w+ \w|.{17}")
_PLC_ADDRESS = re.compile(r"\s*\[%[A-Z]+\d[\w.:]*\]$", re.IGNORECASE)


def without_address(name: str) -> str:
    """`Power[%IW64]` is at that address of a PLC, and not in per cent."""
    return _PLC_ADDRESS.sub("", name)


def seconds_per(unit: str) -> float | None:
    """How long a unit of time is, or None if it is not one."""
    return units.TIME.size(unit)


def is_unit(text: str) -> bool:
    return _key(text) in _KNOWN or text.casefold() in _WORDS.split() or bool(seconds_per(text))


def unbracketed(text: str) -> str:
    match = _BRACKETED.fullmatch(text)
    return "".join(match.groups("")).strip() if match and not match[1] else text


def unit_in(name: str) -> str:
    """The unit in `Power [kW]`, `Power (kW)`, `Power / kW`, `Power in kW` or `power_kw`."""
    return _split(name)[1]


def without_unit(name: str) -> str:
    return _split(name)[0]


def _split(name: str) -> tuple[str, str]:
    if name.startswith("in ") and is_unit(name[3:]):  # how some oscilloscopes head the time
        return "", name[3:]
    if match := _BRACKETED.fullmatch(name):
        unit = "".join(match.groups("")[1:]).strip()
        return (name, "") if _NOT_A_UNIT.search(unit) else (match[1], unit)
    for match in _SUFFIX_START.finditer(name):
        stem, suffix = name[: match.start()], name[match.end() :]
        unit = _KNOWN.get(_key(suffix)) or (suffix if seconds_per(suffix) else "")
        # `Channel A` is not in amperes, nor `phase_a`, and `force_min` is not in minutes.
        is_label = (match[0] == " " and len(suffix) == 1) or (
            match[0] in " _" and suffix.casefold() in ("a", "d", "h", "min")
        )
        if stem and unit and not is_label:
            return stem, unit
    return name, ""
