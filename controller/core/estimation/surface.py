"""Where the ring's surface is, and the machine's stiffness and bite, while it is ground.

Means over exactly one revolution are free of lobes, and obey

    position = surface + compliance · force + late · slide speed
    d surface / dt = rate · ((force − threshold) / (reference − threshold)) ^ exponent

where `late` is the part of the sensor's lag that is not yet known. An extended Kalman filter
tracks all six. Forces here are sensed newtons: without a force sensor, power times the fresh
wheel's force ratio.
"""

import math
from typing import NamedTuple

from controller.core.estimation.cut_law import CutLaw
from controller.core.learning.machine import EXPONENT_BOUNDS, Priors
from controller.core.messages import Value
from controller.core.numerics.bounds import clamp
from controller.core.numerics.kalman import Kalman

_SURFACE, _COMPLIANCE, _LATE, _RATE, _THRESHOLD, _EXPONENT = range(6)
UPDATES_PER_REV = 4
# Random walks per root second, and the noise of a mean over one revolution.
SURFACE_WALK_UM = 0.06
RATE_WALK = 0.025
MEAN_NOISE_UM = 0.12
_TRANSIENT_NOISE = 0.04
_OUTLIER_SIGMAS = 5.0
_OUTLIER_DEFLECTIONS = 0.08


class Means(NamedTuple):
    """Over the last revolution."""

    position_um: float
    force_n: float
    speed_um_s: float
    force_noise_n: float


class Surface:
    def __init__(self, priors: Priors, reference_n: float, max_threshold_n: float) -> None:
        self._filter = Kalman.of((0.0, 0.0), *priors)
        self._priors = priors
        self._reference_n, self._max_threshold_n = reference_n, max_threshold_n
        self._level_n = self._level_um_s = 0.0
        self.correction_um: float | None = None  # by the last measurement, beyond what was cut
        self.outliers = 0  # measurements running that the model could not explain
        self._unpack()

    def _unpack(self) -> None:
        state = self._filter
        self.position_um, compliance_um_n, self.late_s, rate_um_s, foot_n, power = state.mean
        sigmas = state.sigma(_COMPLIANCE), state.sigma(_RATE)
        self.law = CutLaw(compliance_um_n, self._reference_n, rate_um_s, foot_n, power, *sigmas)

    def identified(self) -> Priors:
        mean = self._filter.mean
        return Priors(*(Value(mean[i], self._filter.sigma(i)) for i in range(1, len(mean))))

    def place(self, position_um: float) -> None:
        """A rough position, for the time until the whole ring is in contact."""
        self.position_um = self._filter.mean[_SURFACE] = position_um

    def start(self, means: Means) -> None:
        self._level_n, self._level_um_s = means.force_n, means.speed_um_s
        gradient = (0.0, -means.force_n, -means.speed_um_s, 0.0, 0.0, 0.0)
        self._filter.move(_SURFACE, self._explained_um(means), gradient)
        # The first mean still holds the tail of the approach.
        self._filter.blur(_SURFACE, 4 * MEAN_NOISE_UM)
        self._unpack()

    def update(self, step_s: float, force_n: float, means: Means, blind_s: float) -> None:
        """`force_n` is the mean over this step, and `blind_s` the time in it without samples."""
        # Noise in a regressor would pass for an experiment and pull the compliance to zero,
        # so the regressors move only when the signal has clearly moved.
        moved_n = means.force_n - self._level_n
        if abs(moved_n) > 4 * means.force_noise_n + 0.008 * self._reference_n:
            self._level_n = means.force_n
        else:
            moved_n = 0.0
        if abs(means.speed_um_s - self._level_um_s) > 0.3 * self.law.reference_um_s:
            self._level_um_s = means.speed_um_s
        self._predict(step_s, force_n, force_n if moved_n else self._level_n, blind_s)
        unsure_n = math.hypot(1.2 * means.force_noise_n, _TRANSIENT_NOISE * moved_n)
        self._correct(means, MEAN_NOISE_UM**2 + (self.law.compliance_um_n * unsure_n) ** 2)
        self._unpack()

    def _predict(self, step_s: float, force_n: float, level_n: float, blind_s: float) -> None:
        gradient = [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
        above_n, span_n = level_n - self.law.threshold_n, self._reference_n - self.law.threshold_n
        if above_n > 0:
            cut_um = self.law.rate_um_s(level_n) * step_s
            gradient[_RATE] = cut_um / self.law.reference_um_s
            gradient[_THRESHOLD] = cut_um * self.law.exponent * (1 / span_n - 1 / above_n)
            gradient[_EXPONENT] = cut_um * math.log(above_n / span_n)
        rate_um_s, root_s = self.law.rate_um_s(force_n), math.sqrt(step_s)
        self._filter.move(_SURFACE, self.position_um + rate_um_s * step_s, gradient)
        self._filter.blur(_SURFACE, SURFACE_WALK_UM * root_s + 0.3 * rate_um_s * blind_s)
        self._filter.blur(_RATE, RATE_WALK * self.law.reference_um_s * root_s)

    def _correct(self, means: Means, noise_um2: float) -> None:
        state = self._filter
        weights = (1.0, self._level_n, self._level_um_s, 0.0, 0.0, 0.0)
        surprise_um = self._explained_um(means) - state.mean[_SURFACE]
        if abs(
            surprise_um
        ) > _OUTLIER_DEFLECTIONS * self.law.compliance_um_n * self._reference_n and (
            surprise_um**2 > _OUTLIER_SIGMAS**2 * (state.variance(weights) + noise_um2)
        ):
            self.outliers, self.correction_um = self.outliers + 1, None
            return
        self.outliers = 0
        expected_um = state.expected(weights)
        state.correct(weights, surprise_um, noise_um2)
        self.correction_um = state.expected(weights) - expected_um
        compliance_um_n, rate_um_s = self._priors.compliance_um_n.mean, self._priors.rate_um_s.mean
        state.bound(_COMPLIANCE, 0.4 * compliance_um_n, 2.5 * compliance_um_n)
        state.bound(_LATE, -0.04, 0.04)
        state.bound(_RATE, 0.03 * rate_um_s, 8 * rate_um_s)
        state.bound(_THRESHOLD, 0.0, self._max_threshold_n)
        state.mean[_EXPONENT] = clamp(state.mean[_EXPONENT], *EXPONENT_BOUNDS)

    def _explained_um(self, means: Means) -> float:
        deflection_um = self.law.compliance_um_n * means.force_n
        return means.position_um - deflection_um - self.late_s * means.speed_um_s
