"""The last check on every move. No strategy can get round it.

The rule: were this the last command, the force would stay below the trip level, and the ring
above undersize, until the PLC's watchdog pulls the slide back.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from controller.config.grinding import Machine
from controller.core.slide import Move


class Sighting(NamedTuple):
    """A force and the slide position that caused it. It ages when its sensor stops."""

    position_um: float
    force_n: float


class Limits(NamedTuple):
    sightings: Iterable[Sighting]
    force_n: float
    max_stiffness_n_um: float
    surface_um: float
    undersize_um: float
    # The most of the slide's lead over the surface that is ground off before the watchdog acts.
    ground_share: float


def permit(move: Move, position_um: float, limits: Limits, machine: Machine) -> Move:
    home = Move(machine.home_um, machine.max_feed_um_s)
    if not (limits.max_stiffness_n_um > 0 and limits.ground_share > 0):
        return home
    bounds_um = [
        machine.overtravel_um,
        limits.surface_um + (limits.undersize_um - limits.surface_um) / limits.ground_share,
    ]
    for seen in limits.sightings:
        spare_n = limits.force_n - seen.force_n
        bounds_um.append(seen.position_um + spare_n / limits.max_stiffness_n_um)
    if not math.isfinite(sum(bounds_um) + move.target_um + move.feed_um_s + position_um):
        return home
    furthest_um = min(bounds_um)
    target_um = max(min(move.target_um, furthest_um), machine.home_um)
    if position_um > furthest_um:
        return Move(target_um, machine.max_feed_um_s)
    return Move(target_um, min(max(move.feed_um_s, 0.0), machine.max_feed_um_s))
