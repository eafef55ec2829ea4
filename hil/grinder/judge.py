"""Whether a ring, and a batch of them, is good. Judged on true values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

from controller.config.schema import Config
from controller.contract import Lead, Trip, Verdict
from hil.grinder.blank import Blank
from hil.grinder.cut import Cut
from hil.grinder.wheel import Wheel

RING_FORCE_MARGIN = 1.10
BATCH_FORCE_MARGIN = 1.05
BATCH_FINISH_LATE_UM = 3.0
_IDEAL_SLICES = 8


@dataclass(slots=True)
class Ring:
    """The truth about one ring. Forces and power are means over one revolution."""

    part_number: int
    stock_um: float = math.nan
    bite: float = math.nan  # the wheel's, as the ring was loaded
    ideal_s: float = math.nan
    cycle_s: float = 0.0
    error_um: float = math.nan
    roundness_um: float = math.nan
    last_depth_um: float = 0.0
    peak_force_n: float = 0.0
    peak_finish_force_n: float = 0.0
    finish_from_um: float = math.nan  # the stock left when the force was down to the finish level
    peak_power_w: float = 0.0
    peak_temperature_c: float = 0.0
    trip: Trip = Trip.NONE
    verdict: Verdict = Verdict.UNKNOWN  # the controller's
    flaws: list[str] = field(default_factory=list)
    lead: Lead = Lead.CONTROLLER
    roughness_ra_um: float = math.nan
    waviness_um: float = math.nan
    burnt_um: float = 0.0  # what is left in it of a burnt or tempered layer
    closing_revs: float = 0.0  # at no more than the final depth, with the wheel bearing on it

    @property
    def good(self) -> bool:
        return not self.flaws

    @property
    def false_good(self) -> bool:
        return self.verdict == Verdict.GOOD and not self.good


class Peaks:
    """Fills in a ring's peaks and its closing revolutions while it is cut."""

    def __init__(self, config: Config, ring: Ring, cut: Cut) -> None:
        self.bearing_n = math.inf  # above this force the wheel bears on the ring
        self.closing_steps = 0
        self._ring, self._cut = ring, cut
        self._finish_level_n = RING_FORCE_MARGIN * config.cycle.finish_force_n
        self._min_finish_stock_um = config.cycle.min_finish_stock_um
        self._final_depth_um = config.cycle.final_depth_um

    def add(self, forces_n: list[float], watts_per_n: float) -> None:
        ring, cut = self._ring, self._cut
        force_n, stock_um = cut.turn_force_n, cut.stock_um
        if cut.turn_depth_um > self._final_depth_um:
            self.closing_steps = 0
        elif forces_n[-1] > self.bearing_n:
            if self.closing_steps:
                self.closing_steps += len(forces_n)
            else:  # the whole revolution that has just ended was shallow enough
                self.closing_steps = cut.steps_above(self.bearing_n)
        if force_n > ring.peak_force_n:
            ring.peak_force_n = force_n
        if force_n * watts_per_n > ring.peak_power_w:
            ring.peak_power_w = force_n * watts_per_n
        if force_n > self._finish_level_n:
            ring.finish_from_um = stock_um
        if stock_um < self._min_finish_stock_um and force_n > ring.peak_finish_force_n:
            ring.peak_finish_force_n = force_n


def flaws(config: Config, ring: Ring) -> list[str]:
    if math.isnan(ring.stock_um):
        return ["missing"]
    part, cycle = config.part, config.cycle
    # Too deep a last revolution is flaw enough.
    closing_revs = cycle.spark_out_revs * (ring.last_depth_um <= cycle.final_depth_um)
    limits = {
        "size": (abs(ring.error_um), part.size_tolerance_um),
        "roundness": (ring.roundness_um, part.roundness_um),
        "rough_force": (ring.peak_force_n, RING_FORCE_MARGIN * cycle.rough_force_n),
        "finish_force": (ring.peak_finish_force_n, RING_FORCE_MARGIN * cycle.finish_force_n),
        "power": (ring.peak_power_w, cycle.max_cutting_power_w),
        "last_depth": (ring.last_depth_um, cycle.final_depth_um),
        "spark_out": (closing_revs, ring.closing_revs),
        "roughness": (ring.roughness_ra_um, part.roughness_ra_um),
        "waviness": (ring.waviness_um, part.waviness_um),
        "burn": (ring.burnt_um, 0.0),
        "trip": (ring.trip, Trip.NONE),
    }
    return [
        name for name, (value, limit) in limits.items() if limit is not None and not value <= limit
    ]


def spent_margins(config: Config, rings: Sequence[Ring]) -> list[str]:
    """The margins for noise that this batch has, on average, spent on speed."""
    cycle, ground = config.cycle, [ring for ring in rings if not math.isnan(ring.stock_um)]
    if not ground:
        return []
    rough_n = fmean(ring.peak_force_n for ring in ground)
    finish_n = fmean(ring.peak_finish_force_n for ring in ground)
    from_um = fmean(ring.finish_from_um for ring in ground)
    spent = {
        "rough_force": rough_n > BATCH_FORCE_MARGIN * cycle.rough_force_n,
        "finish_force": finish_n > BATCH_FORCE_MARGIN * cycle.finish_force_n,
        "finish_stock": from_um < cycle.finish_stock_um - BATCH_FINISH_LATE_UM,
    }
    return [name for name, is_spent in spent.items() if is_spent]


def ideal_cycle_s(
    config: Config, wheel: Wheel, blank: Blank, gap_um: float, turn_s: float
) -> float:
    """Approach at full speed, each stock at exactly its force, and one more revolution."""
    cycle, age = config.cycle, wheel.age
    total_s = max(gap_um, 0.0) / config.machine.max_feed_um_s + turn_s
    finish_um = min(max(blank.stock_um, 0.0), cycle.finish_stock_um)
    rough_um = max(blank.stock_um - finish_um, 0.0)
    for limit_n, stock_um in ((cycle.rough_force_n, rough_um), (cycle.finish_force_n, finish_um)):
        slice_um = stock_um / _IDEAL_SLICES
        slice_age = slice_um / config.part.stock_um
        for _ in range(_IDEAL_SLICES):  # the wheel dulls on the way
            midway = age + slice_age / 2
            force_n = min(limit_n, cycle.max_cutting_power_w / wheel.watts_per_n(midway))
            rate_um_s = wheel.law(midway, blank.hardness).rate_um_s(force_n)
            total_s += slice_um / rate_um_s if rate_um_s else math.inf
            age += slice_age
    return total_s
