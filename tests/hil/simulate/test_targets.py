"""The strategies' targets, on a small seeded share of the benchmark and on a second grinder."""

from statistics import fmean, pstdev

import pytest

from controller.config.load import with_changes
from controller.contract import Stage, Verdict
from hil.grinder.judge import spent_margins
from hil.grinder.plant import Plant
from hil.lockstep import Lockstep
from hil.simulate.batch import run_batch
from hil.simulate.compare import summarise
from tests.controller.core.rig import Rig, configured

THIN = {"stock_um": 70, "stock_spread_um": 10}  # where only the end of the cut matters
TARGETS = [(True, 1.05, 0.4), (False, 1.10, 0.5)]


def on_a_slow_link(strategy="adaptive", sensor=True, **sections):
    """Which is harder to do well on than the example's 2 ms, and quicker to simulate."""
    return with_changes(configured(strategy, sensor, **sections), {"cycle": {"period_ms": 6}})


@pytest.mark.parametrize(("stiffness_n_um", "rings"), [(4.5, 4), (6.0, 10), (7.5, 4)])
def test_threshold_makes_good_rings(stiffness_n_um, rings):
    batch = run_batch(on_a_slow_link("threshold"), 1, rings, {"stiffness_n_um": stiffness_n_um})
    assert [(ring.flaws, ring.verdict) for ring in batch.rings] == [([], Verdict.GOOD)] * rings
    assert fmean(ring.cycle_s / ring.ideal_s for ring in batch.rings) <= 1.5
    assert batch.estimate_rms_n <= 0.05 * 180


def test_the_force_is_estimated_from_power_alone():
    batch = run_batch(on_a_slow_link("threshold", sensor=False), 2, 2)
    assert batch.estimate_rms_n <= 0.10 * 180


def test_threshold_uses_only_its_three_feeds_and_dwell():
    rig, feeds = Rig(configured("threshold")).until_stage(Stage.GAP), set()
    while rig.command.stage != Stage.UNLOAD:
        feeds.add(rig.command.feed_um_s)
        rig.tick()
    assert feeds == {0, 12, 60, 400}


def test_fixed_corrects_size_from_the_gauge():
    traits = {"wear_um_per_part": 0.9, "gauge_late_parts": 0, "wheel_life_parts": 200.0}
    batch = run_batch(on_a_slow_link("fixed", part=THIN), 3, 7, traits)
    assert abs(batch.rings[-1].error_um) < 2  # uncorrected, it would be over 4 µm


@pytest.mark.parametrize(("sensor", "ratio", "sigma_um"), TARGETS)
def test_adaptive_on_a_whole_batch_of_the_benchmarks_kind(sensor, ratio, sigma_um):
    # The targets are for whole batches: from power alone, the first few rings are slower.
    config = on_a_slow_link(sensor=sensor)
    summary = summarise([run_batch(config, 1000, 34)], 34)
    assert summary["rings"] == 34
    assert summary["ratio_to_ideal"] <= ratio
    assert summary["size_sigma_um"] <= sigma_um
    assert summary["bad_rings"] == summary["batches_spending_margins"] == 0


@pytest.mark.parametrize(("sensor", "ratio", "sigma_um"), TARGETS)
def test_adaptive_on_the_second_grinder(sensor, ratio, sigma_um):
    rigs = [Rig(configured(sensor=sensor), seed).produce(8) for seed in (100, 101)]
    rings = [ring for rig in rigs for ring in rig.grinder.rings]
    assert [(ring.defects, ring.verdict) for ring in rings] == [([], Verdict.GOOD)] * 16
    assert fmean(ring.cycle_s / ring.ideal_s for ring in rings) <= ratio
    assert pstdev(ring.error_um for ring in rings) <= sigma_um


@pytest.mark.parametrize("sensor", [True, False])
def test_the_power_limit_is_held_when_it_comes_first(sensor):
    config = on_a_slow_link(sensor=sensor, cycle={"max_cutting_power_w": 1700})
    batch = run_batch(config, 4, 2)
    assert all(ring.good and 1600 < ring.peak_power_w <= 1700 for ring in batch.rings)
    assert not spent_margins(config, batch.rings)


def test_an_in_process_gauge_holds_size_without_the_other():
    traits = {"in_process_gauge": True, "post_process_gauge": False, "wear_um_per_part": 0.9}
    batch = run_batch(on_a_slow_link(part=THIN), 5, 5, traits)
    assert all(abs(ring.error_um) < 0.8 and ring.verdict == Verdict.GOOD for ring in batch.rings)


def test_without_any_gauge_the_wheel_is_dressed_before_size_is_lost():
    config = on_a_slow_link(part=THIN, wheel={"wear_um_per_part": 0.8})
    traits = {"post_process_gauge": False, "wheel_life_parts": 500.0}
    batch = run_batch(config, 6, 8, traits)
    assert batch.dresses
    assert all(ring.good for ring in batch.rings)


@pytest.mark.parametrize("watch", [True, False])
def test_chatter_hidden_by_the_sensors_lag_is_not_passed(watch):
    plant = Plant(configured(cycle={"watch_vibration": watch}), seed=1)
    plant.faults.damping = 0.2
    Lockstep(plant).grind(1)
    (ring,) = plant.rings
    assert (ring.flaws, ring.false_good) == (["roundness"], not watch)


def test_wheel_lobes_that_were_first_taken_for_chatter_are_found():
    """The lighter cut changes the force, which must not make the watch forget what it saw."""
    plant = Plant(configured(cycle={"period_ms": 5}), seed=3)
    plant.faults.wheel_lobes_um = 6.0
    Lockstep(plant).grind(1)
    assert plant.rings[0].verdict == Verdict.REJECT


@pytest.mark.parametrize("period_ms", [2.5, 5, 7])
@pytest.mark.parametrize("seed", [1, 5, 6])
def test_violent_chatter_is_not_passed_at_periods_that_make_its_alias_slow(seed, period_ms):
    plant = Plant(configured(cycle={"period_ms": period_ms}), seed=seed)
    plant.faults.damping = 0.17
    Lockstep(plant).grind(1)
    (ring,) = plant.rings
    assert (ring.good, ring.false_good) == (False, False)
