"""The two-mass transfer functions as exact recursions, one complex number for each mode."""

import cmath
from functools import lru_cache
from typing import NamedTuple

import control
import numpy as np

from plant_models.two_mass import TwoMass

_SETTLED = 20.0  # a pole this many times faster than a step acts at once


class Mode(NamedTuple):
    """z ← pole·z + inputs, which are taken to change evenly over a step. It adds z.real."""

    pole: complex
    by_slide_before: complex = 0j
    by_slide_now: complex = 0j
    by_force_before: complex = 0j
    by_force_now: complex = 0j


class Modes(NamedTuple):
    """reach = transmission·slide − compliance·force."""

    head: Mode
    work: Mode
    direct_slide: float
    direct_um_n: float


@lru_cache(maxsize=16)
def discretise(machine: TwoMass, step_s: float) -> Modes:
    direct_slide, by_slide = _partial_fractions(machine.transmission(), step_s)
    direct_um_n, by_force = _partial_fractions(machine.compliance(), step_s)
    if len(by_slide) != 1 or len(by_force) != 2:
        raise ValueError("the simulated grinder needs two distinct modes, damped below critical")
    ((head_pole, head_residue),) = by_slide
    head, work = sorted(by_force, key=lambda term: abs(term[0] - head_pole))
    return Modes(
        Mode(
            cmath.exp(head_pole * step_s),
            *_weights(head_pole, head_residue, step_s),
            *_weights(head_pole, -head[1], step_s),
        ),
        Mode(cmath.exp(work[0] * step_s), 0j, 0j, *_weights(work[0], -work[1], step_s)),
        direct_slide,
        direct_um_n,
    )


def _partial_fractions(
    system: control.TransferFunction, step_s: float
) -> tuple[float, list[tuple[complex, complex]]]:
    """What acts at once, and each oscillating pole with its residue doubled for its mirror."""
    numerator, denominator = system.num[0][0], system.den[0][0]
    slope = np.polyder(denominator)
    terms = [
        (complex(pole), complex(2 * np.polyval(numerator, pole) / np.polyval(slope, pole)))
        for pole in system.poles()
        if pole.imag > 0 and -pole.real * step_s < _SETTLED
    ]
    direct = float(system.dcgain().real) + sum((residue / pole).real for pole, residue in terms)
    return direct, terms


def _weights(pole: complex, residue: complex, step_s: float) -> tuple[complex, complex]:
    whole = (cmath.exp(pole * step_s) - 1) / pole
    now = (whole / step_s - 1) / pole
    return residue * (whole - now), residue * now
