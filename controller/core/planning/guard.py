"""The last check on every move. No strategy can get round it.

The rule: were this the last command, the force would stay below the trip level, and the ring
above undersize, until the PLC's watchdog pulls the slide back.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controller.config.grinding import Machine
from controller.core.estimation.load_signal import LoadPoint
from controller.core.sensing.slide import Move


@dataclass(slots=True)
class Limits:
    points: Sequence[LoadPoint]
    force_n: float
    max_stiffness_n_um: float
    surface_um: float
    undersize_um: float
    # The most of the slide's lead over the surface that is ground off before the watchdog acts.
    ground_share: float


@dataclass(slots=True)
class Hold:
    """What becomes of a feed that nobody takes back."""

    watchdog_s: float  # less, where the wheel cuts the faster for being pressed
    cutting_um_s: float  # the wheel surely goes on removing this much
    harmless_um_s: float  # it keeps up with this feed, at less than the force limit
    answer_s: float  # until a controller that is alive has its next word


def permit_feed(setpoint_um: float, limits: Limits, hold: Hold, overtravel_um: float) -> float:
    """The highest safe feed, for a machine that goes on feeding until it is told otherwise.

    The first point has to allow for the controller's death, and the rest for a sensor's.
    """
    if not (limits.max_stiffness_n_um > 0.0 and limits.ground_share > 0.0):
        return 0.0
    first_um, *others_um, overtravel_um, undersize_um = (
        bound_um - setpoint_um for bound_um in _bounds_um(limits, overtravel_um)
    )
    pressing_um_s = [
        first_um / hold.watchdog_s + hold.cutting_um_s,
        *(room_um / hold.answer_s for room_um in others_um),
    ]
    if not math.isfinite(sum(pressing_um_s) + undersize_um + hold.harmless_um_s):
        return 0.0
    feed_um_s = max(min(pressing_um_s), hold.harmless_um_s)
    return max(min(feed_um_s, min(overtravel_um, undersize_um) / hold.answer_s), 0.0)


def _bounds_um(limits: Limits, overtravel_um: float) -> list[float]:
    return [
        *(
            seen.position_um + (limits.force_n - seen.force_n) / limits.max_stiffness_n_um
            for seen in limits.points
        ),
        overtravel_um,
        limits.surface_um + (limits.undersize_um - limits.surface_um) / limits.ground_share,
    ]


def permit(move: Move, position_um: float, limits: Limits, machine: Machine) -> Move:
    home_um, full_um_s = machine.home_um, machine.max_feed_um_s
    if not (limits.max_stiffness_n_um > 0.0 and limits.ground_share > 0.0):
        return Move(home_um, full_um_s)
    bounds_um = _bounds_um(limits, machine.overtravel_um)
    target_um, feed_um_s = move
    if not math.isfinite(sum(bounds_um) + target_um + feed_um_s + position_um):
        return Move(home_um, full_um_s)
    furthest_um = min(bounds_um)
    if position_um > furthest_um:
        feed_um_s = full_um_s
    elif home_um <= target_um <= furthest_um and 0.0 <= feed_um_s <= full_um_s:
        return move
    return Move(max(min(target_um, furthest_um), home_um), min(max(feed_um_s, 0.0), full_um_s))
