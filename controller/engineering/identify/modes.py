"""Modes fitted to a measured compliance.

    H(ω) = e^(-jωΔ) · ( Σ c / (1 - (ω/ωn)² + 2jζ·ω/ωn) + c0 / (1 + jωθ) - c1·(ω1/ω)² )

The sum is over the modes, c0 is a spring with a damper and no mass, c1 a mass that moves freely
at the band's lowest frequency ω1, and Δ the skew between the two channels. Modes are added one at
a time for as long as each shows as a peak, or explains much of what is left.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads scipy.optimize only if there is a tap test
from scipy.ndimage import median_filter, uniform_filter1d

from controller.engineering.identify.frequency_response import Complexes, FrequencyResponse
from controller.engineering.identify.trace import Floats
from controller.errors import JobError

# A parameter vector: these four, then for each mode its log frequency, log ζ and compliance.
SPRING, SPRING_LAG_MS, SKEW_SAMPLES, FREE_MASS = range(4)
_FIRST_MODE = 4

_MAX_MODES = 12
_LEAST_GAIN = 0.03  # the share of the cost that a further mode must take away
_GAIN_BY_CHANCE = (
    15.0  # over the number of points: more than the best of many trials gets from noise
)
_GAIN_BEYOND_TWO = 0.3
_EXACT = 0.005
# A mode's own peak, over the measured response there. Only a pair that cancels gets much above 1.
_PEAK_SHOWS, _PEAK_CANCELS = 0.2, 3.0
_MAX_DAMPING_OF_PEAK = 0.15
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
    shows_as_peak: list[bool]  # for each mode
    unfitted_peak_hz: float | None  # the strongest, if there is one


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
        parameters[[SPRING, FREE_MASS, *range(_FIRST_MODE + 2, len(parameters), 3)]] *= -1
    return ModalFit(
        parameters,
        problem.covariance(parameters),
        sign,
        problem.model(parameters),
        problem.miss(parameters),
        problem.shows_as_peak(parameters),
        problem.unfitted_peak_hz(parameters),
    )


def _is_better(problem: "_Problem", trial: Floats, present: Floats) -> bool:
    gain = 1 - problem.cost(trial) / problem.cost(present)
    is_significant = gain > max(_LEAST_GAIN, _GAIN_BY_CHANCE / len(problem.measured))
    if len(modes_in(present)) < 2 or not is_significant:
        return is_significant
    # Two modes are expected. More could polish any small flaw, by pairs that cancel each other.
    if max(problem.peak_shares(trial)) > max(_PEAK_CANCELS, *problem.peak_shares(present)):
        return False
    has_new_peak = sum(problem.shows_as_peak(trial)) > sum(problem.shows_as_peak(present))
    return has_new_peak or (gain > _GAIN_BEYOND_TWO and problem.miss(present) > _EXACT)


def miss_on(test: FrequencyResponse, training: FrequencyResponse, like: ModalFit) -> float:
    """How far as many modes as `like` has, fitted to `training`, are from `test`."""
    fitting, testing = _Problem(training), _Problem(test)
    for problem in (fitting, testing):
        problem.measured = like.sign * problem.measured
        problem.weigh_by_scatter(like.parameters)
    return testing.miss(fitting.refined(like.parameters))


def _mode(s: Complexes, natural_hz: Floats | float, damping: Floats | float) -> Complexes:
    ratio = s / (2 * np.pi * natural_hz)
    return np.asarray(1 / (1 + 2 * damping * ratio + ratio**2))


def _real(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag], axis=-1)


class _Problem:
    def __init__(self, response: FrequencyResponse) -> None:
        self.measured = response.compliance_um_n
        self._hz, self._period_s = response.frequency_hz, response.period_s
        self._s = np.asarray(2j * np.pi * self._hz + response.window_per_s)
        self._free_mass = (2 * np.pi * self._hz[0] / self._s) ** 2
        # At first, take the response sensor's noise to be white.
        self._strength = response.excitation * (self._hz**2 if response.from_acceleration else 1)
        self._weight = self._strength / np.linalg.norm(self._strength * self.measured)

    def _shapes(self, parameters: Floats) -> Complexes:
        """A row for each mode, at a compliance of 1."""
        natural_hz, damping, _ = modes_in(parameters).T[..., None]
        return _mode(self._s, natural_hz, damping)

    def _skew(self, parameters: Floats) -> Complexes:
        return np.asarray(np.exp(-self._s * parameters[SKEW_SAMPLES] * self._period_s))

    def model(self, parameters: Floats) -> Complexes:
        total = parameters[SPRING] / (1 + self._s * parameters[SPRING_LAG_MS] / 1000)
        total += parameters[FREE_MASS] * self._free_mass
        total += modes_in(parameters)[:, 2] @ self._shapes(parameters)
        return np.asarray(total * self._skew(parameters))

    def jacobian(self, parameters: Floats) -> Floats:
        """Of the residuals, with a column for each parameter."""
        s, shapes, skew = self._s, self._shapes(parameters), self._skew(parameters)
        natural_hz, damping, compliance = modes_in(parameters).T[..., None]
        ratio, spring = s / (2 * np.pi * natural_hz), 1 / (1 + s * parameters[SPRING_LAG_MS] / 1000)
        rows = np.empty((len(parameters), len(s)), dtype=complex)
        rows[SPRING], rows[FREE_MASS] = spring, self._free_mass
        rows[SPRING_LAG_MS] = -parameters[SPRING] * spring**2 * s / 1000
        rows[SKEW_SAMPLES] = -s * self._period_s * self.model(parameters) / skew
        slope = 2 * compliance * ratio * shapes**2
        rows[_FIRST_MODE::3] = slope * (damping + ratio)
        rows[_FIRST_MODE + 1 :: 3] = -slope * damping
        rows[_FIRST_MODE + 2 :: 3] = shapes
        return _real(rows * (skew * self._weight)).T

    def residuals(self, parameters: Floats) -> Floats:
        return _real((self.model(parameters) - self.measured) * self._weight)

    def cost(self, parameters: Floats) -> float:
        return float(np.sum(self.residuals(parameters) ** 2))

    def weigh_by_scatter(self, parameters: Floats) -> None:
        model = self.model(parameters)
        scatter = np.abs((model - self.measured) * self._strength) ** 2
        noise = np.maximum(uniform_filter1d(scatter, len(scatter) // 6 + 1), 0)
        self._weight = 1 / np.sqrt(noise / self._strength**2 + np.abs(_MODEL_ERROR * model) ** 2)

    def peak_shares(self, parameters: Floats) -> list[float]:
        """How high each mode rises in the band, over the measured response around there."""
        heights = np.abs(modes_in(parameters)[:, 2, None] * self._shapes(parameters))
        measured = np.abs(self.measured)
        return [float(own.max() / measured[own >= 0.7 * own.max()].max()) for own in heights]

    def shows_as_peak(self, parameters: Floats) -> list[bool]:
        modes, shares = modes_in(parameters), self.peak_shares(parameters)
        return [
            bool(self._hz[0] < hz < self._hz[-1] and damping < _MAX_DAMPING_OF_PEAK)
            and share > _PEAK_SHOWS
            for (hz, damping, _), share in zip(modes, shares, strict=True)
        ]

    def unfitted_peak_hz(self, parameters: Floats) -> float | None:
        """Where the response stands well above both the model and its own noise."""
        model = self.model(parameters)
        left = (self.measured - model) * self._strength
        noise = median_filter(np.abs(np.diff(left, prepend=left[0])), len(left) // 20 + 9)
        height = np.abs(uniform_filter1d(left, 3))
        stands_out = (height > 6 * noise) & (np.abs(self.measured) > 1.5 * np.abs(model))
        stands_out &= height > 0.02 * np.abs(self.measured * self._strength).max()
        return float(self._hz[np.argmax(height * stands_out)]) if stands_out.any() else None

    @cached_property
    def _trials(self) -> tuple[Floats, Floats]:
        """Their frequencies, and a row for each at every trial damping."""
        natural_hz = np.geomspace(self._hz[0], self._hz[-1], _TRIAL_FREQUENCIES)
        rows = [_real(_mode(self._s, natural_hz[:, None], each)) for each in _TRIAL_DAMPING]
        return natural_hz, np.vstack(rows)

    def with_another_mode(self, parameters: Floats) -> Floats:
        """Add the trial mode that explains most of what the present ones cannot."""
        known = [np.ones(len(self._hz)), self._free_mass, *self._shapes(parameters)]
        basis, _ = np.linalg.qr(_real(np.array(known) * self._weight).T)
        natural_hz, trials = self._trials
        shapes = trials * np.tile(self._weight, 2)
        along, left = shapes @ basis, -self.residuals(parameters)
        match = shapes @ left - along @ (left @ basis)
        whole = np.einsum("ij,ij->i", shapes, shapes)
        size = np.maximum(whole - (along**2).sum(axis=1), 1e-9 * whole)
        best = int(np.argmax(match**2 / size))
        damping, frequency = divmod(best, _TRIAL_FREQUENCIES)
        added = np.log([natural_hz[frequency], _TRIAL_DAMPING[damping]])
        return np.concatenate([parameters, added, [match[best] / size[best]]])

    def refined(self, start: Floats) -> Floats:
        count = len(modes_in(start))
        least = [np.log(self._hz[0] / 2), np.log(1e-4), -np.inf]
        most = [np.log(2 * self._hz[-1]), np.log(0.7), np.inf]
        # A slower spring would pass for an overdamped mode.
        slowest_ms = 1000 / (2 * np.pi * self._hz[-1])
        low = np.r_[-np.inf, 0, -3, -np.inf, least * count]
        high = np.r_[np.inf, slowest_ms, 3, np.inf, most * count]
        fit = scipy.optimize.least_squares(
            self.residuals,
            np.clip(start, low, high),
            self.jacobian,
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
        error, jacobian = self.residuals(parameters), self.jacobian(parameters).T
        size = np.linalg.norm(jacobian, axis=1) + 1e-300
        scaled = jacobian / size[:, None]
        inverse = np.linalg.inv(scaled @ scaled.T + 1e-12 * np.eye(len(size)))
        # The sandwich form stays right where the weights are not quite the noise.
        return np.asarray(inverse @ (scaled * error**2) @ scaled.T @ inverse / np.outer(size, size))
