"""How strongly the force shakes, block by block, beside the quietest that it has been."""

import math
from collections import deque
from statistics import median

from controller.core.numerics.medians import middle_and_spread

BLOCKS_TO_CONFIRM = 3


class Levels:
    def __init__(self) -> None:
        self.recent_n: deque[float] = deque(maxlen=BLOCKS_TO_CONFIRM)
        self.quiet_n = math.inf

    def add(self, level_n: float, load_growth: float) -> None:
        """Noise may grow in proportion to the force, so the quiet level follows `load_growth`."""
        self.recent_n.append(level_n)
        self.quiet_n *= load_growth
        if len(self.recent_n) == BLOCKS_TO_CONFIRM:
            self.quiet_n = min(self.quiet_n, max(self.recent_n))

    def stay_above(self, least_n: float) -> bool:
        return len(self.recent_n) == BLOCKS_TO_CONFIRM and min(self.recent_n) > least_n


def swing_n(forces_n: list[float]) -> float:
    """The amplitude round a straight line. By medians, so that dropouts count for nothing."""
    half = len(forces_n) // 2
    slope_n = (median(forces_n[-half:]) - median(forces_n[:half])) / (len(forces_n) - half)
    level_n = [force_n - slope_n * index for index, force_n in enumerate(forces_n)]
    _, spread_n = middle_and_spread(level_n)
    return math.sqrt(2) * spread_n
