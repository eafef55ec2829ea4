"""A configuration that asks no more of a ring than the machine's own cycle does."""

import math
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from controller import __version__
from controller.config.grinding import Assist
from controller.config.load import with_changes
from controller.config.schema import Config
from controller.core.planning.targets import FORCE_MARGIN
from controller.engineering.assisted.conditions import expected_cut, expected_lags
from controller.engineering.assisted.program import assisted_program
from controller.engineering.assisted.stopping import round_down, too_fast
from controller.engineering.identify.machine import MachineFit
from controller.errors import InputError
from controller.monitor.own_cycle import OwnCycle, own_cycle, with_watched_ratio
from controller.physics import nominal_tau_s

_SOURCE = "from these cycles"
_HARD_RING = 0.9  # a quantile, since one odd ring in a shift proves nothing
_OVERSHOOT = 1.05  # a batch's peaks may be this far over the forces that are held
# With contacts the feeds set the forces, and the limits only watch them, from this far above.
# Power alone shows the finish force less surely.
_CONTACTS_ROOM, _FINISH_ROOM_BY_POWER = 1.1, 1.2
# More where a revolution outlasts τ: the first ones leave the controller in doubt of the load, and
# it would go to the finish feed for the whole ring. Found in simulation.
_SLOW_WORK_FORCE_ROOM, _SLOW_WORK_POWER_ROOM = 0.17, 0.35
# Room for the guard, and for the machine's own program on a duller wheel; typical values.
_TRIP_OVER_PEAK = (1.4, 2.5)
_MIN_FINISH_SHARE = 0.6  # of the finish stock: the rest is room to ease the force
_MOST_FINISH_SHARE = 0.9  # of the smallest stock
_DWELL_DEPTH_SHARE = 0.7  # of what the finish feed cuts in a revolution
_MOST_SPARK_OUT_REVS = 100
_LEAST_DEPTH_SHARE = 0.1  # of the configured final depth: a lighter cut is lost in the noise


class Recipe(NamedTuple):
    config: Config
    cycles: int
    usual: OwnCycle  # each value's median, but the stock's mean
    hard: OwnCycle

    @property
    def text(self) -> str:
        given = self.config.model_dump(exclude_unset=True, exclude_none=True)
        tables = tomli_w.dumps({name: keys for name, keys in given.items() if keys})
        return (
            f"# Written by the monitor of sparkout {__version__}. Cycles seen: {self.cycles}.\n"
            "# Forces, power limit, stock, spark-out and feeds come from the machine's own cycle,\n"
            "# [model] from its fit, and the rest from the configuration that the monitor had.\n"
            "# Stock, sizes and feeds are radial. The monitor replaces this file: use a copy.\n"
            f"\n{tables}"
        )


def recipe_from(config: Config, fit: MachineFit, period_s: float) -> Recipe:
    """`config` has the fitted model in it. Raises InputError if the cycles make no valid one."""
    usual, hard = _usual_and_hard(_own_cycles(config, fit))
    if min(usual.finish_force_n, usual.finish_feed_um_s, usual.finish_stock_um) <= 0:
        raise InputError("the wheel is no longer cutting when the feed ends")
    config = with_changes(config, {"cycle": _limits(config, usual, hard)}, _SOURCE)
    cycles = _own_cycles(config, fit)  # again, as held against those limits
    usual, hard = _usual_and_hard(cycles)
    stocks_um = [cycle.stock_um for cycle in cycles]
    usual = usual._replace(stock_um=float(np.mean(stocks_um)))
    stock_um, spread_um = _stock_um(config, stocks_um, usual)
    finish_um = min(
        _finish_stock_um(config, usual, hard), _MOST_FINISH_SHARE * (stock_um - spread_um)
    )
    clear_um = -config.machine.home_um - stock_um - spread_um
    cycle: dict[str, Any] = {
        "strategy": "adaptive",
        "finish_stock_um": round(finish_um, 1),
        "min_finish_stock_um": round(_MIN_FINISH_SHARE * finish_um, 1),
        **_spark_out(config, usual, hard),
        "own_cycle_s": round(usual.cycle_s, 2),
        "fixed": {
            "safety_gap_um": max(
                math.floor(min(usual.feed_travel_um - stock_um - spread_um, clear_um)), 0
            ),
            "rough_feed_um_s": round_down(usual.rough_feed_um_s),
            "finish_feed_um_s": round_down(usual.finish_feed_um_s),
            "finish_travel_um": round(usual.finish_travel_um, 1),
            "spark_out_s": round(usual.spark_out_s, 2),
        },
    }
    changes = {"part": {"stock_um": stock_um, "stock_spread_um": spread_um}, "cycle": cycle}
    # The old [assist] table need not suit the new stock, and the new one follows from it.
    recipe = with_changes(config, changes | {"assist": _clear_of_any_stock(config)}, _SOURCE)
    return Recipe(_with_program(recipe, period_s), len(cycles), usual, hard)


def _own_cycles(config: Config, fit: MachineFit) -> list[OwnCycle]:
    config, timed = with_watched_ratio(config, fit), zip(fit.cycles, fit.budgets, strict=True)
    return [own_cycle(cycle, budget, config) for cycle, budget in timed if budget]


