"""How long a ring of mean stock takes, from the end of the rapid to the retract."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.config.grinding import Assist
from controller.config.schema import Config
from controller.contract import WATCHDOG_S
from controller.core.estimation.cut_law import CutLaw
from controller.core.planning.targets import FORCE_MARGIN
from controller.engineering.assisted.conditions import Lags, expected_wheels, unburnt_n
from controller.engineering.assisted.program import air_feed_um_s, held_rough_n

_STEPS_PER_TAU = 40
_MOST_STEPS = 100_000
# As the controller does it: the share of the rough force that the gap feed builds up, the share
# of the final depth at which it stops, and how much of a decay it does not wait for.
_BUILD_UP_SHARE, _END_DEPTH_SHARE, _TAIL = 0.85, 0.7, 0.25
_LED_STEPS_REVS = 3.0  # one each to load the wheel, to ease it and to end the cut


@dataclass
class _Plunge:
    """The machine's spring and the wheel, from first contact."""

    law: CutLaw
    stock_um: float
    force_n: float = 0.0
    time_s: float = 0.0

    @property
    def to_size_um(self) -> float:
        """How far the slide is from the finished size."""
        return self.stock_um - self.force_n * self.law.compliance_um_n

    def feed(self, feed_um_s: float, until: Callable[["_Plunge"], bool]) -> None:
        law = self.law
        spring_um = law.compliance_um_n * law.reference_n
        step_s = spring_um / max(law.reference_um_s, feed_um_s) / _STEPS_PER_TAU
        for _ in range(_MOST_STEPS):
            if until(self):
                return
            rate_um_s = law.rate_um_s(self.force_n)
            self.stock_um -= rate_um_s * step_s
            self.force_n += (feed_um_s - rate_um_s) * step_s / law.compliance_um_n
            self.time_s += step_s
        self.time_s = math.inf


def own_cycle_s(config: Config) -> float:
    """Of `[cycle.fixed]`."""
    part, fixed = config.part, config.cycle.fixed
    rough_um = part.stock_um + part.stock_spread_um + fixed.safety_gap_um - fixed.finish_travel_um
    finish_s = fixed.finish_travel_um / fixed.finish_feed_um_s
    return rough_um / fixed.rough_feed_um_s + finish_s + fixed.spark_out_s


def assisted_cycle_s(config: Config, assist: Assist, law: CutLaw, lags: Lags) -> float:
    """Once the controller has learned the machine."""
    cycle, rev_s = config.cycle, 1 / config.part.speed_rev_s
    gap_um_s = assist.gap_feed_um_s
    if assist.max_override_percent:
        most_um_s = gap_um_s * assist.max_override_percent / 100
        guarded_um_s = air_feed_um_s(
            config, 1 / law.compliance_um_n, lags, assist.watchdog_ms / 1e3
        )
        gap_um_s = min(most_um_s, guarded_um_s)
        rough_um_s, finish_um_s = _held_rates_um_s(config, law)
        easing_um_s = 0.0
    else:
        rough_um_s, finish_um_s = assist.rough_feed_um_s, assist.finish_feed_um_s
        easing_um_s = finish_um_s
    if not finish_um_s:
        return math.inf
    ring = _Plunge(law, config.part.stock_um)
    ring.time_s = (-assist.rapid_end_um - ring.stock_um) / gap_um_s
    built_up_n = held_rough_n(config) * (1.0 if assist.max_override_percent else _BUILD_UP_SHARE)

    def ease(plunge: _Plunge) -> None:
        steady_n = law.force_n(easing_um_s)
        eased_n = max(
            FORCE_MARGIN * cycle.finish_force_n, steady_n + _TAIL * (plunge.force_n - steady_n)
        )
        plunge.feed(easing_um_s, lambda at: at.force_n <= eased_n)

    def must_ease(plunge: _Plunge) -> bool:
        if plunge.to_size_um > 0.5 * (config.part.stock_um + cycle.finish_stock_um):
            return False
        ease(trial := replace(plunge))
        late_um = law.rate_um_s(plunge.force_n) * (lags.servo_s + 0.5 * rev_s)
        return trial.stock_um <= cycle.finish_stock_um + late_um

    ring.feed(gap_um_s, lambda at: at.force_n >= built_up_n or must_ease(at))
    ring.feed(rough_um_s, must_ease)
    ease(ring)
    end_n = law.force_n(_END_DEPTH_SHARE * cycle.final_depth_um / rev_s)
    ring.feed(finish_um_s, lambda at: at.to_size_um <= -end_n * law.compliance_um_n)
    ring.feed(0.0, lambda at: at.force_n <= end_n)
    return ring.time_s + _closing_s(config, lags)


def led_cycle_s(config: Config, lags: Lags) -> dict[str, float]:
    """By the position interface, which steps from one force to the next; for each wheel."""
    part, finish_um = config.part, config.cycle.finish_stock_um
    steps_s = _LED_STEPS_REVS / part.speed_rev_s + _closing_s(config, lags)
    times_s = {}
    for wheel, law in expected_wheels(config).items():
        rough_um_s, finish_um_s = _held_rates_um_s(config, law)
        gap_um_s = air_feed_um_s(config, 1 / law.compliance_um_n, lags, WATCHDOG_S)
        legs = (
            (part.stock_spread_um, gap_um_s),
            (part.stock_um - finish_um, rough_um_s),
            (finish_um, finish_um_s),
        )
        times_s[wheel] = steps_s + sum(um / um_s if um_s else math.inf for um, um_s in legs)
    return times_s


def _held_rates_um_s(config: Config, law: CutLaw) -> tuple[float, float]:
    """The burn limit falls with the stock, so roughing and finishing are taken at their middles."""
    cycle = config.cycle
    rough_left_um = (config.part.stock_um + cycle.finish_stock_um) / 2
    rough_n = unburnt_n(config, law, held_rough_n(config), rough_left_um)
    finish_n = unburnt_n(config, law, cycle.finish_force_n, cycle.finish_stock_um / 2)
    return law.rate_um_s(rough_n), law.rate_um_s(finish_n)


def _closing_s(config: Config, lags: Lags) -> float:
    spark_out_s = max(config.cycle.spark_out_revs, 1) / config.part.speed_rev_s
    return spark_out_s + 2 * lags.unseen_s(config, not config.sensors.force_sensor)
