import math

import numpy as np
import pytest

from controller.engineering.report.capability import _RANGE_MOMENTS, capability, control_charts
from tests.needs import shared


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(0, 0.5, count)


def test_the_piston_rings_give_the_published_indices():
    path = shared("recordings/formats/piston-rings.csv")
    errors = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)[:125] - 74
    result = capability(errors, 0.05, 5)
    indices = (result.cp, result.cpk, result.pp, result.ppk)
    assert indices == pytest.approx((1.703, 1.663, 1.655, 1.616), abs=5e-4)
    assert result.warnings == []


@pytest.mark.parametrize("size", _RANGE_MOMENTS)
def test_the_constants_are_those_of_normal_ranges(size):
    ranges = np.ptp(np.random.default_rng(0).normal(size=(100_000, size)), axis=1)
    assert (ranges.mean(), ranges.std()) == pytest.approx(_RANGE_MOMENTS[size], abs=0.008)


@pytest.mark.parametrize("subgroup", [1, 5])
def test_a_stable_process_gives_its_true_indices_and_no_warning(subgroup):
    result = capability(noise(20_000) + 0.5, 2.5, subgroup)
    indices = (result.cp, result.cpk, result.pp, result.ppk)
    assert indices == pytest.approx((5 / 3, 4 / 3, 5 / 3, 4 / 3), rel=0.02)
    assert result.warnings == []


def test_the_interval_covers_the_truth_and_false_trends_are_rare():
    results = [capability(noise(50, seed) + 0.5, 2.5, 5) for seed in range(400)]
    assert 0.92 < np.mean([r.ppk_interval[0] < 4 / 3 < r.ppk_interval[1] for r in results]) < 0.98
    assert np.mean([r.trend for r in results]) < 0.02


@pytest.mark.parametrize(
    ("sizes", "warning"),
    [
        (noise(29), "Fewer than 30"),
        (noise(60) + np.linspace(0, 1.5, 60), "trend"),
        (noise(300) + np.arange(300) % 30 / 15, "not stable"),
        (np.full(40, 0.1), "gauge is stuck"),
    ],
)
def test_figures_that_would_mislead_come_with_a_warning(sizes, warning):
    assert warning in capability(sizes, 2.5, 5).warnings[0]


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_sizes_give_no_index(count):
    assert math.isnan(capability(noise(count), 2.5, 5).ppk)


def test_control_limits_match_a_worked_example():
    charts = control_charts(np.array([0.0, 1, 2, 3, 4, 1, 2, 3, 4, 7, 99]), 5)
    assert (charts.means.centre, charts.ranges.centre) == pytest.approx((2.7, 5))
    assert charts.means.upper == pytest.approx(2.7 + 0.577 * 5, abs=0.005)
    assert (charts.ranges.lower, charts.ranges.upper) == pytest.approx((0, 2.114 * 5), abs=0.005)