def _usual_and_hard(cycles: list[OwnCycle]) -> tuple[OwnCycle, OwnCycle]:
    usual, hard = np.quantile(cycles, [0.5, _HARD_RING], axis=0).tolist()
    return OwnCycle(*usual), OwnCycle(*hard)


def _limits(config: Config, usual: OwnCycle, hard: OwnCycle) -> dict[str, float]:
    cycle = config.cycle
    rough_share, finish_share, power_share = 1 / _OVERSHOOT, 1 / _OVERSHOOT, 1.0
    if config.strategy_name == "contacts":
        slowness = 1 / (1 + nominal_tau_s(config) * config.part.speed_rev_s)
        rough_share = _CONTACTS_ROOM + _SLOW_WORK_FORCE_ROOM * slowness
        power_share = _CONTACTS_ROOM + _SLOW_WORK_POWER_ROOM * slowness
        finish_share = _CONTACTS_ROOM if config.sensors.force_sensor else _FINISH_ROOM_BY_POWER
    rough_n = round_down(rough_share * hard.rough_force_n)
    least_trip_n, most_trip_n = (math.ceil(over * hard.rough_force_n) for over in _TRIP_OVER_PEAK)
    limits = {
        "rough_force_n": rough_n,
        "finish_force_n": min(round_down(finish_share * hard.finish_force_n), rough_n),
        "max_cutting_power_w": round_down(power_share * hard.cutting_power_w),
        "trip_force_n": min(max(cycle.trip_force_n, least_trip_n), most_trip_n),
    }
    # A slow finish feed must not count as spark-out, or the ring would leave without a dwell.
    depth_um = _DWELL_DEPTH_SHARE * usual.finish_feed_um_s / config.part.speed_rev_s
    if config.machine.interface == "assist" and depth_um < cycle.final_depth_um:
        least_um = _LEAST_DEPTH_SHARE * cycle.final_depth_um
        limits["final_depth_um"] = round_down(max(depth_um, least_um))
    return limits


def _stock_um(config: Config, stocks_um: list[float], usual: OwnCycle) -> tuple[int, int]:
    """The mean, and its spread. A few blanks do not show the largest, so that never shrinks."""
    mean_um, told_um = round(usual.stock_um), config.part.stock_spread_um
    seen_um = max(abs(each - mean_um) for each in stocks_um)
    # The mean of so few is itself in doubt, but no blank reaches past the end of the rapid.
    doubted_um = max(told_um, seen_um) * (1 + 2 / math.sqrt(3 * len(stocks_um)))
    spread_um = max(min(doubted_um, usual.feed_travel_um - mean_um), told_um, seen_um)
    return mean_um, math.ceil(spread_um)


def _finish_stock_um(config: Config, usual: OwnCycle, hard: OwnCycle) -> float:
    """The force has to be down by this stock, so the controller starts to ease it earlier.
    It is to start where today's roughing ends, and the force then falls no slower than today."""
    if config.strategy_name == "contacts":  # it falls just as today
        return hard.eased_stock_um
    rev_s = 1 / config.part.speed_rev_s
    easing_um = rev_s * (hard.rough_feed_um_s + hard.finish_feed_um_s) / 2  # over one revolution
    if config.machine.interface == "assist":  # the slide stands, and the spring is ground off
        drop_n = max(hard.rough_force_n - FORCE_MARGIN * hard.finish_force_n, 0.0) / _OVERSHOOT
        easing_um = math.hypot(easing_um, drop_n / config.machine.stiffness_n_um)
        easing_um += rev_s * hard.finish_feed_um_s / 2
    return max(hard.finish_stock_um - easing_um, usual.eased_stock_um)


def _spark_out(config: Config, usual: OwnCycle, hard: OwnCycle) -> dict[str, float]:
    """An assisted machine dwells as long as today. A led slide steps back instead of dwelling,
    so it is given the depth at which today's dwell ends. Neither asks less than was configured."""
    cycle = config.cycle
    if config.machine.interface == "assist":
        revs = min(round(usual.closing_revs, 1), _MOST_SPARK_OUT_REVS)
        return {"spark_out_revs": max(revs, cycle.spark_out_revs)}
    depth_um = round_down(max(hard.final_depth_um, _LEAST_DEPTH_SHARE * cycle.final_depth_um))
    return {"final_depth_um": min(depth_um, cycle.final_depth_um)}


def _clear_of_any_stock(config: Config) -> dict[str, float] | None:
    assisted = config.machine.interface == "assist"
    return {"rapid_end_um": config.machine.home_um} if assisted else None


def _with_program(config: Config, period_s: float) -> Config:
    if config.assist is None:
        return config
    percent, own = config.assist.max_override_percent, config.cycle.fixed
    cut, lags = expected_cut(config), expected_lags(config, period_s)
    table = assisted_program(config, cut, lags, percent).model_dump()
    if not percent:  # nothing trims these, and today's are proven, if they can be stopped
        table |= own.model_dump(include={"rough_feed_um_s", "finish_feed_um_s"})
        table["gap_feed_um_s"] = max(table["gap_feed_um_s"], own.rough_feed_um_s)
        for feed in too_fast(config, Assist(**table), cut, lags):
            table[feed.key] = feed.highest_um_s
    return with_changes(config, {"assist": table}, _SOURCE)
