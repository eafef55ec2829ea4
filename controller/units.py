"""The one table of units, for the configuration, the link and logger files."""

import functools
import math
import re
import unicodedata
from typing import NamedTuple

Sizes = dict[str, float]

_WORDS = {
    spelling: word
    for word, spellings in {
        "um": "micron microns micrometre micrometres micrometer micrometers",
        "mm": "millimetre millimetres millimeter millimeters",
        "m": "metre metres meter meters",
        "in": 'inch inches zoll "',
        "uin": "uinch microinch microinches",
        "ft": "foot feet",
        "ns": "nsec nanoseconds",
        "us": "usec micros microsecond microseconds",
        "ms": "msec msecs millis millisecond milliseconds millisekunden",
        "s": "sec secs second seconds sek sekunde sekunden seg",
        "min": "mins minute minutes minuten",
        "h": "hr hour hours",
        "d": "day days",
        "w": "watt watts",
        "kw": "kilowatt kilowatts",
        "n": "newton newtons",
        "kn": "kilonewton kilonewtons",
        "kgf": "kp",
        "rev": "revs revolution revolutions turn turns r",
        "°": "deg degree degrees",
        "%": "percent",
        "/": "per",
    }.items()
    for spelling in spellings.split()
}
_WHOLE_UNITS = {
    spelling: unit
    for unit, spellings in {
        "rpm": "rev/min u/min 1/min /min min-1",
        "rev/s": "rps u/s 1/s /s s-1",
        "ft/min": "sfm sfpm fpm",
        "um": "u",
        "in/min": "ipm",
        "in/s": "ips",
        "°c": "c degc celsius",
        "°f": "f degf fahrenheit",
    }.items()
    for spelling in spellings.split()
}
_SIGNS = str.maketrans({"μ": "u", "−": "-"} | dict.fromkeys("^·*().", " "))


@functools.lru_cache(maxsize=1024)  # a logger file may repeat a unit in every cell
def unit_key(unit: str) -> str:
    """The same for every ordinary spelling of a unit, whatever its letter case and spacing."""
    plain = unicodedata.normalize("NFKC", unit.replace("º", "°")).casefold().translate(_SIGNS)
    key = "".join(_WORDS.get(word, word) for word in re.findall(r"[a-z]+|\S", plain))
    return _WHOLE_UNITS.get(key, key)


class Kind(NamedTuple):
    """A kind of quantity, with the size of each of its units."""

    name: str
    usual: Sizes
    rare: Sizes = {}  # noqa: RUF012 (understood, but never offered or guessed at)

    @property
    def units(self) -> Sizes:
        return self.usual | self.rare

    @property
    def typeable(self) -> list[str]:
        """The usual ones, as any keyboard has them."""
        return [symbol.replace("µ", "u").replace("²", "2") for symbol in self.usual]

    def symbol(self, unit: str) -> str | None:
        """The table's own spelling of `unit`, or None if it is not of this kind."""
        key = unit_key(unit)
        return next((symbol for symbol in self.units if unit_key(symbol) == key), None)

    def size(self, unit: str) -> float | None:
        return self.units.get(self.symbol(unit) or "")

    def convert(self, value: float, symbol: str, to: str) -> float:
        base = (value - _ZEROS.get(symbol, 0.0)) * self.units[symbol]
        # Rounded, so that 0.31 mm is 310 µm and not a hair beside a bound.
        return float(f"{base / self.units[to] + _ZEROS.get(to, 0.0):.14g}")


def _ratios(above: Sizes, below: Sizes) -> Sizes:
    return {f"{a}/{b}": size / per for a, size in above.items() for b, per in below.items()}


_LBF_N = 4.4482216152605
_ZEROS = {"°F": 32.0, "K": 273.15}  # what these read at 0 °C
_FEED_TIMES = {"s": 1.0, "min": 60.0}

