"""Chatter: a structure's compliance G, closed through the cutting stiffness Kp.

The loop is L = Kp·G for a cut on fresh metal, and L = Kp·G·(1 − e^(−sT)) when the ring brings back
the waves of its last revolution.

The verdict counts the Nyquist curve's turns round −1, and Newton's method on 1 + L = 0 gives a
wave's frequency and growth. The wheel's own compliance adds to Re G, which can leave no border.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from plant_models.single_grain import Array

Complex = NDArray[np.complex128]
Response = Callable[[Complex], Complex]

_POINTS_PER_LOBE = 48
_MAX_POINTS = 400_000


class Margins(NamedTuple):
    encirclements: int  # of −1, clockwise: the number of roots that grow
    gain: float  # the cutting stiffness may be multiplied by this before the first one does
    phase_deg: float
    distance: float  # the least from −1

    @property
    def stable(self) -> bool:
        return self.encirclements == 0


class Wave(NamedTuple):
    hz: float
    growth_per_rev: float


@dataclass(frozen=True)
class Dynamics:
    """A structure that is stable by itself."""

    compliance_um_n: Response  # of the Laplace variable
    resonances_hz: tuple[float, ...]

    @cached_property
    def hz(self) -> Array:
        """Frequencies that crowd round each resonance, however sharp."""
        offsets = np.geomspace(1e-5, 0.9, 700)
        near = np.outer(self.resonances_hz, 1 + np.concatenate([-offsets, offsets]))
        wide = np.geomspace(1e-3, 3 * max(self.resonances_hz), 1500)
        return np.unique(np.concatenate([near.ravel(), wide]))

    @cached_property
    def response_um_n(self) -> Complex:
        return self.compliance_um_n(np.asarray(1j * math.tau * self.hz, complex))

    @cached_property
    def _border_turns(self) -> Array:
        return np.unwrap(np.angle(self.response_um_n)) / math.pi + 0.5

    def loop(
        self, hz: Array, cutting_n_um: Array | float, work_rev_s: Array | float | None
    ) -> Complex:
        """L(jω); without a work speed there is no regeneration."""
        s = 1j * math.tau * hz
        fresh = cutting_n_um * self.compliance_um_n(np.asarray(s, complex))
        return fresh if work_rev_s is None else fresh * -np.expm1(-s / work_rev_s)

    def nyquist(self, cutting_n_um: float, work_rev_s: float | None) -> tuple[Array, Complex]:
        hz = self.hz
        if work_rev_s is not None:
            points = min(int(hz[-1] / work_rev_s * _POINTS_PER_LOBE), _MAX_POINTS)
            hz = np.union1d(hz, np.linspace(hz[0], hz[-1], points))
        return hz, self.loop(hz, cutting_n_um, work_rev_s)

    def margins(self, cutting_n_um: float, work_rev_s: float | None) -> Margins:
        _, curve = self.nyquist(cutting_n_um, work_rev_s)
        on_axis, upward = _crossings(curve, curve.imag)
        # Negative frequencies mirror each crossing.
        encirclements = 2 * int(np.where(upward, 1, -1)[on_axis.real < -1].sum())
        if work_rev_s is None:
            furthest = float(-on_axis.real.min(initial=0.0))
            gain = 1 / furthest if furthest > 0 else math.inf
        else:
            gain = self.limit_n_um(work_rev_s) / cutting_n_um
        on_circle, _ = _crossings(curve, np.abs(curve) - 1)
        phase_deg = float(np.abs(np.angle(-on_circle, deg=True)).min(initial=180.0))
        return Margins(encirclements, gain, phase_deg, float(np.abs(1 + curve).min()))

    def limit_n_um(self, work_rev_s: float) -> float:
        """The stability lobes: the least cutting stiffness that chatters at this work speed.

        A root lies on the axis where Kp = −1/(2·Re G) and ωT = 2·arg G + π, give or take turns.
        """
        response = self.response_um_n
        turns = self.hz / work_rev_s - self._border_turns
        low, high = np.minimum(turns[:-1], turns[1:]), np.maximum(turns[:-1], turns[1:])
        at = np.flatnonzero(np.floor(high) > low)
        share = (np.floor(high[at]) - turns[at]) / (turns[at + 1] - turns[at])
        real = response.real[at] + share * (response.real[at + 1] - response.real[at])
        return _limit_n_um(float(real.min(initial=0.0)))

    def absolute_limit_n_um(self) -> float:
        """Below this cutting stiffness no work speed chatters."""
        return _limit_n_um(float(self.response_um_n.real.min()))

    def fastest_wave(self, cutting_n_um: float, work_rev_s: float) -> Wave:
        """The root near a resonance that grows fastest, or dies most slowly."""

        def characteristic(s: Complex) -> Complex:
            return 1 - cutting_n_um * self.compliance_um_n(s) * np.expm1(-s / work_rev_s)

        # Each root has e^(sT) = Kp·G/(1 + Kp·G); seeds come from that with G taken on the axis.
        fresh = cutting_n_um * self.response_um_n
        near = self.hz > 0.5 * min(self.resonances_hz)
        logs, turns = np.log(fresh / (1 + fresh))[near], self.hz[near] / work_rev_s
        whole = np.round(turns - logs.imag / math.tau)
        seeds = (np.clip(logs.real, -1, 1) + 1j * (logs.imag + math.tau * whole)) * work_rev_s
        roots = refine_roots(characteristic, seeds[::4], work_rev_s)
        roots = roots[roots.imag > math.pi * min(self.resonances_hz)]
        if not len(roots):
            return Wave(math.nan, math.nan)
        root = roots[np.argmax(roots.real)]
        return Wave(float(root.imag / math.tau), math.exp(min(root.real / work_rev_s, 700.0)))


def refine_roots(function: Response, seeds: Complex, scale_rad_s: float) -> Complex:
    """Newton's method in steps of at most `scale_rad_s`; NaN where it does not converge."""
    s, delta = seeds, 1e-6 * scale_rad_s
    with np.errstate(all="ignore"):
        for _ in range(30):
            value = function(s)
            step = value * delta / (function(s + delta) - value)
            s = s - step / np.maximum(np.abs(step) / scale_rad_s, 1.0)
            if not (np.abs(step) > 1e-11 * scale_rad_s).any():
                break
        return np.where(np.abs(function(s)) < 1e-6, s, complex(math.nan, math.nan))


def _limit_n_um(least_real_um_n: float) -> float:
    return -0.5 / least_real_um_n if least_real_um_n < 0 else math.inf


def _crossings(curve: Complex, height: Array) -> tuple[Complex, NDArray[np.bool_]]:
    """The curve's points at which `height` changes sign, and whether it rises there."""
    at = np.flatnonzero((height[:-1] < 0) != (height[1:] < 0))
    share = height[at] / (height[at] - height[at + 1])
    return curve[at] + share * (curve[at + 1] - curve[at]), height[at] < 0
