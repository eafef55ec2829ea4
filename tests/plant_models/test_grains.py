import math

import numpy as np
import pytest
from scipy.integrate import quad


def engage(abrasion, feed_ratio, speed=35.0, sweep_mm=30.0):
    return abrasion.engage(np.array(feed_ratio), speed, sweep_mm, 300)


@pytest.mark.parametrize("feed_ratio", [1e-4, 4e-4])
def test_a_wheel_drawn_edge_by_edge_gives_the_same_counts_forces_and_balance(abrasion, feed_ratio):
    ours, rng, count = engage(abrasion, feed_ratio), np.random.default_rng(0), 400_000
    depth, radius = ours.level_um - 40 * rng.beta(2, 2, count), 80 * rng.beta(2, 4, count)
    cuts = depth > 6 * (radius / 20) ** 0.8
    ploughs, each = (depth > 0) & ~cuts, 30 / count
    stress = abrasion.material.shear_stress_mpa(300)
    cut = abrasion.material.cutting_force(depth[cuts], radius[cuts], 35, stress)
    ploughed = abrasion.material.ploughing_force(depth[ploughs], radius[ploughs], stress)
    width, section = abrasion.edges.scratch(depth[cuts], radius[cuts])
    sums = [cuts.sum(), ploughs.sum(), section.sum() * 1e-6, *np.sum(cut, 1), *np.sum(ploughed, 1)]
    assert np.array(ours[2:]) == pytest.approx(each * np.array(sums), rel=0.04)
    assert ours.chip_um == pytest.approx(depth[cuts].mean(), rel=0.02)
    covered = 1 - math.exp(-each * width.sum() * 1e-3 * 30)
    assert feed_ratio * covered == pytest.approx(each * section.sum() * 1e-6, rel=0.03)


@pytest.mark.parametrize("depth", [0.5, 2.5, 15.0])
def test_a_scratch_section_is_its_width_summed_over_its_depth(abrasion, depth):
    summed, _ = quad(lambda z: abrasion.edges.scratch(z, 20.0)[0], 0, depth)
    assert abrasion.edges.scratch(depth, 20.0)[1] == pytest.approx(summed)


def test_the_minimum_chip_gets_thinner_with_speed_so_more_edges_cut(abrasion):
    assert abrasion.edges.min_chip_um(20, 80) < abrasion.edges.min_chip_um(20, 35) == 6
    slow, fast = (engage(abrasion, 2e-4, speed) for speed in (20.0, 80.0))
    assert (
        fast.cutting_edges / fast.ploughing_edges > 1.5 * slow.cutting_edges / slow.ploughing_edges
    )


def test_no_feed_no_force(abrasion):
    assert not np.any(engage(abrasion, [0.0, -1e-4]))
