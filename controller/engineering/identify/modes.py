"""Modes fitted to a measured compliance.

    H(ω) = e^(-jωΔ) · ( Σ c / (1 - (ω/ωn)² + 2jζ·ω/ωn) + c0 / (1 + jωθ) )

The sum is over the modes, c0 is a spring with a damper and no mass, and Δ the skew between the
two channels. Modes are added one at a time for as long as each explains much of what is left.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.optimize only if there is a tap test
from scipy.ndimage import uniform_filter1d

from controller.engineering.identify.frequency_response import Complexes, FrequencyResponse
from controller.engineering.identify.trace import Floats
from controller.errors import JobError

# A parameter vector: these three, then for each mode its log frequency, log ζ and compliance.
SPRING, SPRING_LAG_MS, SKEW_SAMPLES = range(3)
_FIRST_MODE = 3

_MAX_MODES = 5
_LEAST_GAIN = 0.03  # the share of the cost that a further mode must take away
_GAIN_BY_CHANCE = (
    15.0  # over the number of points: more than the best of many trials gets from noise
)
_GAIN_BEYOND_TWO = 0.3
_EXACT = 0.005
_MODEL_ERROR = 0.005  # no point is trusted more closely than this
_TRIAL_DAMPING = (0.008, 0.04, 0.2)
_TRIAL_FREQUENCIES = 240


@dataclass(frozen=True)
class ModalFit:
    parameters: Floats
    covariance: Floats
    sign: int  # -1 for a sensor mounted backwards
    fitted_um_n: Complexes
    miss: float


def modes_in(parameters: Floats) -> Floats:
    """A row for each mode: frequency in Hz, damping ratio, compliance in µm/N."""
    rows = parameters[_FIRST_MODE:].reshape(-1, 3).copy()
    rows[:, :2] = np.exp(rows[:, :2])
    return rows


def fit_modes(response: FrequencyResponse) -> ModalFit:
    problem = _Problem(response)
    parameters = problem.refined(np.zeros(_FIRST_MODE))
    for _ in range(_MAX_MODES):
        trial = problem.refined(problem.with_another_mode(parameters))
        if not _is_better(problem, trial, parameters):
            break
        problem.weigh_by_scatter(trial)
        parameters = problem.refined(trial)
    if len(parameters) == _FIRST_MODE:
        raise JobError(
            "no resonance shows between "
            f"{response.frequency_hz[0]:.0f} and {response.frequency_hz[-1]:.0f} Hz"
        )
    # A structure gives way to a steady push, so the compliances add up to more than nothing.
    sign = -1 if parameters[SPRING] + modes_in(parameters)[:, 2].sum() < 0 else 1
    if sign < 0:
        problem.measured = -problem.measured
        parameters[[SPRING, *range(_FIRST_MODE + 2, len(parameters), 3)]] *= -1
    return ModalFit(
        parameters,
        problem.covariance(parameters),
        sign,
        problem.model(parameters),
        problem.miss(parameters),
    )


def _is_better(problem: "_Problem", trial: Floats, present: Floats) -> bool:
    gain = 1 - problem.cost(trial) / problem.cost(present)
    if len(modes_in(present)) < 2:
        return gain > max(_LEAST_GAIN, _GAIN_BY_CHANCE / len(problem.measured))
    # Two modes are expected. More could polish any small flaw, by pairs that cancel each other.
    sizes = [abs(each[SPRING]) + np.abs(modes_in(each)[:, 2]).sum() for each in (trial, present)]
    return bool(
        gain > _GAIN_BEYOND_TWO and sizes[0] < 1.5 * sizes[1] and problem.miss(present) > _EXACT
    )


def miss_on(test: FrequencyResponse, training: FrequencyResponse, like: ModalFit) -> float:
    """How far as many modes as `like` has, fitted to `training`, are from `test`."""
    fitting, testing = _Problem(training), _Problem(test)
    for problem in (fitting, testing):
        problem.measured = like.sign * problem.measured
        problem.weigh_by_scatter(like.parameters)
    return testing.miss(fitting.refined(like.parameters))


def _mode(s: Complexes, natural_hz: Floats | float, damping: float) -> Complexes:
    ratio = s / (2 * np.pi * natural_hz)
    return np.asarray(1 / (1 + 2 * damping * ratio + ratio**2))


def _real(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag], axis=-1)


class _Problem:
    def __init__(self, response: FrequencyResponse) -> None:
        self.measured = response.compliance_um_n
        self._hz, self._period_s = response.frequency_hz, response.period_s
        self._s = np.asarray(2j * np.pi * self._hz + response.window_per_s)
        # At first, take the response sensor's noise to be white.
        self._strength = response.excitation * (self._hz**2 if response.from_acceleration else 1)
        self._weight = self._strength / np.linalg.norm(self._strength * self.measured)

    def model(self, parameters: Floats) -> Complexes:
        s = self._s
        total = parameters[SPRING] / (1 + s * parameters[SPRING_LAG_MS] / 1000)
        for natural_hz, damping, compliance in modes_in(parameters):
            total = total + compliance * _mode(self._s, natural_hz, damping)
        return np.asarray(total * np.exp(-s * parameters[SKEW_SAMPLES] * self._period_s))

    def residuals(self, parameters: Floats) -> Floats:
        return _real((self.model(parameters) - self.measured) * self._weight)

    def cost(self, parameters: Floats) -> float:
        return float(np.sum(self.residuals(parameters) ** 2))

    def weigh_by_scatter(self, parameters: Floats) -> None:
        model = self.model(parameters)
        scatter = np.abs((model - self.measured) * self._strength) ** 2
        noise = np.maximum(uniform_filter1d(scatter, len(scatter) // 6 + 1), 0)
        self._weight = 1 / np.sqrt(noise / self._strength**2 + np.abs(_MODEL_ERROR * model) ** 2)

    def with_another_mode(self, parameters: Floats) -> Floats:
        """Add the trial mode that explains most of what the present ones cannot."""
        known = [np.ones(len(self._hz), dtype=complex)]
        known += [_mode(self._s, hz, damping) for hz, damping, _ in modes_in(parameters)]
        basis, _ = np.linalg.qr(_real(np.array(known) * self._weight).T)
        natural_hz = np.geomspace(self._hz[0], self._hz[-1], _TRIAL_FREQUENCIES)
        trials = np.vstack([_mode(self._s, natural_hz[:, None], z) for z in _TRIAL_DAMPING])
        shapes = _real(trials * self._weight)
        shapes -= shapes @ basis @ basis.T
        match, size = shapes @ -self.residuals(parameters), (shapes**2).sum(axis=1) + 1e-300
        best = int(np.argmax(match**2 / size))
        damping, frequency = divmod(best, _TRIAL_FREQUENCIES)
        added = np.log([natural_hz[frequency], _TRIAL_DAMPING[damping]])
        return np.concatenate([parameters, added, [match[best] / size[best]]])

    def refined(self, start: Floats) -> Floats:
        count = len(modes_in(start))
        low = np.r_[-np.inf, 0, -3, [np.log(self._hz[0] / 2), np.log(1e-4), -np.inf] * count]
        # A slower spring would pass for an overdamped mode.
        slowest_ms = 1000 / (2 * np.pi * self._hz[-1])
        high = np.r_[np.inf, slowest_ms, 3, [np.log(2 * self._hz[-1]), np.log(0.7), np.inf] * count]
        fit = scipy.optimize.least_squares(
            self.residuals,
            np.clip(start, low, high),
            bounds=(low, high),
            x_scale="jac",
            ftol=1e-6,
            gtol=None,
            max_nfev=60,
            method="dogbox",
        )
        return np.asarray(fit.x)

    def miss(self, parameters: Floats) -> float:
        return float(np.sqrt(self.cost(parameters)) / np.linalg.norm(self.measured * self._weight))

    def covariance(self, parameters: Floats) -> Floats:
        error = self.residuals(parameters)
        nudges = np.diag(1e-6 * np.maximum(np.abs(parameters), 1e-3))
        jacobian = np.array(
            [(self.residuals(parameters + nudge) - error) / nudge.sum() for nudge in nudges]
        )
        size = np.linalg.norm(jacobian, axis=1) + 1e-300
        scaled = jacobian / size[:, None]
        inverse = np.linalg.inv(scaled @ scaled.T + 1e-12 * np.eye(len(size)))
        # The sandwich form stays right where the weights are not quite the noise.
        return np.asarray(inverse @ (scaled * error**2) @ scaled.T @ inverse / np.outer(size, size))
