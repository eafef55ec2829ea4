"""What the wheel's profile does to the force, the machine and the ring: S_out = |W|²·S_in.

With L the open loop of `stability`, W is 1/(1 + L) for the ring's waviness, L/(1 + L) for the
deflection, and Kp·(1 − e^(−sT))/(1 + L) for the force.
"""

import math
from typing import NamedTuple

import numpy as np

from plant_models.single_grain import Array
from plant_models.stability import Dynamics
from plant_models.wheel_profile import WheelProfile


class ForcedSpectra(NamedTuple):
    """Variances, one for each harmonic of the wheel. They hold only while the cut is stable."""

    hz: Array
    profile_um2: Array
    force_n2: Array
    deflection_um2: Array  # of wheel and work from each other
    waviness_um2: Array

    @property
    def force_rms_n(self) -> float:
        return math.sqrt(self.force_n2.sum())

    @property
    def waviness_um(self) -> float:
        return float(self.peaks_to_valleys_um)

    @property
    def peaks_to_valleys_um(self) -> Array:
        """For each work speed, that of one wave which holds the ring's whole variance."""
        return np.asarray(2 * np.sqrt(2 * self.waviness_um2.sum(axis=-1)))


def forced_spectra(
    profile: WheelProfile,
    life: float,
    wheel_rev_s: float,
    dynamics: Dynamics,
    cutting_n_um: Array | float,
    work_rev_s: Array | float,
) -> ForcedSpectra:
    """The ring takes 1/(1 + L) of each harmonic: all of one that fits a revolution exactly.

    Columns of work speeds and cutting stiffnesses give one row of lines for each.
    """
    hz, profile_um2 = np.asarray(profile.orders * wheel_rev_s, float), profile.variances_um2(life)
    loop = dynamics.loop(hz, cutting_n_um, work_rev_s)
    waviness_um2 = profile_um2 / np.abs(1 + loop) ** 2
    force_n2 = waviness_um2 * (2 * cutting_n_um * np.sin(math.pi * hz / work_rev_s)) ** 2
    return ForcedSpectra(hz, profile_um2, force_n2, waviness_um2 * np.abs(loop) ** 2, waviness_um2)
