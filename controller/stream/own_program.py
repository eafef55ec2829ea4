"""Rings that an assisted machine grinds by its own program: they have no verdict, and no blame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controller.contract import Verdict
from controller.core.messages import NOT_ZEROED, RingFinished, View

OWN_PROGRAM = "machine"  # their `strategy`


def is_zeroing(view: View) -> bool:
    """So begins every load, and the offer follows."""
    return view.no_offer == NOT_ZEROED


def lasting_objection(view: View) -> str:
    return "" if is_zeroing(view) else view.no_offer


def is_whole_own_cycle(ring: RingFinished) -> bool:
    """One that was joined late has no time, and a fault ends the timing."""
    return ring.strategy == OWN_PROGRAM and ring.fault is None and ring.cycle_s > 0


def saved_share(assisted_s: float, own_s: float) -> float:
    return 1 - assisted_s / own_s


def saving_text(assisted_s: float, own_s: float) -> str:
    """Of two mean cycle times; the first may be NaN."""
    own = f"The machine's own cycle: {own_s:.2f} s"
    if math.isnan(assisted_s):
        return own
    share = saved_share(assisted_s, own_s)
    amount = f"{abs(own_s - assisted_s):.2f} s a ring ({100 * abs(share):.0f} %)"
    return f"{own}; assisting {'saves' if share >= 0 else 'costs'} {amount}"


@dataclass(slots=True)
class CycleTimes:
    """The means of good rings and of the machine's own; NaN until there is one."""

    own_rings: int = 0
    good_rings: int = 0
    _good_s: float = 0.0
    timed_own_rings: int = 0
    _own_s: float = 0.0

    def count(self, ring: RingFinished) -> None:
        self.own_rings += ring.strategy == OWN_PROGRAM
        if is_whole_own_cycle(ring):
            self.timed_own_rings += 1
            self._own_s += ring.cycle_s
        elif ring.verdict is Verdict.GOOD:
            self.good_rings += 1
            self._good_s += ring.cycle_s

    def change_part(self, own_cycles_s: Sequence[float] = ()) -> None:
        """The means are of one part. They begin with the times of its earlier rings, if given."""
        self.good_rings, self._good_s = 0, 0.0
        self.timed_own_rings, self._own_s = len(own_cycles_s), sum(own_cycles_s)

    @property
    def good_s(self) -> float:
        return self._good_s / self.good_rings if self.good_rings else math.nan

    @property
    def own_s(self) -> float:
        return self._own_s / self.timed_own_rings if self.timed_own_rings else math.nan
