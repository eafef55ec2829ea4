import numpy as np
import pytest

from controller.engineering.identify.estimate import Reading, pool


@pytest.mark.parametrize("count", [3, 12])
def test_intervals_cover_95_times_in_100(count):
    draws = np.random.default_rng(count).normal(10, 0.5, (500, count))
    estimates = [pool([Reading(value, 0.01) for value in row], allowance=0) for row in draws]
    assert np.mean([each.low < 10 < each.high for each in estimates]) == pytest.approx(
        0.95, abs=0.025
    )


def test_a_wild_cycle_is_left_out():
    readings = [Reading(value, 0.02) for value in (1.0, 1.02, 0.98, 1.01, 0.99, 7.0)]
    assert pool(readings, allowance=0).value == pytest.approx(1.0)


def test_a_trend_is_read_at_the_youngest_wheel():
    ages = np.arange(2.0, 10.0)
    assert pool([Reading(1 + age / 10, 0.1) for age in ages], 0, ages).value == pytest.approx(1.2)


def test_wear_does_not_widen_the_interval_of_the_mean():
    ages, noise = np.arange(8.0), np.random.default_rng(0).normal(0, 0.02, 8)
    steady, wearing = (
        pool(
            [Reading(1 + slope * a + n, 0.001) for a, n in zip(ages, noise, strict=True)],
            0,
            ages,
            np.mean,
        )
        for slope in (0, 0.03)
    )
    assert wearing.half_width == pytest.approx(steady.half_width)
    assert wearing.value == pytest.approx(steady.value + 0.03 * ages.mean())
