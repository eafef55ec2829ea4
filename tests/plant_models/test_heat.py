import math

import numpy as np
import pytest
from scipy.integrate import quad

from plant_models.heat import HalfSpace, PlungeHeat

STEEL = HalfSpace(37, 500, 7810)
FLUX, PULSE = 2e8, 8e-4
HEAT = PlungeHeat(STEEL, 0.75, 20, 13, 32.7, 1.1, 5, 40)


@pytest.fixture(scope="module")
def finite_differences():
    """Depths in µm, the field when the flux stops, and the most that each depth ever sees."""
    step_m, steps = 4e-6, 2500
    field, at_end, peak = np.zeros(300), None, np.zeros(300)
    number = STEEL.diffusivity_m2_s * PULSE / steps / step_m**2
    for step in range(4 * steps):
        ghost = field[1] + (2 * step_m * FLUX / 37 if step < steps else 0)
        padded = np.concatenate([[ghost], field, [0]])
        field = field + number * np.diff(padded, 2)
        peak = np.maximum(peak, field)
        if step == steps - 1:
            at_end = field
    return np.arange(300) * 4.0, at_end, peak


def test_the_closed_form_matches_finite_differences(finite_differences):
    depths, at_end, _ = finite_differences
    assert [STEEL.rise_k(FLUX, PULSE, y) for y in depths] == pytest.approx(at_end, abs=0.3)


def test_the_peak_below_the_surface_matches_finite_differences(finite_differences):
    depths, _, peak = finite_differences
    ours = [STEEL.peak_rise_k(FLUX, PULSE, y) for y in depths[:45]]
    assert ours == pytest.approx(peak[:45], abs=0.3)


@pytest.mark.parametrize("rise_k", [150, 300, 450])
def test_the_heated_depth_matches_finite_differences(finite_differences, rise_k):
    depths, _, peak = finite_differences
    expected = np.interp(-rise_k, -peak, depths)
    assert STEEL.heated_depth_um(FLUX, PULSE, rise_k) == pytest.approx(expected, abs=0.5)


def test_nothing_is_heated_above_the_surface_temperature():
    assert STEEL.heated_depth_um(FLUX, PULSE, STEEL.rise_k(FLUX, PULSE) + 1) == 0


def test_all_the_heat_stays_in_the_work():
    stored, _ = quad(lambda y: STEEL.pulse_rise_k(FLUX, PULSE, 3 * PULSE, y), 0, 3000)
    assert stored * 1e-6 * 500 * 7810 == pytest.approx(FLUX * PULSE)


def test_an_unloaded_contact_is_the_arc_of_the_cut():
    assert HEAT.contact_length_mm(0, 4) == pytest.approx(math.sqrt(0.004 * 32.7))


@pytest.mark.parametrize("cut", [(0, 0, 0), (-5, -1, -1), (100, 0, 0)])
def test_no_contact_no_heat(cut):
    assert HEAT.surface_c(*cut) == 20


def test_the_safe_power_is_reached_only_when_nothing_is_removed():
    power = HEAT.safe_power_w(400, 0.08)
    assert HEAT.surface_c(power, 0.08 * power, 0) == pytest.approx(400)
    assert 370 < HEAT.surface_c(power, 0.08 * power, 4) < 400
