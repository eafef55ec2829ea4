import math

import numpy as np
import pytest

from plant_models.forced_vibration import forced_spectra
from plant_models.wheel_profile import WheelProfile
from tests.plant_models.regenerative_cut import RATE_HZ, dynamics, grind, in_series, mode

PROFILE = WheelProfile((0.4,), 0.1, 3, 8)
WHEEL_HZ, WORK_HZ, CUTTING = 23, 10, 36


def machine(head_hz=110):
    return in_series(mode(40, head_hz, 0.06), ([0.14], [1]))


def spectra(head_hz=110, work_hz=WORK_HZ, life=1):
    structure = dynamics(machine(head_hz), head_hz)
    return forced_spectra(PROFILE, life, WHEEL_HZ, structure, CUTTING, work_hz)


def test_a_long_simulation_has_the_predicted_spectrum_and_variance():
    shape = PROFILE.draw(np.random.default_rng(0))
    table = np.array(shape.table_um(1, RATE_HZ))
    wheel_um = table[np.arange(30 * RATE_HZ) * WHEEL_HZ % RATE_HZ].reshape(-1, RATE_HZ // WORK_HZ)
    forces_n, surfaces_um = grind(machine(), CUTTING, wheel_um)
    predicted = spectra()
    # This wheel's lines, over the mean of all wheels'.
    luck = abs(shape.harmonics_um(1)) ** 2 / 2 / predicted.profile_um2
    deflections_um = wheel_um - surfaces_um
    for history, variances in (
        (forces_n, predicted.force_n2),
        (surfaces_um, predicted.waviness_um2),
        (deflections_um, predicted.deflection_um2),
    ):
        last_second = history.ravel()[-RATE_HZ:]
        lines = 2 * abs(np.fft.rfft(last_second)[WHEEL_HZ * PROFILE.orders] / RATE_HZ) ** 2
        assert lines == pytest.approx(variances * luck, rel=0.05)
        assert last_second.var() == pytest.approx(variances @ luck, rel=0.02)


def test_a_whole_speed_ratio_prints_the_run_out_on_the_ring():
    locked = spectra(work_hz=WHEEL_HZ / 2)
    assert locked.waviness_um2 == pytest.approx(locked.profile_um2)
    assert locked.waviness_um > 4 * spectra().waviness_um


def test_vibration_depends_on_the_head_mass_in_no_simple_way():
    masses_kg = np.geomspace(20, 300, 60)
    forces_n = [spectra(math.sqrt(40e6 / mass) / math.tau).force_rms_n for mass in masses_kg]
    turning_points = np.count_nonzero(np.diff(np.sign(np.diff(forces_n))))
    assert turning_points >= 4


def test_a_worn_wheel_shakes_more_and_leaves_more_waviness():
    assert spectra(life=1).force_rms_n > 1.2 * spectra(life=0).force_rms_n
    assert spectra(life=1).waviness_um > 1.2 * spectra(life=0).waviness_um
