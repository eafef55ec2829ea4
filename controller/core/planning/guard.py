"""The last check on every move. No strategy can get round it.

The rule: were this the last command, the force would stay below the trip level, and the ring
above undersize, until the PLC's watchdog pulls the slide back.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from controller.config.grinding import Machine
from controller.core.estimation.load_signal import LoadPoint
from controller.core.sensing.slide import Move


@dataclass(slots=True)
class Limits:
    points: Iterable[LoadPoint]
    force_n: float
    max_stiffness_n_um: float
    surface_um: float
    undersize_um: float
    # The most of the slide's lead over the surface that is ground off before the watchdog acts.
    ground_share: float


def permit(move: Move, position_um: float, limits: Limits, machine: Machine) -> Move:
    home_um, full_um_s = machine.home_um, machine.max_feed_um_s
    if not (limits.max_stiffness_n_um > 0.0 and limits.ground_share > 0.0):
        return Move(home_um, full_um_s)
    bounds_um = [
        machine.overtravel_um,
        limits.surface_um + (limits.undersize_um - limits.surface_um) / limits.ground_share,
    ]
    for seen in limits.points:
        spare_n = limits.force_n - seen.force_n
        bounds_um.append(seen.position_um + spare_n / limits.max_stiffness_n_um)
    target_um, feed_um_s = move
    if not math.isfinite(sum(bounds_um) + target_um + feed_um_s + position_um):
        return Move(home_um, full_um_s)
    furthest_um = min(bounds_um)
    if position_um > furthest_um:
        feed_um_s = full_um_s
    elif home_um <= target_um <= furthest_um and 0.0 <= feed_um_s <= full_um_s:
        return move
    return Move(max(min(target_um, furthest_um), home_um), min(max(feed_um_s, 0.0), full_um_s))
