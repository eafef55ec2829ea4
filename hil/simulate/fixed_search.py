"""Proposing a fixed program: a grid of them is tried on a spring with the machine's true values."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.config.schema import Config
from hil.grinder.judge import RING_FORCE_MARGIN
from hil.grinder.surface import TrueModels
from hil.grinder.traits import Traits
from hil.grinder.wheel import Wheel

_FEEDS = np.geomspace(0.5, 1.6, 14)  # of the slowest wheel's removal rate at the stage's force
_TRAVELS = np.geomspace(0.4, 3.0, 12)  # of the finish stock
_FORCE_POINTS = 200
_STEPS_PER_TAU = 25
_MAX_STEPS = 20_000
_LAST_DEPTH_SHARE = 0.85  # of the final depth: the ring's lobes and the run-out take the rest
_ROUGHNESS_SHARE = 0.98

Floats = NDArray[np.float64]


class _Programs(NamedTuple):
    rough_um_s: Floats
    finish_um_s: Floats
    travel_um: Floats


class _Edge:
    """The hardest blank under a wheel of this age, as tables over the force."""

    def __init__(self, config: Config, traits: Traits, age: float) -> None:
        wheel, models = Wheel(config, traits, np.random.default_rng(0)), TrueModels(config, traits)
        cycle, watts_per_n = config.cycle, wheel.watts_per_n(age)
        self.law = law = wheel.law(age, 1 + traits.hardness_spread)
        self.turn_s = models.roughness.turn_s
        self.tau_s = law.cutting_stiffness_n_s_um / traits.stiffness_n_um
        self.settling_s = models.roughness.settling_s(self.tau_s)
        self.rough_n = min(
            RING_FORCE_MARGIN * cycle.rough_force_n, cycle.max_cutting_power_w / watts_per_n
        )
        self._forces_n = np.linspace(law.threshold_force_n, cycle.trip_force_n, _FORCE_POINTS)
        cuts = [(n * watts_per_n, n, law.rate_um_s(n) * self.turn_s) for n in self._forces_n]
        self._ras_um = [models.roughness.steady_um(cut[2], 1 - wheel.bite(age)) for cut in cuts]
        layers_um = np.maximum.accumulate([models.burn.layer_um(*cut) for cut in cuts])
        last_cool = max(int(np.count_nonzero(layers_um == 0)) - 1, 0)
        self._unburnt = layers_um[last_cool:], self._forces_n[last_cool:]

    def steady_ra_um(self, force_n: Floats | float) -> Floats:
        return np.asarray(np.interp(force_n, self._forces_n, self._ras_um))

    def unburnt_n(self, stock_um: Floats | float) -> Floats:
        """The most force whose burn this stock takes away."""
        return np.asarray(np.interp(stock_um, *self._unburnt))


def propose(config: Config, traits: Traits, parts: int, boldness: float) -> dict[str, float]:
    """The quickest `[cycle.fixed]` within this share of each limit, for so many parts a dress."""
    cycle, part = config.cycle, config.part
    edges = [_Edge(config, traits, age) for age in (0, parts)]

    def slowest_um_s(force_n: float, stock_um: float) -> float:
        forces_n = (min(force_n, each.rough_n, float(each.unburnt_n(stock_um))) for each in edges)
        return max(min(e.law.rate_um_s(n) for e, n in zip(edges, forces_n, strict=True)), 1e-3)

    grid = np.array(list(itertools.product(_FEEDS, _FEEDS, _TRAVELS))).T
    rough = grid[0] * slowest_um_s(cycle.rough_force_n, cycle.finish_stock_um)
    rough = np.minimum(rough, config.machine.max_feed_um_s)
    finish = np.minimum(grid[1] * slowest_um_s(boldness * cycle.finish_force_n, 0.0), rough)
    travel_um = np.minimum(grid[2] * cycle.finish_stock_um, 0.9 * part.stock_um)
    programs = _Programs(rough, finish, travel_um)
    load, spark_out_s = np.max([_try_out(config, traits, edge, programs) for edge in edges], 0)
    feed_um = part.stock_um + part.stock_spread_um + cycle.fixed.safety_gap_um
    time_s = (feed_um - travel_um) / rough + travel_um / finish + spark_out_s
    best = int(np.argmin(time_s * (1 + 1e3 * np.maximum(load - boldness, 0))))
    return {
        "rough_feed_um_s": rough[best],
        "finish_feed_um_s": finish[best],
        "finish_travel_um": travel_um[best],
        "spark_out_s": spark_out_s[best],
    }


def _try_out(
    config: Config, traits: Traits, edge: _Edge, programs: _Programs
) -> tuple[Floats, Floats]:
    """For the largest blank: the worst share of any limit, and the spark-out that is needed."""
    cycle, part, stiffness_n_um = config.cycle, config.part, traits.stiffness_n_um
    law, turn_s, (rough, finish, travel_um) = edge.law, edge.turn_s, programs
    first_newton_um_s = law.rate_um_s(law.threshold_force_n + 1)
    last_um_s = _LAST_DEPTH_SHARE * cycle.final_depth_um / turn_s
    last_n = law.threshold_force_n + (last_um_s / first_newton_um_s) ** law.exponent
    end_um, finish_n = last_n / stiffness_n_um, RING_FORCE_MARGIN * cycle.finish_force_n
    smooth_um = _ROUGHNESS_SHARE * (part.roughness_ra_um or np.inf)
    smooth_um = max(smooth_um, 1.1 * float(edge.steady_ra_um(0.0)))  # no dwell passes the floor
    step_s = edge.tau_s / _STEPS_PER_TAU
    kept = np.exp(-step_s / edge.settling_s)
    slide_um = np.full_like(rough, -part.stock_um - part.stock_spread_um)
    surface_um, (load, dwell_s, ra_um) = slide_um.copy(), np.zeros((3, len(rough)))
    for _ in range(_MAX_STEPS):
        feed_um_s = np.where(slide_um < end_um - travel_um, rough, finish)
        slide_um = np.minimum(slide_um + feed_um_s * step_s, end_um)
        force_n = stiffness_n_um * (slide_um - surface_um)
        above_n = np.maximum(force_n - law.threshold_force_n, 0)
        rate_um_s = first_newton_um_s * above_n ** (1 / law.exponent)
        surface_um += rate_um_s * step_s
        stock_um = -surface_um - rate_um_s * turn_s  # the judge's means lag behind
        limit_n = np.where(stock_um < cycle.min_finish_stock_um, finish_n, edge.rough_n)
        limit_n = np.minimum(limit_n, edge.unburnt_n(stock_um - part.size_tolerance_um / 2))
        load = np.maximum(load, force_n / limit_n)
        if part.roughness_ra_um:
            steady_um = edge.steady_ra_um(force_n)
            ra_um = steady_um + np.maximum(ra_um - steady_um, 0) * kept
        sparking = (slide_um >= end_um) & ((rate_um_s > last_um_s) | (ra_um > smooth_um))
        dwell_s += step_s * sparking
        if not (sparking | (slide_um < end_um)).any():
            break
    closing_s = max(cycle.spark_out_revs, 1) * turn_s + traits.slide_lag_ms / 1e3
    return load, dwell_s + closing_s
