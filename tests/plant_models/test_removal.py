import math

import control
import numpy as np
import pytest

from plant_models.removal import removal_loop
from plant_models.transducer import cutting_power_w, power_transducer


def step_at(system, time_s):
    return control.step_response(system, np.linspace(0, time_s, 50)).outputs[-1]


def test_force_follows_feed_with_a_lag_of_kc_over_k():
    loop = removal_loop(6.0, 3.6)
    assert (loop.input_labels, loop.output_labels) == (["feed_um_s"], ["force_n"])
    assert step_at(loop, 0.6) == pytest.approx(3.6 * (1 - 1 / math.e))


def test_the_transducer_shows_the_cutting_power_after_its_lag():
    power_w = cutting_power_w(180, 35, 2.8)
    assert power_w * step_at(power_transducer(0.045), 0.045) == pytest.approx(
        2250 * (1 - 1 / math.e)
    )
