"""What is known about the machine and its wheel."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from controller.config.schema import Config
from controller.core.learning.trend import Trend
from controller.core.messages import Identified, Value
from controller.core.numerics.bounds import clamp
from controller.physics import nominal_tau_s, nominal_threshold_n

EXPONENT_BOUNDS = (1.0, 1.5)
# Typical values, for a machine of which nothing is known.
_TYPICAL_EXPONENT = Value(1.15, 0.15)
_HARDNESS_SIGMA = 0.045
_UNKNOWN_STIFFNESS_SIGMA = 0.16
_IDENTIFIED_STIFFNESS_SIGMA = 0.08
_LAG_SIGMAS_S = (0.0012, 0.012)  # at best, and at first
# How far into a ring each quantity is measured.
_COMPLIANCE_AT = _RATE_AT = 0.75
_RATIO_AT = 0.45


class Priors(NamedTuple):
    compliance_um_n: Value
    late_s: Value
    rate_um_s: Value  # at the reference force
    threshold_n: Value
    exponent: Value


class Forecast(NamedTuple):
    """What the next ring is expected to be like."""

    priors: Priors
    extra_lag_s: float
    sensed_ratio: float  # the force ratio that turns power into sensed newtons
    # True over sensed force at the ring's start and end: the force ratio's drift without a
    # force sensor, and 1 with one.
    true_per_sensed: tuple[Value, Value]
    spring_um: float


class CutResult(NamedTuple):
    """What one sound ring showed."""

    identified: Priors
    rough_rate_um_s: float | None  # at the true rough force
    force_ratio: float | None
    spring_um: float  # the deflection that was left at the end


def _nominal_rate_um_s(config: Config) -> float:
    rough_n = config.cycle.rough_force_n
    cutting_n = max(rough_n - nominal_threshold_n(config), 0.5 * rough_n)
    return cutting_n / (nominal_tau_s(config) * config.machine.stiffness_n_um)


@dataclass(slots=True)
class MachineModel:
    # Without a force sensor the stiffness stays put while the compliance per sensed newton
    # drifts, so that drift is the force ratio's.
    compliance_um_n: Trend
    rate_um_s: Trend
    force_ratio: Trend
    spring_um: Trend
    fresh_threshold_n: float
    threshold_sigma_n: float
    exponent: float
    extra_lag_s: float
    lag_sigma_s: float

    @classmethod
    def prior(cls, config: Config) -> Self:
        model, stiffness_n_um = config.model, config.machine.stiffness_n_um
        threshold_n, doubt_n = nominal_threshold_n(config), 0.028 * config.cycle.rough_force_n
        ratio_slope = (0.012, 0.012)
        machine = cls(
            compliance_um_n=Trend.of(
                1 / stiffness_n_um,
                _IDENTIFIED_STIFFNESS_SIGMA if model.stiffness_n_um else _UNKNOWN_STIFFNESS_SIGMA,
                *((0.0, 0.0) if config.sensors.force_sensor else ratio_slope),
            ),
            rate_um_s=Trend.of(
                _nominal_rate_um_s(config), 0.25 if model.tau_s else 0.5, -0.03, 0.045
            ),
            force_ratio=Trend.of(config.wheel.force_ratio, 0.08, *ratio_slope),
            spring_um=Trend.of((threshold_n + 2 * doubt_n) / stiffness_n_um, 0.5, 0.03, 0.04),
            fresh_threshold_n=threshold_n,
            threshold_sigma_n=doubt_n,
            exponent=1 / model.force_exponent if model.force_exponent else _TYPICAL_EXPONENT.mean,
            extra_lag_s=0.0,
            lag_sigma_s=_LAG_SIGMAS_S[1],
        )
        machine.bound(config)
        return machine

    @property
    def trends(self) -> tuple[Trend, ...]:
        return self.compliance_um_n, self.rate_um_s, self.force_ratio, self.spring_um

    def bite(self, rings_ahead: float = 0.0) -> float:
        return min(1.0, self.rate_um_s.over_fresh(rings_ahead).mean)

    def ratio_over_fresh(self, config: Config, rings_ahead: float = 0.0) -> Value:
        trend = self.force_ratio if config.sensors.force_sensor else self.compliance_um_n
        return trend.over_fresh(rings_ahead)

    def forecast(self, config: Config) -> Forecast:
        has_force = config.sensors.force_sensor
        scale = self.compliance_um_n.over_fresh(0.5).mean
        compliance, rate = self.compliance_um_n.value(_COMPLIANCE_AT), self.rate_um_s.value()
        rate_um_s = rate.mean * math.pow(scale, self.exponent)
        dulling = self._threshold_over_fresh()
        priors = Priors(
            Value(compliance.mean, math.hypot(compliance.sigma, 0.02 * compliance.mean)),
            Value(0.0, self.lag_sigma_s),
            Value(rate_um_s, rate_um_s * math.hypot(rate.sigma / rate.mean, 1.5 * _HARDNESS_SIGMA)),
            Value(
                min(self.fresh_threshold_n * dulling / scale, 0.5 * config.cycle.finish_force_n),
                self.threshold_sigma_n * dulling,
            ),
            Value(self.exponent, 0.6 * _TYPICAL_EXPONENT.sigma),
        )
        return Forecast(
            priors,
            self.extra_lag_s,
            self.force_ratio.value(_RATIO_AT).mean if has_force else config.wheel.force_ratio,
            (self.compliance_um_n.over_fresh(), self.compliance_um_n.over_fresh(1.0)),
            self.spring_um.value(1.0).mean,
        )

    def objection(self, result: CutResult) -> str | None:
        """Why this ring cannot have come from this machine with sound sensors, if so."""
        checks = [
            ("compliance", result.identified.compliance_um_n, self.compliance_um_n, _COMPLIANCE_AT)
        ]
        if result.force_ratio is not None:
            checks.append(
                ("force ratio", Value(result.force_ratio, 0.0), self.force_ratio, _RATIO_AT)
            )
        for name, seen, trend, at in checks:
            expected = trend.value(at)
            sigma = math.hypot(seen.sigma, expected.sigma) / expected.mean
            if abs(math.log(seen.mean / expected.mean)) > 0.05 + 3.5 * sigma:
                return f"the {name} is {seen.mean / expected.mean - 1:+.0%} off what was learned"
        return None

    def learn(self, config: Config, result: CutResult) -> None:
        seen, before = result.identified, self.forecast(config).priors
        self._learn_compliance(seen.compliance_um_n, before.compliance_um_n)
        if result.rough_rate_um_s:
            self.rate_um_s.measure(result.rough_rate_um_s, _HARDNESS_SIGMA, _RATE_AT)
        if result.force_ratio:
            self.force_ratio.measure(result.force_ratio, 0.012, _RATIO_AT)
        self.spring_um.measure(max(result.spring_um, 0.05), 0.1, 1.0)
        # Two force levels cannot tell threshold from exponent, so neither is ever sure.
        surprise_n = seen.threshold_n.mean - before.threshold_n.mean
        self.fresh_threshold_n += 0.6 * surprise_n / self._threshold_over_fresh()
        self.threshold_sigma_n += 0.3 * (
            0.018 * config.cycle.rough_force_n - self.threshold_sigma_n
        )
        self.exponent += 0.6 * (seen.exponent.mean - self.exponent)
        self.extra_lag_s += seen.late_s.mean
        self.lag_sigma_s = math.hypot(seen.late_s.sigma, 0.5 * _LAG_SIGMAS_S[0])
        self.bound(config)

    def _learn_compliance(self, seen: Value, prior: Value) -> None:
        """The ring's estimate began at the prior; only what the ring added may count."""
        information = 1 / seen.sigma**2 - 1 / prior.sigma**2
        if information * prior.sigma**2 < 0.1:
            return
        mean = (seen.mean / seen.sigma**2 - prior.mean / prior.sigma**2) / information
        if mean > 0:
            sigma = math.hypot(1 / (mean * math.sqrt(information)), 0.004)
            self.compliance_um_n.measure(mean, sigma, _COMPLIANCE_AT)

    def doubt(self) -> None:
        """The machine was worked on unseen: be careful again until the next ring has shown it."""
        self.compliance_um_n.doubt(_UNKNOWN_STIFFNESS_SIGMA)
        self.rate_um_s.doubt(0.4)
        self.force_ratio.doubt(0.08)
        self.lag_sigma_s = _LAG_SIGMAS_S[1]

    def bound(self, config: Config) -> None:
        compliance_um_n, rate_um_s = 1 / config.machine.stiffness_n_um, _nominal_rate_um_s(config)
        ratio, cycle = config.wheel.force_ratio, config.cycle
        self.compliance_um_n.bound((0.5 * compliance_um_n, 2 * compliance_um_n), (1.0, 1.7))
        self.rate_um_s.bound((0.1 * rate_um_s, 8 * rate_um_s), (0.1, 1.0))
        self.force_ratio.bound((0.6 * ratio, 1.6 * ratio), (0.9, 1.7))
        self.spring_um.bound((0.05, max(0.1, cycle.finish_force_n * compliance_um_n)), (0.5, 8.0))
        self.fresh_threshold_n = clamp(self.fresh_threshold_n, 0.0, 0.35 * cycle.finish_force_n)
        self.threshold_sigma_n = clamp(self.threshold_sigma_n, 0.01, cycle.finish_force_n)
        self.exponent = clamp(self.exponent, *EXPONENT_BOUNDS)
        lag_s = 0.0 if config.sensors.force_sensor else config.sensors.power_lag_ms / 1e3
        self.extra_lag_s = clamp(self.extra_lag_s, -0.5 * lag_s - 0.005, 0.6 * lag_s + 0.03)
        self.lag_sigma_s = clamp(self.lag_sigma_s, *_LAG_SIGMAS_S)

    def identified(self, config: Config) -> Identified:
        compliance, rate = self.compliance_um_n.fresh(), self.rate_um_s.value()
        dulling = self._threshold_over_fresh()
        threshold = Value(self.fresh_threshold_n * dulling, self.threshold_sigma_n * dulling)
        cutting = max(config.cycle.rough_force_n - threshold.mean, 1.0) / rate.mean
        ratio = self.force_ratio.value()
        if not config.sensors.force_sensor:
            drift = self.compliance_um_n.over_fresh()
            ratio = Value(*(config.wheel.force_ratio * each for each in drift))
        return Identified(
            stiffness_n_um=Value(1 / compliance.mean, compliance.sigma / compliance.mean**2),
            cutting_stiffness_n_s_um=Value(cutting, cutting * rate.sigma / rate.mean),
            threshold_force_n=threshold,
            force_ratio=ratio,
            tau_s=cutting * compliance.mean,
            bite=self.bite(),
        )

    def _threshold_over_fresh(self) -> float:
        """Typically the threshold has doubled by the time half the bite is gone."""
        return 1 + 2 * (1 - self.bite(0.75))
