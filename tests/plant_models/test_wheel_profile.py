import math

import numpy as np
import pytest
from scipy.stats import kstest

from plant_models.wheel_profile import WheelProfile

PROFILE = WheelProfile((0.4, 0.05), 0.1, 3, 8)


@pytest.fixture(scope="module")
def wheels():
    rng = np.random.default_rng(0)
    return [PROFILE.draw(rng) for _ in range(1500)]


@pytest.mark.parametrize("life", [0, 0.7])
def test_drawn_wheels_have_the_stated_spectrum_and_correlation(wheels, life):
    tables = np.array([wheel.table_um(life, 32) for wheel in wheels])
    lines = (abs(np.fft.rfft(tables)[:, 1:9] / 16) ** 2 / 2).mean(axis=0)
    assert lines == pytest.approx(PROFILE.variances_um2(life), rel=0.1)
    for steps in (0, 3, 16):
        product = (tables * np.roll(tables, steps, axis=1)).mean()
        assert product == pytest.approx(
            PROFILE.correlation_um2(life, math.tau * steps / 32), abs=0.005
        )


def test_amplitudes_stay_rayleigh_and_phases_uniform_as_the_wheel_wears(wheels):
    fifth = np.array([wheel.harmonics_um(0.7)[4] for wheel in wheels])
    sigma = math.sqrt(PROFILE.variances_um2(0.7)[4])
    assert kstest(abs(fifth), "rayleigh", (0, sigma)).pvalue > 0.01
    assert kstest(np.angle(fifth), "uniform", (-math.pi, math.tau)).pvalue > 0.01


def test_the_random_part_grows_by_the_stated_factor():
    assert PROFILE.random_variances_um2(0).sum() == pytest.approx(0.1**2)
    assert PROFILE.random_variances_um2(1).sum() == pytest.approx(0.3**2)
