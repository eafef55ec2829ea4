"""The parts that a channel can play, and the units in which each may come."""

from typing import NamedTuple

_SPELLINGS = {
    "watt": "w",
    "watts": "w",
    "newton": "n",
    "newtons": "n",
    "micron": "um",
    "microns": "um",
    "inch": "in",
}


def unit_key(unit: str) -> str:
    key = unit.strip().casefold().translate(str.maketrans("μ²", "u2", "^"))
    return _SPELLINGS.get(key, key)


class Role(NamedTuple):
    meaning: str
    names: str  # a pattern for the words of a channel's name
    units: dict[str, float]  # in W, N, µm or µm/s²

    def scale(self, unit: str) -> float | None:
        return self.units.get(next((u for u in self.units if unit_key(u) == unit_key(unit)), ""))


_LENGTHS = {"um": 1.0, "mm": 1e3, "m": 1e6, "nm": 1e-3, "in": 25_400.0}

ROLES = {
    "power": Role(
        "the wheel spindle's power", r"power|leistung|\bpwr", {"W": 1.0, "kW": 1e3, "hp": 745.7}
    ),
    "position": Role("the slide's position", r"\bpos|slide|infeed|\bx\b|\bweg|axis", _LENGTHS),
    "force": Role(
        "the normal force, or the hammer's or shaker's",
        r"force|kraft|hammer|\bf ?n\b",
        {"N": 1.0, "daN": 10.0, "kN": 1e3, "lbf": 4.448222, "kgf": 9.80665},
    ),
    "displacement": Role("the displacement in a tap test or sweep", r"\bdisp|deflect", _LENGTHS),
    "acceleration": Role(
        "the acceleration in a tap test or sweep",
        r"\bacc|beschl",
        {"m/s2": 1e6, "mm/s2": 1e3, "um/s2": 1.0, "g": 9.80665e6},
    ),
}