LENGTH = Kind(
    "length",
    {"µm": 1.0, "mm": 1e3, "nm": 1e-3, "m": 1e6, "in": 25_400.0},
    {"cm": 1e4, "thou": 25.4, "µin": 0.0254},
)
FEED = Kind("feed", _ratios(LENGTH.usual, _FEED_TIMES), _ratios(LENGTH.rare, _FEED_TIMES))
TIME = Kind(
    "time",
    {"µs": 1e-6, "ms": 1e-3, "s": 1.0, "ns": 1e-9},
    {"min": 60.0, "h": 3600.0, "d": 86_400.0},
)
POWER = Kind("power", {"W": 1.0, "kW": 1e3, "hp": 745.69987}, {"PS": 735.49875})
FORCE = Kind("force", {"N": 1.0, "daN": 10.0, "kN": 1e3, "kgf": 9.80665, "lbf": _LBF_N})
TURNING = Kind("speed of rotation", {"rev/s": 1.0, "rpm": 1 / 60, "Hz": 1.0, "rad/s": 1 / math.tau})
SURFACE_SPEED = Kind(
    "surface speed", {"m/s": 1.0, "m/min": 1 / 60, "ft/min": 0.3048 / 60}, {"ft/s": 0.3048}
)
ACCELERATION = Kind(
    "acceleration", {"m/s²": 1e6, "mm/s²": 1e3, "µm/s²": 1.0, "g": 9.80665e6}, {"in/s²": 25_400.0}
)
SHARE = Kind("share", {"%": 1.0, "fraction": 100.0})
STIFFNESS = Kind(
    "stiffness",
    {"N/µm": 1.0, "N/mm": 1e-3, "kN/mm": 1.0, "N/m": 1e-6, "lbf/in": _LBF_N / 25_400},
    _ratios(FORCE.units, LENGTH.units) | {"MN/m": 1.0},
)
FREQUENCY = Kind("frequency", {"Hz": 1.0, "kHz": 1e3})
TEMPERATURE = Kind("temperature", {"°C": 1.0, "°F": 5 / 9, "K": 1.0})
ANGLE = Kind("angle", {"°": 1.0, "rad": 360 / math.tau, "mrad": 0.36 / math.tau})
MASS = Kind("mass", {"kg": 1.0, "g": 1e-3, "lb": 0.45359237})
STRESS = Kind("stress", {"MPa": 1.0, "GPa": 1e3, "N/mm²": 1.0, "psi": 6.894757e-3, "ksi": 6.894757})
DAMPING = Kind("damping", {"N·s/m": 1.0, "N·s/mm": 1e3, "N·s/µm": 1e6, "lbf·s/in": _LBF_N / 0.0254})
DENSITY = Kind("density", {"kg/m³": 1.0, "g/cm³": 1e3, "kg/dm³": 1e3, "lb/in³": 27_679.905})
INERTIA = Kind("moment of inertia", {"kg·m²": 1.0, "kg·cm²": 1e-4, "lb·in²": 2.9263965e-4})
ROCKING_STIFFNESS = Kind("rocking stiffness", {"N·m/rad": 1.0, "kN·m/rad": 1e3})
CONDUCTIVITY = Kind("thermal conductivity", {"W/(m·K)": 1.0}, {"W/m/K": 1.0})
SPECIFIC_HEAT = Kind("specific heat", {"J/(kg·K)": 1.0, "kJ/(kg·K)": 1e3}, {"J/kg/K": 1.0})
PER_AREA = Kind("count per area", {"/mm²": 1.0, "/cm²": 0.01}, {"1/mm²": 1.0, "1/cm²": 0.01})
REVOLUTIONS = Kind("number of revolutions", {"rev": 1.0})
STORAGE = Kind("amount of storage", {"MB": 1.0, "GB": 1e3, "TB": 1e6})


def rim_speed(diameter_mm: float) -> Kind:
    """Of something round, whose speed may be given at its surface or as its turning; in m/s."""
    turn_m = math.pi * diameter_mm / 1000
    turning = {unit: rev_s * turn_m for unit, rev_s in TURNING.usual.items()}
    return Kind("speed", SURFACE_SPEED.usual | turning, SURFACE_SPEED.rare)
