"""The program that a machine runs by itself: `[cycle.fixed]`, as a setter has set it up."""

import math
from typing import NamedTuple

from controller.config.schema import Config
from controller.contract import Stage
from hil.grinder.traits import Traits
from hil.grinder.wheel import Wheel
from plant_models.removal import RemovalLaw

DRESS_AT_BITE = 0.65  # a setter, who knows this wheel, has chosen the count
_COUNT_SHARES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)
_ROOM = 1.05
_TRIAL_STEPS = 500


class Leg(NamedTuple):
    stage: Stage
    target_um: float
    feed_um_s: float


def legs(config: Config, size_um: float) -> tuple[Leg, ...]:
    """The moves up to the spark-out, which is at `size_um`."""
    fixed, machine = config.cycle.fixed, config.machine
    clear_um = config.part.stock_um + config.part.stock_spread_um + fixed.safety_gap_um
    return tuple(
        Leg(stage, min(size_um - before_size_um, machine.overtravel_um), feed_um_s)
        for stage, before_size_um, feed_um_s in (
            (Stage.GAP, clear_um, machine.max_feed_um_s),
            (Stage.ROUGH, fixed.finish_travel_um, fixed.rough_feed_um_s),
            (Stage.FINISH, 0.0, fixed.finish_feed_um_s),
        )
    )


class Settings(NamedTuple):
    """What trial rings have shown the setter. The warm-up is not made up for."""

    dress_parts: int
    first_size_um: float
    size_um_per_part: float

    def size_um(self, parts_since_dress: int) -> float:
        return self.first_size_um + parts_since_dress * self.size_um_per_part


class _Trial(NamedTuple):
    spring_um: float  # how far the machine is still sprung when the timer has run out
    good: bool


def set_up(config: Config, traits: Traits, wheel: Wheel) -> Settings:
    dress_parts = traits.own_dress_parts or _dress_parts(config, traits, wheel)
    first_um, last_um = (
        age * traits.wear_um_per_part + _trial(config, traits, wheel.law(age, 1.0)).spring_um
        for age in (1, dress_parts)
    )
    return Settings(dress_parts, first_um, (last_um - first_um) / max(dress_parts - 1, 1))


def trip_power_w(config: Config, traits: Traits) -> float:
    """The raw power at the trip force, on a sharp wheel."""
    cutting_w = config.cycle.trip_force_n * config.wheel.speed_m_s / config.wheel.force_ratio
    return traits.idle_power_w + traits.coolant_drag_w + cutting_w


def _dress_parts(config: Config, traits: Traits, wheel: Wheel) -> int:
    """Up to half as many as the wheel would last, if that saves the hardest blanks."""
    most = config.wheel.max_parts_per_dress
    lasts = next((parts for parts in range(1, most) if wheel.bite(parts) < DRESS_AT_BITE), most)
    for share in _COUNT_SHARES:
        parts = math.ceil(share * lasts)
        if _trial(config, traits, wheel.law(parts, 1 + traits.hardness_spread)).good:
            return parts
    return lasts


def _trial(config: Config, traits: Traits, law: RemovalLaw) -> _Trial:
    """The program on a spring and this wheel, for a blank of mean stock."""
    cycle, turn_s = config.cycle, 1 / config.part.speed_rev_s
    spans, reached_um = [], -config.part.stock_um
    for leg in legs(config, 0.0)[1:]:
        spans.append((max(leg.target_um - reached_um, 0.0) / leg.feed_um_s, leg.feed_um_s))
        reached_um = max(reached_um, leg.target_um)
    stock_um, spring_um, rate_um_s, good = config.part.stock_um, 0.0, 0.0, True
    for span_s, feed_um_s in (*spans, (cycle.fixed.spark_out_s, 0.0)):
        step_s = span_s / _TRIAL_STEPS
        for _ in range(_TRIAL_STEPS):
            spring_um += feed_um_s * step_s
            force_n = traits.stiffness_n_um * spring_um
            rate_um_s = law.rate_um_s(force_n)
            cut_um = min(rate_um_s * step_s, spring_um)
            stock_um, spring_um = stock_um - cut_um, spring_um - cut_um
            finishing = stock_um < cycle.min_finish_stock_um
            good &= force_n <= (cycle.finish_force_n if finishing else cycle.rough_force_n) * _ROOM
    return _Trial(spring_um, good and rate_um_s * turn_s <= cycle.final_depth_um / _ROOM)
