"""Where the ring's surface is, and the machine's and the wheel's constants, while it is ground.

The slide's positions grind a model ring. Its mean force over exactly one revolution, which is
free of the blank's lobes, goes through the sensor's lag and is compared with the mean that was
read. An extended Kalman filter puts the difference down to the states below. Forces here are
sensed newtons: without a force sensor, power times the fresh wheel's force ratio.
"""

import math

from controller.core.estimation.cut_law import CutLaw
from controller.core.estimation.model_ring import ModelRing
from controller.core.learning.machine import EXPONENT_BOUNDS, MOST_BACKLASH_UM, Priors
from controller.core.messages import Value
from controller.core.numerics.kalman import Kalman
from controller.core.numerics.lag import lagged

_SURFACE, _SHOWN, _COMPLIANCE, _LAG, _LOG_RATE, _THRESHOLD, _EXPONENT, _BACKLASH = range(8)
_STUCK, _STATES = 8, 9  # where the table stands in its saw-tooth of jumps, about the mean
# Random walks: per root second, and as shares of what was cut and of the rate per root stock.
SURFACE_WALK_UM = 0.06
RATE_WALK = 0.025
_OUTLIER_SIGMAS = 5.0
_OUTLIER_SHARE = 0.08  # of the reference force


class CutFilter:
    def __init__(
        self, priors: Priors, reference_n: float, max_threshold_n: float, blank: Value
    ) -> None:
        compliance, lag, rate, *rest = priors
        log_rate = math.log(rate.mean), rate.sigma / rate.mean
        self._state = Kalman.of(blank, (0.0, 0.0), compliance, lag, log_rate, *rest, (0.0, 0.0))
        self._priors, self._reference_n = priors, reference_n
        self._max_threshold_n = max_threshold_n
        self._removed_um = self.mean_force_n = self._slope_n_s = 0.0
        self.expected_change_n = 0.0  # in the reading, over the last step
        self.surprise_n, self.surprise_sigma_n = 0.0, 1.0
        self.outliers = 0  # measurements running that the model could not explain
        self._unpack()

    def _unpack(self) -> None:
        state = self._state
        surface_um, _, compliance, _, log_rate, threshold, exponent, *table = state.mean
        self.backlash_um, self.stuck_um = table
        self.blank_um = surface_um - self._removed_um
        sigmas = state.sigma(_COMPLIANCE), state.sigma(_LOG_RATE)
        rate_um_s = math.exp(log_rate)
        self.law = CutLaw(compliance, self._reference_n, rate_um_s, threshold, exponent, *sigmas)

    def identified(self) -> Priors:
        state = self._state
        compliance, lag, _, *rest = (Value(state.mean[i], state.sigma(i)) for i in range(2, 8))
        rate_um_s = self.law.reference_um_s
        return Priors(compliance, lag, Value(rate_um_s, rate_um_s * self.law.rate_sigma), *rest)

    @property
    def surface_sigma_um(self) -> float:
        return self._state.sigma(_SURFACE)

    @property
    def backlash_sigma_um(self) -> float:
        return self._state.sigma(_BACKLASH)

    def force_sigma_n(self, force_n: float, ahead_s: float) -> float:
        """How far the force may miss, this long after the slide is sent to hold it."""
        law = self.law
        weights = [each * ahead_s for each in self._rate_gradient(force_n)]
        weights[_SURFACE], weights[_COMPLIANCE] = 1.0, force_n
        softness_um_n = law.compliance_um_n + 0.5 * ahead_s * law.rate_um_s(force_n) / force_n
        return math.sqrt(self._state.variance(weights)) / softness_um_n

    def resting_sigma_n(self, force_n: float, backed: bool, excess: bool) -> float:
        """Of the force with the slide where it is, or of its `excess` over the threshold."""
        weights, compliance_um_n = [0.0] * _STATES, self.law.compliance_um_n
        weights[_SURFACE], weights[_COMPLIANCE], weights[_STUCK] = 1.0, force_n, -1.0
        weights[_THRESHOLD], weights[_BACKLASH] = compliance_um_n * excess, -float(backed)
        return math.sqrt(self._state.variance(weights)) / compliance_um_n

    def rate_sigma_um_s(self, force_n: float) -> float:
        """Of the removal rate, with the slide where it is."""
        law, weights = self.law, self._rate_gradient(force_n)
        if force_n > law.threshold_n:
            slope = law.exponent * law.rate_um_s(force_n) / (force_n - law.threshold_n)
            weights[_SURFACE] = -slope / law.compliance_um_n
            weights[_COMPLIANCE], weights[_STUCK] = force_n * weights[_SURFACE], -weights[_SURFACE]
        return math.sqrt(self._state.variance(weights))

    def loosen(self, sigma_um: float) -> None:
        self._state.blur(_SURFACE, sigma_um)

    def loosen_backlash(self, sigma_um: float) -> None:
        self._state.blur(_BACKLASH, sigma_um)

    def stick(self, ring: ModelRing, kept: float, sigma_um: float) -> None:
        """The table keeps this share of its place in the saw-tooth, and the rest is new."""
        self._state.move(_STUCK, kept * self.stuck_um, [*[0.0] * _STUCK, kept])
        self._state.blur(_STUCK, sigma_um)
        self.stuck_um *= kept
        ring.stick(self.stuck_um)

    def predict(self, ring: ModelRing, step_s: float, rev_s: float) -> None:
        state, law = self._state, self.law
        cut_um, self._removed_um = ring.removed_um - self._removed_um, ring.removed_um
        gradient = [1.0, *[0.0] * (_STATES - 1)]
        if cut_um > 1e-9:
            # The cut answers an error in the surface within τ and half a revolution.
            force_n = law.force_n(cut_um / step_s)
            slope = law.exponent * cut_um / step_s / max(force_n - law.threshold_n, 1e-6)
            softness_um_n = law.compliance_um_n + 0.5 * rev_s * slope
            healed = -math.expm1(-step_s * slope / softness_um_n)
            lasting_s = healed * law.compliance_um_n / slope
            gradient = [each * lasting_s for each in self._rate_gradient(force_n)]
            gradient[_SURFACE], gradient[_COMPLIANCE] = 1 - healed, -healed * force_n
            gradient[_BACKLASH], gradient[_STUCK] = healed * ring.backed, healed
        state.move(_SURFACE, self.blank_um + ring.removed_um, gradient)
        state.blur(_SURFACE, SURFACE_WALK_UM * math.sqrt(step_s))
        state.blur(_LOG_RATE, RATE_WALK * math.sqrt(cut_um / law.reference_um_s))

        deflection_um, bearing = ring.deflection(self.blank_um)
        before_n, force_n = self.mean_force_n, deflection_um / law.compliance_um_n
        was_n, lag_s = state.mean[_SHOWN], state.mean[_LAG]
        shown_n = lagged(was_n, before_n, force_n, step_s, lag_s)
        kept = math.exp(-step_s / lag_s)
        per_um = (1 - kept) / law.compliance_um_n
        by_lag = (lagged(was_n, before_n, force_n, step_s, lag_s + 1e-4) - shown_n) / 1e-4
        gradient = [-per_um * bearing, kept, -per_um * force_n, by_lag, *[0.0] * (_STATES - 4)]
        gradient[_STUCK] = per_um * bearing
        gradient[_BACKLASH] = per_um * min(ring.backed_share, bearing)
        state.move(_SHOWN, shown_n, gradient)
        self.mean_force_n, self.expected_change_n = force_n, shown_n - was_n
        self._slope_n_s = self.expected_change_n / step_s

    def correct(self, ring: ModelRing, read_n: float, old_s: float, noise_n2: float) -> None:
        """`read_n` is the mean over a revolution, of readings that were on average `old_s` old."""
        state, weights = self._state, (0.0, 1.0, *[0.0] * (_STATES - 2))
        self.surprise_n = read_n - state.mean[_SHOWN] + old_s * self._slope_n_s
        self.surprise_sigma_n = math.sqrt(state.sigma(_SHOWN) ** 2 + noise_n2)
        least_n = max(_OUTLIER_SHARE * self._reference_n, _OUTLIER_SIGMAS * self.surprise_sigma_n)
        if abs(self.surprise_n) > least_n:
            self.outliers += 1
            return
        self.outliers, backlash_um, priors = 0, self.backlash_um, self._priors
        state.correct(weights, self.surprise_n, noise_n2)
        compliance_um_n, log_rate = priors.compliance_um_n.mean, math.log(priors.rate_um_s.mean)
        state.bound(_COMPLIANCE, 0.4 * compliance_um_n, 2.5 * compliance_um_n)
        state.bound(_LAG, 0.4 * priors.lag_s.mean, 2 * priors.lag_s.mean + 0.04)
        state.bound(_LOG_RATE, log_rate - 3.5, log_rate + 2.5)
        state.bound(_THRESHOLD, 0.0, self._max_threshold_n)
        state.bound(_EXPONENT, *EXPONENT_BOUNDS)
        state.bound(_BACKLASH, 0.0, MOST_BACKLASH_UM)
        self._unpack()
        ring.move_table(self.backlash_um - backlash_um, self.stuck_um)
        self.mean_force_n = ring.deflection(self.blank_um)[0] / self.law.compliance_um_n

    def _rate_gradient(self, force_n: float) -> list[float]:
        law, gradient = self.law, [0.0] * _STATES
        above_n, span_n = force_n - law.threshold_n, law.reference_n - law.threshold_n
        if above_n > 1e-6:
            gradient[_LOG_RATE] = rate_um_s = law.rate_um_s(force_n)
            gradient[_THRESHOLD] = rate_um_s * law.exponent * (1 / span_n - 1 / above_n)
            gradient[_EXPONENT] = rate_um_s * math.log(above_n / span_n)
        return gradient
