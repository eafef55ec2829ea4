"""The force at which a steady cut starts to harm the ring, for `analyze` and assisted programs."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from controller.heat_limit import BurnLimit

_LEAST_N, _MOST_N = 1e-2, 1e7


class Law(Protocol):
    def rate_um_s(self, force_n: float) -> float: ...


class SteadyCut(NamedTuple):
    law: Law
    watts_per_n: float
    work_rev_s: float

    def at(self, force_n: float) -> tuple[float, float, float]:
        """Power, force and depth, as the heat models take them."""
        return force_n * self.watts_per_n, force_n, self.law.rate_um_s(force_n) / self.work_rev_s

    def harmful_n(self, ratio: Callable[[float, float, float], float]) -> float:
        """The least force at which `ratio` of the cut passes 1; inf if there is none."""
        force_n = _LEAST_N
        while ratio(*self.at(2 * force_n)) <= 1:
            if (force_n := 2 * force_n) > _MOST_N:
                return math.inf
        return _border_n(lambda n: ratio(*self.at(n)) <= 1, force_n)

    def unburnt_n(
        self, limit: BurnLimit, force_n: float, stock_um: float, most_share: float = 1.0
    ) -> float:
        """This force, or the next lower one whose layer goes with this stock."""

        def is_cool(each_n: float) -> bool:
            return each_n < _LEAST_N or limit.share(stock_um, *self.at(each_n)) <= most_share

        if is_cool(force_n):
            return force_n
        while not is_cool(force_n):
            force_n /= 2
        return _border_n(is_cool, force_n)


def _border_n(is_cool: Callable[[float], bool], cool_n: float) -> float:
    """Within an octave only: by Malkin's threshold, a deeper cut can be cooler again."""
    hot_n = 2 * cool_n
    for _ in range(12):
        middle_n = (cool_n + hot_n) / 2
        cool_n, hot_n = (middle_n, hot_n) if is_cool(middle_n) else (cool_n, middle_n)
    return cool_n
