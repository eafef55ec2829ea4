"""What is known about the machine and its wheel."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from controller.config.schema import Config
from controller.core.learning.trend import Trend
from controller.core.messages import Identified, Value
from controller.core.numerics.bounds import clamp
from controller.physics import nominal_tau_s, nominal_threshold_n

EXPONENT_BOUNDS = (1.0, 1.7)
MOST_BACKLASH_UM = 20.0
# Typical values, for a machine of which nothing is known.
_TYPICAL_EXPONENT = Value(1.25, 0.2)
_TYPICAL_BACKLASH_UM = Value(1.5, 2.0)
_BLUNT_SHARE = 0.95
_OPENED_OVER_FRESH = 1.1
_TYPICAL_ENERGY_J_MM3 = 35.0
_HARDNESS_SIGMAS = (0.045, 0.15)  # at best, and at first
_UNKNOWN_STIFFNESS_SIGMA = 0.16
_IDENTIFIED_STIFFNESS_SIGMA = 0.08
_LAG_SIGMAS_S = (0.0012, 0.005)
_LAG_SIGMA = 0.12  # of the data sheet's
# How far into a ring each quantity is measured.
_COMPLIANCE_AT = _RATE_AT = 0.75
_RATIO_AT = 0.45


class Priors(NamedTuple):
    compliance_um_n: Value
    lag_s: Value  # of the sensor that the cycle follows
    rate_um_s: Value  # at the reference force
    threshold_n: Value
    exponent: Value
    backlash_um: Value  # that the encoder does not see


class Forecast(NamedTuple):
    """What the next ring is expected to be like."""

    priors: Priors
    sensed_ratio: float  # the force ratio that turns power into sensed newtons
    # True over sensed force at the ring's start and end: the force ratio's drift without a
    # force sensor, and 1 with one.
    true_per_sensed: tuple[Value, Value]
    spring_um: float
    jumps_n: float  # by how much stick-slip lifts the mean force in finishing
    force_share: float  # below 1 while a wheel may be blunter than the force ratio says


class CutResult(NamedTuple):
    """What one sound ring showed."""

    identified: Priors
    rough_rate_um_s: float | None  # at the true rough force
    force_ratio: Value | None
    spring_um: float  # the deflection that was left at the end
    jumps_n: float | None


def _nominal_rate_um_s(config: Config) -> float:
    rough_n = config.cycle.rough_force_n
    cutting_n = max(rough_n - nominal_threshold_n(config), 0.5 * rough_n)
    by_tau_um_s = cutting_n / (nominal_tau_s(config) * config.machine.stiffness_n_um)
    if config.model.tau_s:
        return by_tau_um_s
    # Neither a typical time constant nor a typical specific energy suits every job.
    power_w = rough_n * config.wheel.speed_m_s / config.wheel.force_ratio
    area_mm2 = math.pi * config.part.diameter_mm * config.part.width_mm
    return math.sqrt(by_tau_um_s * 1e3 * power_w / _TYPICAL_ENERGY_J_MM3 / area_mm2)


def _configured_lag_s(config: Config) -> float:
    sensors = config.sensors
    return (0.6 * sensors.force_lag_ms if sensors.force_sensor else sensors.power_lag_ms) / 1e3


def _unknown_lag_sigma_s(config: Config) -> float:
    return math.hypot(_LAG_SIGMAS_S[1], _LAG_SIGMA * _configured_lag_s(config))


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
    hardness_sigma: float = _HARDNESS_SIGMAS[1]  # of the removal rate, from ring to ring
    backlash_um: Value = _TYPICAL_BACKLASH_UM
    jumps_n: float | None = None
    opens: bool | None = None  # the wheel cuts better after a few parts than when it is fresh
    opened_ratio: float = 1.0  # such a wheel's lowest force ratio, over its fresh one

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
                _nominal_rate_um_s(config), 0.3 if model.tau_s else 0.7, -0.03, 0.045
            ),
            force_ratio=Trend.of(config.wheel.force_ratio, 0.08, *ratio_slope),
            spring_um=Trend.of((threshold_n + 2 * doubt_n) / stiffness_n_um, 0.5, 0.03, 0.04),
            fresh_threshold_n=threshold_n,
            threshold_sigma_n=doubt_n,
            exponent=1 / model.force_exponent if model.force_exponent else _TYPICAL_EXPONENT.mean,
            extra_lag_s=0.0,
            lag_sigma_s=_unknown_lag_sigma_s(config),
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

    def true_per_sensed(self, rings_ahead: float) -> Value:
        """The configured ratio may be that of a wheel that has opened, so no lower one counts."""
        drift = self.compliance_um_n.over_fresh(rings_ahead)
        mean, sigma = (each / self.opened_ratio for each in drift)
        return Value(max(mean, 1.0), max(sigma - 0.5 * max(1.0 - mean, 0.0), 0.0))

    def forecast(self, config: Config) -> Forecast:
        has_force = config.sensors.force_sensor
        scale = self.true_per_sensed(0.5).mean
        compliance, rate = self.compliance_um_n.value(_COMPLIANCE_AT), self.rate_um_s.value()
        rate_um_s = rate.mean * math.pow(scale, self.exponent)
        rate_sigma = math.hypot(rate.sigma / rate.mean, 1.2 * self.hardness_sigma)
        threshold = self._threshold_n()
        priors = Priors(
            Value(compliance.mean, math.hypot(compliance.sigma, 0.02 * compliance.mean)),
            Value(max(_configured_lag_s(config) + self.extra_lag_s, 0.001), self.lag_sigma_s),
            Value(rate_um_s, rate_um_s * rate_sigma),
            Value(min(threshold.mean / scale, 0.5 * config.cycle.finish_force_n), threshold.sigma),
            Value(self.exponent, 0.6 * _TYPICAL_EXPONENT.sigma),
            self.backlash_um,
        )
        return Forecast(
            priors,
            self.force_ratio.value(_RATIO_AT).mean if has_force else config.wheel.force_ratio,
            (self.true_per_sensed(0.0), self.true_per_sensed(1.0)),
            self.spring_um.value(1.0).mean,
            math.inf if self.jumps_n is None else self.jumps_n,
            _BLUNT_SHARE if self._may_be_blunt() and not has_force else 1.0,
        )

    def _may_be_blunt(self) -> bool:
        """A CBN wheel rubs until its first part has opened it."""
        return self.rate_um_s.rings < 0.5 and self.opens is not False

    def objection(self, result: CutResult) -> str | None:
        """Why this ring cannot have come from this machine with sound sensors, if so."""
        checks = [
            ("compliance", result.identified.compliance_um_n, self.compliance_um_n, _COMPLIANCE_AT)
        ]
        if result.force_ratio is not None:
            checks.append(("force ratio", result.force_ratio, self.force_ratio, _RATIO_AT))
        for name, seen, trend, at in checks:
            expected = trend.value(at)
            sigma = math.hypot(seen.sigma, expected.sigma) / expected.mean
            if abs(math.log(seen.mean / expected.mean)) > 0.08 + 3.5 * sigma:
                return f"the {name} is {seen.mean / expected.mean - 1:+.0%} off what was learned"
        return None

    def learn(self, config: Config, result: CutResult) -> None:
        seen, before = result.identified, self.forecast(config).priors
        self._learn_compliance(seen.compliance_um_n, before.compliance_um_n)
        if result.rough_rate_um_s:
            self._learn_rate(result.rough_rate_um_s)
        if result.force_ratio:
            ratio, sigma = result.force_ratio
            self.force_ratio.measure(ratio, math.hypot(0.012, sigma / ratio), _RATIO_AT)
        self.spring_um.measure(max(result.spring_um, 0.05), 0.1, 1.0)
        # Two force levels cannot tell threshold from exponent, so neither is ever sure.
        surprise_n = seen.threshold_n.mean - before.threshold_n.mean
        self.fresh_threshold_n += 0.6 * surprise_n / self._threshold_over_fresh()
        least_sigma_n = 0.018 * config.cycle.rough_force_n
        self.threshold_sigma_n += 0.3 * (least_sigma_n - self.threshold_sigma_n)
        self.exponent += 0.6 * (seen.exponent.mean - self.exponent)
        lag_s, lag_sigma_s = seen.lag_s
        self.extra_lag_s = lag_s - _configured_lag_s(config)
        self.lag_sigma_s = math.hypot(lag_sigma_s, 0.5 * _LAG_SIGMAS_S[0], 0.01 * lag_s)
        self.backlash_um = Value(seen.backlash_um.mean, math.hypot(seen.backlash_um.sigma, 0.2))
        if result.jumps_n is not None:
            before_n = result.jumps_n if self.jumps_n is None else self.jumps_n
            self.jumps_n = max(result.jumps_n, 0.7 * before_n + 0.3 * result.jumps_n)
        self.bound(config)

    def _learn_rate(self, rate_um_s: float) -> None:
        expected = self.rate_um_s.value(_RATE_AT)
        if expected.sigma < 2 * self.hardness_sigma * expected.mean:
            surprise = math.log(rate_um_s / expected.mean)
            variance = 0.85 * self.hardness_sigma**2 + 0.15 * 0.7 * surprise**2
            self.hardness_sigma = math.sqrt(variance)
        self.rate_um_s.measure(rate_um_s, self.hardness_sigma, _RATE_AT)
        if self.rate_um_s.rings >= 2.0:
            self.opens = self.rate_um_s.over_fresh().mean > _OPENED_OVER_FRESH
        if self.opens:
            self.opened_ratio = min(self.opened_ratio, self.compliance_um_n.over_fresh().mean)

    def _learn_compliance(self, seen: Value, prior: Value) -> None:
        """The ring's estimate began at the prior; only what the ring added may count."""
        information = 1 / seen.sigma**2 - 1 / prior.sigma**2
        if information * prior.sigma**2 < 0.1:
            return
        mean = (seen.mean / seen.sigma**2 - prior.mean / prior.sigma**2) / information
        if mean > 0:
            sigma = math.hypot(1 / (mean * math.sqrt(information)), 0.004)
            self.compliance_um_n.measure(mean, sigma, _COMPLIANCE_AT)

    def doubt(self, config: Config) -> None:
        """The machine was worked on unseen: be careful again until the next ring has shown it."""
        self.compliance_um_n.doubt(_UNKNOWN_STIFFNESS_SIGMA)
        self.rate_um_s.doubt(0.4)
        self.force_ratio.doubt(0.08)
        self.lag_sigma_s = _unknown_lag_sigma_s(config)

    def bound(self, config: Config) -> None:
        compliance_um_n, rate_um_s = 1 / config.machine.stiffness_n_um, _nominal_rate_um_s(config)
        ratio, cycle = config.wheel.force_ratio, config.cycle
        self.compliance_um_n.bound((0.5 * compliance_um_n, 2 * compliance_um_n), (0.75, 1.7))
        self.rate_um_s.bound((0.05 * rate_um_s, 12 * rate_um_s), (0.1, 2.5))
        self.force_ratio.bound((0.6 * ratio, 1.6 * ratio), (0.75, 1.7))
        self.spring_um.bound((0.05, max(0.1, cycle.finish_force_n * compliance_um_n)), (0.5, 8.0))
        self.fresh_threshold_n = clamp(self.fresh_threshold_n, 0.0, 0.35 * cycle.finish_force_n)
        self.threshold_sigma_n = clamp(self.threshold_sigma_n, 0.01, cycle.finish_force_n)
        self.exponent = clamp(self.exponent, *EXPONENT_BOUNDS)
        lag_s = _configured_lag_s(config)
        self.extra_lag_s = clamp(self.extra_lag_s, -0.5 * lag_s - 0.005, 0.6 * lag_s + 0.03)
        self.lag_sigma_s = clamp(self.lag_sigma_s, _LAG_SIGMAS_S[0], _unknown_lag_sigma_s(config))
        self.opened_ratio = clamp(self.opened_ratio, 0.75, 1.0)
        self.hardness_sigma = clamp(self.hardness_sigma, _HARDNESS_SIGMAS[0], 0.4)
        mean_um, sigma_um = self.backlash_um
        self.backlash_um = Value(clamp(mean_um, 0.0, MOST_BACKLASH_UM), clamp(sigma_um, 0.05, 5.0))
        self.jumps_n = self.jumps_n and clamp(self.jumps_n, 0.0, cycle.finish_force_n)

    def identified(self, config: Config) -> Identified:
        compliance, rate = self.compliance_um_n.fresh(), self.rate_um_s.value()
        threshold = self._threshold_n()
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

    def _threshold_n(self) -> Value:
        dulling = self._threshold_over_fresh()
        return Value(self.fresh_threshold_n * dulling, self.threshold_sigma_n * dulling)

    def _threshold_over_fresh(self) -> float:
        """Typically the threshold has doubled by the time half the bite is gone."""
        return 1 + 2 * (1 - self.bite(0.75))
