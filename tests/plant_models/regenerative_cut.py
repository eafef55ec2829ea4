"""A turning ring under a wheel, stepped through time: a check on the frequency models."""

import math

import numpy as np
from scipy.signal import bilinear, lfilter

from plant_models.stability import Dynamics

RATE_HZ = 8000


def mode(stiffness_n_um, hz, zeta):
    return [1 / stiffness_n_um], [(math.tau * hz) ** -2, 2 * zeta / (math.tau * hz), 1]


def dynamics(transfer, *resonances_hz):
    top, bottom = transfer
    return Dynamics(lambda s: np.polyval(top, s) / np.polyval(bottom, s), resonances_hz)


def in_series(*transfers):
    top, bottom = [0.0], [1.0]
    for other_top, other_bottom in transfers:
        top = np.polyadd(np.polymul(top, other_bottom), np.polymul(other_top, bottom))
        bottom = np.polymul(bottom, other_bottom)
    return top, bottom


def grind(transfer, cutting_n_um, wheel_um):
    """Force and ground surface under a wheel that stands at `wheel_um`, one row a revolution."""
    b, a = bilinear(*transfer, fs=RATE_HZ)
    closed = a + cutting_n_um * np.pad(b, (len(a) - len(b), 0))
    state, surface_um = np.zeros(len(a) - 1), np.zeros(wheel_um.shape[1])
    forces_n, surfaces_um = [], []
    for row in wheel_um:
        depth_um, state = lfilter(a, closed, row - surface_um, zi=state)
        surface_um = surface_um + depth_um
        forces_n.append(cutting_n_um * depth_um)
        surfaces_um.append(surface_um)
    return np.array(forces_n), np.array(surfaces_um)


def growth_per_rev(transfer, cutting_n_um, work_rev_s, revs=400):
    kick_um = np.zeros((revs, round(RATE_HZ / work_rev_s)))
    kick_um[0, 0] = 1
    forces_n, _ = grind(transfer, cutting_n_um, kick_um)
    return (forces_n[-10:].std() / forces_n[-60:-50].std()) ** (1 / 50)
