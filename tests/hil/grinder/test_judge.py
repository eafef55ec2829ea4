import math
from dataclasses import replace

import pytest

from controller.config.load import with_changes
from controller.contract import Trip, Verdict
from hil.grinder.judge import Ring, flaws, spent_margins
from tests.hil.grinder.pendant import EXAMPLE, Pendant

SOUND = Ring(1, stock_um=155, error_um=0, roundness_um=0, finish_from_um=35, closing_revs=1)


@pytest.mark.parametrize(
    ("value", "limit", "flaw"),
    [
        ("error_um", 2.5, "size"),
        ("error_um", -2.5, "size"),
        ("roundness_um", 1.0, "roundness"),
        ("peak_force_n", 198, "rough_force"),
        ("peak_finish_force_n", 77, "finish_force"),
        ("peak_power_w", 2600, "power"),
        ("last_depth_um", 0.3, "last_depth"),
        ("roughness_ra_um", 0.55, "roughness"),
        ("waviness_um", 0.2, "waviness"),
    ],
)
def test_each_limit(value, limit, flaw):
    config = with_changes(EXAMPLE, {"part": {"roughness_ra_um": 0.55, "waviness_um": 0.2}})
    sound = replace(SOUND, roughness_ra_um=0.3, waviness_um=0)
    assert flaws(config, replace(sound, **{value: 0.999 * limit})) == []
    assert flaws(config, replace(sound, **{value: 1.001 * limit})) == [flaw]


def test_a_trip_spoils_a_ring():
    assert flaws(EXAMPLE, replace(SOUND, trip=Trip.WATCHDOG)) == ["trip"]


@pytest.mark.parametrize(
    ("value", "within", "beyond", "margin"),
    [
        ("peak_force_n", 188, 191, "rough_force"),
        ("peak_finish_force_n", 73, 75, "finish_force"),
        ("finish_from_um", 32.5, 31, "finish_stock"),
    ],
)
def test_a_batch_may_not_spend_its_margins_on_average(value, within, beyond, margin):
    careful, hasty = replace(SOUND, **{value: within}), replace(SOUND, **{value: beyond})
    assert spent_margins(EXAMPLE, [careful] * 4 + [hasty]) == []
    assert spent_margins(EXAMPLE, [careful, hasty]) == [margin]


def test_a_careful_cycle_makes_a_good_ring():
    ring = Pendant().grind()
    assert (ring.flaws, ring.verdict, ring.false_good) == ([], Verdict.GOOD, False)
    assert ring.cycle_s == pytest.approx(0.11 + 160 / 33 + 31.7 / 8 + 1.5, abs=0.1)
    assert ring.peak_force_n == pytest.approx(10 + 3.6 * 33, rel=0.01)
    assert ring.peak_power_w == pytest.approx(ring.peak_force_n * 35 / 2.8)
    assert 0.4 < ring.roughness_ra_um < 0.55
    # From 0.8 µm a revolution, the depth takes τ·ln(0.8/0.3) of the dwell to fall to the limit.
    assert ring.closing_revs == pytest.approx(15 - 6.5 * math.log(0.8 / 0.3), abs=1)


@pytest.mark.parametrize(
    ("cycle", "expected"),
    [
        ({"rough": 60}, {"rough_force", "power"}),
        ({"finish": 25}, {"finish_force"}),
        ({"dwell_s": 0.2}, {"last_depth"}),
        ({"size_um": 6}, {"size"}),
    ],
)
def test_a_hasty_cycle_is_found_out(cycle, expected):
    ring = Pendant().grind(**cycle)
    assert expected <= set(ring.flaws)
    assert ring.false_good


@pytest.mark.parametrize(("limit_w", "rough_n"), [(2600, 180), (1500, 120)])
def test_the_ideal_cycle_holds_the_force_or_the_power_limit(limit_w, rough_n):
    ring = Pendant({"cycle": {"max_cutting_power_w": limit_w}}).load().unload()
    expected_s = 145 / 1000 + 120 * 3.6 / (rough_n - 10) + 35 * 3.6 / 60 + 0.1
    assert ring.ideal_s == pytest.approx(expected_s)


@pytest.mark.parametrize(
    ("switch", "value", "flaw"),
    [
        ("ring_missing", True, "missing"),
        ("extra_stock_um", -165, "size"),
        ("extra_stock_um", 90, "rough_force"),
        ("wheel_lobes_um", 8, "roundness"),
    ],
)
def test_a_bad_blank_or_wheel_spoils_a_fixed_cycle(switch, value, flaw):
    pendant = Pendant()
    setattr(pendant.faults, switch, value)
    assert flaw in pendant.grind().flaws
