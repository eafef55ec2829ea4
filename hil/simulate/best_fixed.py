"""The quickest fixed cycle that makes no bad ring on one machine: a fair baseline.

It is given every advantage: a grid search on the machine's true values proposes programs, the
wheel is dressed at its true life, and the full simulation then has to confirm the result.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.config.load import with_changes
from controller.config.schema import Config
from hil.grinder.kinds import draw_machine
from hil.grinder.traits import Traits
from hil.grinder.wheel import Wheel
from hil.simulate.batch import Batch, run_batch
from plant_models.removal import RemovalLaw

# Shares of each limit that a proposal may use, from bold to cautious.
_BOLDNESS = (0.99, 0.95, 0.9, 0.82, 0.72, 0.6)
# What a longer spark-out mends is no reason for slower feeds.
_MENDED_BY_DWELL, _LONGER_DWELLS = {"last_depth", "roundness"}, (1.0, 1.15, 1.35, 1.8)
_FEEDS = np.geomspace(0.5, 1.6, 14)  # of the dullest wheel's removal rate at the stage's force
_TRAVELS = np.linspace(0.4, 1.6, 9)  # of the finish stock
_STEPS_PER_TAU = 25
_MAX_STEPS = 20_000

Floats = NDArray[np.float64]


def best_fixed_batch(
    config: Config,
    seed: int,
    rings: int,
    kind: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Batch:
    """If even the most cautious program makes a bad ring, that is the batch returned."""
    traits = draw_machine(config, kind, seed, overrides).traits
    for proposal in _proposals(config, traits, seed, rings):
        for longer in _LONGER_DWELLS:
            dwell_s = float(f"{min(longer * proposal.cycle.fixed.spark_out_s, 120):.3g}")
            candidate = with_changes(proposal, {"cycle": {"fixed": {"spark_out_s": dwell_s}}})
            batch = run_batch(candidate, seed, rings, overrides, lambda ring: not ring.good, kind)
            flaws = {flaw for ring in batch.rings for flaw in ring.flaws}
            if len(batch.rings) == rings and not flaws:
                return batch
            if not flaws or flaws - _MENDED_BY_DWELL:
                break
    return run_batch(candidate, seed, rings, overrides, kind=kind)


def _proposals(config: Config, traits: Traits, seed: int, rings: int) -> Iterator[Config]:
    cycle = config.cycle
    life = min(config.wheel.max_parts_per_dress, int(traits.wheel_life_parts))
    wheel, hardest = Wheel(config, traits, np.random.default_rng(seed)), 1 + traits.hardness_spread
    dull, fresh = (
        (wheel.law(age, hardest), wheel.watts_per_n(age)) for age in (min(life, rings), 0)
    )
    rough_um_s, finish_um_s = (
        max(dull[0].rate_um_s(force_n), 1e-3)
        for force_n in (cycle.rough_force_n, cycle.finish_force_n)
    )
    grid = np.array(list(itertools.product(_FEEDS, _FEEDS, _TRAVELS))).T
    rough = np.minimum(grid[0] * rough_um_s, config.machine.max_feed_um_s)
    finish = np.minimum(grid[1] * finish_um_s, rough)
    travel_um = np.minimum(grid[2] * cycle.finish_stock_um, 0.9 * config.part.stock_um)
    feed_um = config.part.stock_um + config.part.stock_spread_um + cycle.fixed.safety_gap_um
    for boldness in _BOLDNESS:
        (dull_load, spark_out_s), (fresh_load, _) = (
            _try_out(config, traits, edge, (rough, finish, travel_um), boldness)
            for edge in (dull, fresh)
        )
        time_s = (feed_um - travel_um) / rough + travel_um / finish + spark_out_s
        overload = np.maximum(np.maximum(dull_load, fresh_load) - boldness, 0)
        best = int(np.argmin(time_s * (1 + 1e3 * overload)))
        program = {
            "rough_feed_um_s": rough[best],
            "finish_feed_um_s": finish[best],
            "finish_travel_um": travel_um[best],
            "spark_out_s": min(spark_out_s[best], 120),
        }
        fixed = {key: float(f"{value:.3g}") for key, value in program.items()}
        yield with_changes(
            config,
            {
                "cycle": {"strategy": "fixed", "fixed": fixed},
                "wheel": {"max_parts_per_dress": life},
            },
        )


def _try_out(
    config: Config,
    traits: Traits,
    edge: tuple[RemovalLaw, float],
    programs: tuple[Floats, Floats, Floats],
    boldness: float,
) -> tuple[Floats, Floats]:
    """For the largest blank: the worst share of any limit, and the spark-out that is needed."""
    cycle, stiffness_n_um = config.cycle, traits.stiffness_n_um
    rev_s = 1 / (config.part.speed_rev_s * (1 - traits.work_slip))
    (law, watts_per_n), (rough, finish, travel_um) = edge, programs
    first_newton_um_s = law.rate_um_s(law.threshold_force_n + 1)
    last_um_s = 0.85 * boldness * cycle.final_depth_um / rev_s
    last_n = law.threshold_force_n + (last_um_s / first_newton_um_s) ** law.exponent
    end_um = last_n / stiffness_n_um
    rough_n = min(1.1 * cycle.rough_force_n, cycle.max_cutting_power_w / watts_per_n)
    tau_s = cycle.rough_force_n / stiffness_n_um / max(law.rate_um_s(cycle.rough_force_n), 1e-3)
    step_s = tau_s / _STEPS_PER_TAU
    slide_um = np.full_like(rough, -config.part.stock_um - config.part.stock_spread_um)
    surface_um, load, dwell_s = slide_um.copy(), np.zeros_like(rough), np.zeros_like(rough)
    for _ in range(_MAX_STEPS):
        feed_um_s = np.where(slide_um < end_um - travel_um, rough, finish)
        slide_um = np.minimum(slide_um + feed_um_s * step_s, end_um)
        force_n = stiffness_n_um * (slide_um - surface_um)
        above_n = np.maximum(force_n - law.threshold_force_n, 0)
        rate_um_s = first_newton_um_s * above_n ** (1 / law.exponent)
        surface_um += rate_um_s * step_s
        finishing = -surface_um < cycle.min_finish_stock_um + rate_um_s * rev_s
        load = np.maximum(load, force_n / np.where(finishing, 1.1 * cycle.finish_force_n, rough_n))
        sparking = (slide_um >= end_um) & (rate_um_s > last_um_s)
        dwell_s += step_s * sparking
        if not (sparking | (slide_um < end_um)).any():
            break
    return load, dwell_s + rev_s
