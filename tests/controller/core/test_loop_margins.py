"""The force-holding loop, linearised from the product's own models and filter settings."""

import itertools
import math

import control
import numpy as np
import pytest

from controller.core.estimation import surface
from controller.core.messages import Value
from plant_models.removal import removal_loop
from plant_models.transducer import power_transducer

REV_S, RATE_UM_S, BELIEVED_N_UM, BELIEVED_TAU_S = 0.1, 47.0, 6.0, 0.6
STEP_S = REV_S / surface.UPDATES_PER_REV
OMEGA = np.geomspace(0.3, math.pi / STEP_S, 160)


def tracker(noise_um=surface.MEAN_NOISE_UM):
    """The settled surface filter: its response to a measurement, and its gain."""
    transition, output = np.array([[1, STEP_S], [0, 1]]), np.array([[1.0, 0.0]])
    walks = np.diag([surface.SURFACE_WALK_UM, surface.RATE_WALK * RATE_UM_S]) ** 2 * STEP_S
    predictor_gain, _, _ = control.dlqe(transition, np.eye(2), output, walks, noise_um**2)
    gain = np.linalg.solve(transition, predictor_gain)
    settled = control.ss(
        transition - predictor_gain @ output,
        predictor_gain,
        output * (1 - gain[0]),
        gain[0],
        STEP_S,
    )
    return settled(np.exp(1j * OMEGA * STEP_S)), float(gain[0, 0])


def open_loop(stiffness_n_um, tau_s, delay_s, lag_error):
    """Broken at the force: the slide goes to the surface that position less deflection shows."""
    s, (follow, _) = 1j * OMEGA, tracker()
    mean = (1 - np.exp(-s * REV_S)) / (s * REV_S)
    slide = np.exp(-s * (delay_s + STEP_S / 2)) / (0.012 * s + 1)
    machine = s * removal_loop(stiffness_n_um, stiffness_n_um * tau_s)(s)
    sensor = power_transducer(0.045 * lag_error)(s) / power_transducer(0.045)(s)
    removal = 1 / (BELIEVED_N_UM * BELIEVED_TAU_S * s)
    law = follow * mean / BELIEVED_N_UM - (1 - follow) * removal
    return control.frd(slide * law / (1 - slide * follow * mean) * sensor * machine, OMEGA)


@pytest.mark.parametrize("delay_s", [0.002, 0.01, 0.03, 0.06])
def test_margins_hold_with_nothing_identified(delay_s):
    for machine in itertools.product([4.5, 6, 7.5], [0.3, 0.6, 1.2, 2.4], [delay_s], [0.75, 1.3]):
        gains, phases_deg, distances, *_ = control.stability_margins(
            open_loop(*machine), returnall=True
        )
        assert all(gain > 2 or gain < 0.5 for gain in gains), machine
        assert len(phases_deg) and min(np.abs(phases_deg)) > 35, machine
        assert min(distances, default=1) > 0.45, machine


def test_the_linear_model_has_the_real_filters_gain():
    known = [Value(mean, 0.0) for mean in (1 / BELIEVED_N_UM, 0.0, RATE_UM_S, 10.0, 1.0)]
    real = surface.Surface(surface.Priors(*known), 180.0, 35.0)
    real.start(surface.Means(30.0, 180.0, RATE_UM_S, 0.0))
    for step in range(1, 201):
        position_um = 30 + RATE_UM_S * STEP_S * step + (step == 200)
        real.update(STEP_S, 180.0, surface.Means(position_um, 180.0, RATE_UM_S, 0.0), 0.0)
    assert real.position_um - 200 * RATE_UM_S * STEP_S == pytest.approx(tracker()[1], rel=0.02)
