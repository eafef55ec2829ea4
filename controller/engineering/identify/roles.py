"""The parts that a channel can play, and the units in which each may come."""

from typing import NamedTuple

from controller.units import ACCELERATION, FORCE, LENGTH, POWER, Kind


class Role(NamedTuple):
    meaning: str
    names: str  # a pattern for the words of a channel's name
    kind: Kind  # sized in W, N, µm or µm/s²


ROLES = {
    "power": Role("the wheel spindle's power", r"power|leistung|\bpwr", POWER),
    "position": Role("the slide's position", r"\bpos|slide|infeed|\bx\b|\bweg|axis", LENGTH),
    "force": Role(
        "the normal force, or the hammer's or shaker's", r"force|kraft|hammer|\bf ?n\b", FORCE
    ),
    "displacement": Role("the displacement in a tap test or sweep", r"\bdisp|deflect", LENGTH),
    "acceleration": Role("the acceleration in a tap test or sweep", r"\bacc|beschl", ACCELERATION),
}
