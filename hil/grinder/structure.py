"""The two-mass machine as difference equations.

A step is 0.5 ms, or less for modes above 440 Hz.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plant_models.two_mass import TwoMass

_LONGEST_STEP_S = 0.0005
_SHORTEST_STEP_S = 0.0001
_STEPS_PER_WAVE = 4.5
_HAIR = 1e-9  # parts the poles of critical damping, and gives an undamped spring one


class Structure(NamedTuple):
    """Coefficients b0..bn, then a1..an, of each transfer function in 1/z."""

    transmission: tuple[float, ...]  # n = 2
    compliance: tuple[float, ...]  # n = 5


def sectors_per_turn(machine: TwoMass, work_rev_s: float) -> int:
    """One step cuts one sector, and must be short beside the faster mode."""
    step_s = 1 / (_STEPS_PER_WAVE * max(machine.resonances_hz))
    step_s = max(min(step_s, _LONGEST_STEP_S), _SHORTEST_STEP_S)
    return math.ceil(round(1 / (work_rev_s * step_s), 6))


@lru_cache(maxsize=64)
def discretise(machine: TwoMass, step_s: float) -> Structure:
    """`TwoMass.transmission` and `compliance`, without the seconds that python-control loads for.

    The compliance is that of head, work and wheel in series.
    """
    per_step = 1e-6 / step_s  # time counted in steps keeps the coefficients near 1

    def body(mass_kg: float, damping_n_s_m: float, stiffness_n_um: float) -> list[float]:
        return [mass_kg * per_step / step_s, damping_n_s_m * per_step, stiffness_n_um]

    head = body(machine.head_mass_kg, machine.head_damping_n_s_m, machine.head_stiffness_n_um)
    work = body(machine.work_mass_kg, machine.work_damping_n_s_m, machine.work_stiffness_n_um)
    wheel = body(0.0, machine.contact_damping_n_s_m, machine.contact_stiffness_n_um)
    return Structure(
        _coefficients([(head[1:], head)]),
        _coefficients([([1.0], each) for each in (head, work, wheel)]),
    )


def _coefficients(fractions: list[tuple[list[float], list[float]]]) -> tuple[float, ...]:
    """Of a sum of fractions in s, each of order 1 or 2, with a first-order hold.

    A zero-order hold would add half a step of delay, which is what chatter feeds on.
    """
    above, below = np.zeros(1, complex), np.ones(1, complex)
    for numerator, (mass, damper, spring) in fractions:
        denominator = [mass, max(damper, _HAIR * spring), spring * (1 + _HAIR)]
        for pole in np.roots(denominator):
            residue = np.polyval(numerator, pole) / np.polyval(np.polyder(denominator), pole)
            # 1/(s − p) becomes −1/p + (z − 1)·(q − 1)/(p²·(z − q)), with q = exp(p).
            q = np.exp(pole)
            ramp = (q - 1) / pole**2
            term = residue * np.array([ramp - 1 / pole, q / pole - ramp])
            above = np.convolve(above, [1, -q]) + np.convolve(below, term)
            below = np.convolve(below, [1, -q])
    return (*above.real.tolist(), *below[1:].real.tolist())
