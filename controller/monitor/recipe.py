"""A configuration that asks no more of a ring than the machine's own cycle does."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from controller import __version__
from controller.config.load import with_changes
from controller.config.schema import Config
from controller.engineering.assisted.conditions import expected_cut, expected_lags
from controller.engineering.assisted.program import assisted_program
from controller.engineering.assisted.stopping import round_down
from controller.errors import InputError
from controller.monitor.own_cycle import OwnCycle

_SOURCE = "from these cycles"
_HARD_RING = 0.9  # a quantile, since one odd ring in a shift proves nothing
_OVERSHOOT = 1.05  # a batch's peaks may be this far over the forces that are held
# Room for the guard, and for the machine's own program on a duller wheel; typical values.
_TRIP_OVER_PEAK = (1.4, 2.5)
_MIN_FINISH_SHARE = 0.6  # of the finish stock: the rest is room to ease the force
_MOST_FINISH_SHARE = 0.9  # of the smallest stock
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


def recipe_from(config: Config, cycles: Sequence[OwnCycle], period_s: float) -> Recipe:
    """`config` has the fitted model in it. Raises InputError if the cycles make no valid one."""
    usual, hard = (OwnCycle(*np.quantile(cycles, at, axis=0).tolist()) for at in (0.5, _HARD_RING))
    if min(usual.finish_force_n, usual.finish_feed_um_s, usual.finish_stock_um) <= 0:
        raise InputError("the wheel is no longer cutting when the feed ends")
    stocks_um = [cycle.stock_um for cycle in cycles]
    usual = usual._replace(stock_um=float(np.mean(stocks_um)))
    stock_um, spread_um = _stock_um(config, stocks_um, usual)
    finish_um = min(hard.finish_stock_um, _MOST_FINISH_SHARE * (stock_um - spread_um))
    least_trip_n, most_trip_n = (math.ceil(over * hard.rough_force_n) for over in _TRIP_OVER_PEAK)
    clear_um = -config.machine.home_um - stock_um - spread_um
    cycle: dict[str, Any] = {
        "strategy": "adaptive",
        "rough_force_n": round_down(hard.rough_force_n / _OVERSHOOT),
        "finish_force_n": round_down(hard.finish_force_n / _OVERSHOOT),
        "max_cutting_power_w": round_down(hard.cutting_power_w),
        "trip_force_n": min(max(config.cycle.trip_force_n, least_trip_n), most_trip_n),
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


def _stock_um(config: Config, stocks_um: list[float], usual: OwnCycle) -> tuple[int, int]:
    """The mean, and its spread. A few blanks do not show the largest, so that never shrinks."""
    mean_um, told_um = round(usual.stock_um), config.part.stock_spread_um
    seen_um = max(abs(each - mean_um) for each in stocks_um)
    # The mean of so few is itself in doubt, but no blank reaches past the end of the rapid.
    doubted_um = max(told_um, seen_um) * (1 + 2 / math.sqrt(3 * len(stocks_um)))
    spread_um = max(min(doubted_um, usual.feed_travel_um - mean_um), told_um, seen_um)
    return mean_um, math.ceil(spread_um)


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
    lags = expected_lags(config, period_s)
    table = assisted_program(config, expected_cut(config), lags, percent).model_dump()
    if not percent:  # nothing trims these, so an error in the model must not raise them
        for key in ("rough_feed_um_s", "finish_feed_um_s"):
            table[key] = min(table[key], getattr(own, key))
    return with_changes(config, {"assist": table}, _SOURCE)
