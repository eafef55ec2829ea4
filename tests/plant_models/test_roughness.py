import math

import pytest

from plant_models.roughness import Roughness

MODEL = Roughness(0.2, 0.8, 0.5, 0.1, 2.2, work_over_wheel_speed=0.025, turn_s=0.1)


def test_steady_ra_follows_the_chip_thickness_and_the_wheel():
    fresh_um = [MODEL.steady_um(depth_um, 0) for depth_um in (-1, 0, 1, 4)]
    assert fresh_um == pytest.approx([0.2, 0.2, 0.5, 0.8])
    assert MODEL.steady_um(4, 0.5) == pytest.approx(0.84)


@pytest.mark.parametrize(("tau_s", "settling_s"), [(0.6, 1.32), (0.02, 0.22)])
def test_ra_rises_at_once_and_falls_slower_than_the_deflection(tau_s, settling_s):
    ra_um = MODEL.step_um(0, 4, 0, tau_s, 0.001)
    for _ in range(20):
        ra_um = MODEL.step_um(ra_um, 0, 0, tau_s, settling_s / 20)
    assert ra_um == pytest.approx(0.2 + 0.6 / math.e)
