"""The two-mass machine as difference equations."""

import math
from functools import lru_cache
from typing import NamedTuple

import control
import numpy as np

from plant_models.two_mass import TwoMass

_LONGEST_STEP_S = 0.0005
_SHORTEST_STEP_S = 0.0001
_STEPS_PER_WAVE = 4.5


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
    return Structure(
        _coefficients(machine.transmission(), step_s, 2),
        _coefficients(machine.compliance(), step_s, 5),
    )


def _coefficients(system: control.TransferFunction, step_s: float, order: int) -> tuple[float, ...]:
    def in_steps(polynomial: list[float]) -> list[float]:
        """Time counted in steps keeps the coefficients near 1."""
        return [each / step_s**power for power, each in enumerate(polynomial[::-1])][::-1]

    scaled = control.tf(in_steps(system.num[0][0]), in_steps(system.den[0][0]))
    # A zero-order hold would add half a step of delay, which is what chatter feeds on.
    sampled = control.sample_system(scaled, 1.0, method="foh")
    above, below = sampled.num[0][0], sampled.den[0][0]
    spare = order + 1 - len(below)
    above = np.pad(above, (len(below) - len(above), spare)) / below[0]
    return (*above.tolist(), *(np.pad(below[1:], (0, spare)) / below[0]).tolist())
