"""One of the machine's own cycles in a recipe's terms. Forces are as measured, not as fitted."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from controller.config.load import with_changes
from controller.config.schema import Config
from controller.core.planning.targets import FORCE_MARGIN
from controller.engineering.identify.cycles import Cycle
from controller.engineering.identify.estimate import Estimate, value_of
from controller.engineering.identify.machine import MachineFit
from controller.engineering.identify.time_budget import TimeBudget
from controller.engineering.identify.trace import Floats

_MOST_RATIO_RISE = 1.15  # typical, half way to a dress
_LEAST_MEAN_STEPS = 3
_STILL_ROUGHING = 0.9  # of the peak
_ONE_FEED = 0.02  # the most that such a cycle strays from a straight line, as a share of its infeed


class OwnCycle(NamedTuple):
    """Forces and power are means over a revolution, above the air cut."""

    rough_force_n: float  # the peak
    finish_force_n: float  # as the feed ends
    cutting_power_w: float
    stock_um: float
    finish_stock_um: float  # left when roughing ended
    eased_stock_um: float  # left when the force had come down to `cycle.finish_force_n`
    closing_revs: float  # of the dwell, at no more than `cycle.final_depth_um`
    final_depth_um: float  # cut by the dwell's last revolution
    feed_travel_um: float  # from the end of the rapid
    finish_travel_um: float
    rough_feed_um_s: float
    finish_feed_um_s: float
    spark_out_s: float
    cycle_s: float
    finish_from_s: float  # on the cut's clock
    dwell_from_s: float


def newtons_per_unit(cycle: Cycle, config: Config) -> float:
    """Of the signal that was fitted, which is the power if there is no force."""
    has_force = cycle.cut.force_n is not None
    return 1.0 if has_force else config.wheel.force_ratio / config.wheel.speed_m_s


def ratio_rise(fit: MachineFit) -> float:
    """Without a force sensor: the watched wheel's force ratio over a fresh one's.

    The machine is no softer with a dull wheel, so less power for a deflection shows the rise.
    The controller reckons in the same way, and would hold less than today's forces without this.
    """
    name = "power_stiffness_w_um"
    slope = fit.drift[name].per_ring_percent if name in fit.drift else None
    fresh, typical = value_of(fit.fresh[name]), value_of(fit.typical[name])
    if fit.has_force or not (isinstance(slope, Estimate) and slope.high < 0 and fresh and typical):
        return 1.0
    return min(max(fresh / typical, 1.0), _MOST_RATIO_RISE)


def with_watched_ratio(config: Config, fit: MachineFit) -> Config:
    return with_changes(
        config, {"wheel": {"force_ratio": config.wheel.force_ratio * ratio_rise(fit)}}
    )


def force_n(cycle: Cycle, config: Config) -> Floats:
    return (cycle.cut.signal - cycle.fit.level) * newtons_per_unit(cycle, config)


def mean_force_n(cycle: Cycle, config: Config) -> Floats:
    """Over the last revolution."""
    steps = max(_LEAST_MEAN_STEPS, round(_revolution_s(cycle, config) / cycle.cut.step_s))
    return np.asarray(uniform_filter1d(force_n(cycle, config), steps, origin=(steps - 1) // 2))


def _revolution_s(cycle: Cycle, config: Config) -> float:
    return 1 / (cycle.cut.work_speed_rev_s or config.part.speed_rev_s)


def own_cycle(cycle: Cycle, budget: TimeBudget, config: Config) -> OwnCycle:
    cut, fit, time_s = cycle.cut, cycle.fit, cycle.cut.time_s
    rev_s, mean_n = _revolution_s(cycle, config), mean_force_n(cycle, config)
    peak_n = float(mean_n.max())

    def travel_um(from_s: float, to_s: float) -> float:
        return float(np.diff(np.interp([from_s, to_s], *cut.stroke))[0])

    def feed_um_s(from_s: float, to_s: float) -> float:
        """Over the later half, which a slide that lags has settled in."""
        half_s = max((to_s - from_s) / 2, cut.step_s)
        return travel_um(to_s - half_s, to_s) / half_s

    dwell_from_s = cycle.contact_s + budget.heavy_feed_s + budget.light_feed_s
    eased_s = float(time_s[mean_n >= _STILL_ROUGHING * peak_n][-1])
    finish_from_s = min(_feed_change_s(cycle, dwell_from_s), eased_s)
    rough_um_s = feed_um_s(cycle.contact_s, finish_from_s)
    rate_um_s = fit.rate_um_s(fit.fitted - fit.level)
    leaves_s = dwell_from_s + budget.dwell_s
    dwelling = (time_s > dwell_from_s) & (time_s <= leaves_s)
    closing = dwelling & (rate_um_s * rev_s <= config.cycle.final_depth_um)
    peak_w = peak_n * config.wheel.speed_m_s / config.wheel.force_ratio
    heavy = mean_n > FORCE_MARGIN * config.cycle.finish_force_n
    heavy_until_s = time_s[heavy].max(initial=finish_from_s)
    return OwnCycle(
        rough_force_n=peak_n,
        finish_force_n=float(np.interp(dwell_from_s, time_s, mean_n)),
        cutting_power_w=cycle.peak_power_w if cycle.power and cycle.peak_power_w else peak_w,
        stock_um=float(rate_um_s.sum()) * cut.step_s,
        finish_stock_um=float(rate_um_s[time_s >= finish_from_s].sum()) * cut.step_s,
        eased_stock_um=float(rate_um_s[time_s > heavy_until_s].sum()) * cut.step_s,
        closing_revs=float(closing.sum()) * cut.step_s / rev_s,
        final_depth_um=float(np.interp(leaves_s - rev_s / 2, time_s, rate_um_s)) * rev_s,
        feed_travel_um=travel_um(_rapid_end_s(cycle, rough_um_s), dwell_from_s),
        finish_travel_um=travel_um(finish_from_s, dwell_from_s),
        rough_feed_um_s=rough_um_s,
        finish_feed_um_s=min(feed_um_s(finish_from_s, dwell_from_s), rough_um_s),
        spark_out_s=budget.dwell_s,
        cycle_s=budget.cycle_s,
        finish_from_s=finish_from_s,
        dwell_from_s=dwell_from_s,
    )


def _rapid_end_s(cycle: Cycle, rough_um_s: float) -> float:
    """When the slide was last nearer to its top speed than to the rough feed, before contact."""
    time_s, position_um = cycle.cut.stroke
    speed_um_s = (np.diff(position_um) / np.diff(time_s))[time_s[:-1] < cycle.contact_s]
    border_um_s = np.sqrt(max(speed_um_s.max(initial=0.0) * rough_um_s, 0.0))
    rapid = np.flatnonzero(speed_um_s > max(border_um_s, 2 * rough_um_s))
    return float(time_s[rapid[-1] + 1 if len(rapid) else 0])


def _feed_change_s(cycle: Cycle, dwell_from_s: float) -> float:
    """Where the slide is furthest ahead of one steady feed from contact to the dwell."""
    time_s = np.linspace(cycle.contact_s, dwell_from_s, len(cycle.cut.time_s))
    position_um = np.interp(time_s, *cycle.cut.stroke)
    ahead_um = position_um - np.linspace(position_um[0], position_um[-1], len(time_s))
    slows = ahead_um.max() > _ONE_FEED * np.ptp(position_um)
    return float(time_s[np.argmax(ahead_um)]) if slows else dwell_from_s
