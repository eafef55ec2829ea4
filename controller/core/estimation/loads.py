"""The power and the force of one cut, on a common scale, each a check on the other."""

import math
from typing import NamedTuple

from controller.config.schema import Config
from controller.core.estimation.load_signal import LoadPoint, LoadSignal, Sensor
from controller.core.faults import Fault, Problem
from controller.core.learning.machine import Forecast
from controller.core.numerics.integral import Integral
from controller.core.numerics.lag import lagged
from controller.core.sensing.air import Zero
from controller.core.sensing.sensing import Signals
from controller.heat_limit import power_limit_w
from plant_models.transducer import cutting_power_w

_TOUCH_SHARE = 0.05  # of the rough force; the coolant wedge stays below it
_DISAGREEMENT = 0.3
_DISAGREEMENT_FLOOR = 0.05  # of the rough force
_LAG_ERROR = 0.25


class Zeros(NamedTuple):
    power: Zero
    force: Zero | None


class Loads:
    """`primary` is the signal that the cycle follows: the force sensor, or else the power."""

    def __init__(self, config: Config, signals: Signals, forecast: Forecast, zeros: Zeros) -> None:
        self._cycle, rev_s = config.cycle, 1 / signals.work_speed_rev_s
        power_lag_s = config.sensors.power_lag_ms / 1e3
        start, keep_s = LoadPoint(signals.slide.position_um, 0.0), 3 * (rev_s + power_lag_s) + 0.5
        self.positions = Integral(signals.time_s, start.position_um, keep_s)
        self.watts_per_n = cutting_power_w(1.0, signals.wheel_speed_m_s, forecast.sensed_ratio)
        self.has_force = zeros.force is not None
        self.touch_n = min(
            _TOUCH_SHARE * config.cycle.rough_force_n,
            0.15 * power_limit_w(config) / self.watts_per_n,
        )
        rough_n, lag_s = config.cycle.rough_force_n, forecast.priors.lag_s.mean
        power = Sensor("power_w", 1 / self.watts_per_n, power_lag_s if zeros.force else lag_s)
        self.power = self.primary = LoadSignal(power, zeros.power, rough_n, start, keep_s)
        if zeros.force:
            force = Sensor("force_n", 1.0, lag_s)
            self.primary = LoadSignal(force, zeros.force, rough_n, start, keep_s)
        self._risen = False
        # Means over a revolution: the force, that as the transducer would show it, and the power.
        self._force_n = self._lagged_n = self._power_n = 0.0
        self._force_sum_n_s = self._power_sum_n_s = self._summed_s = self._unsettled_n_s = 0.0

    def take(self, signals: Signals) -> None:
        self.positions.add(signals.time_s, signals.slide.position_um)
        self.power.take(signals.time_s, signals.power, self.positions)
        if self.has_force:
            self.primary.take(signals.time_s, signals.force, self.positions)

    def touched(self) -> bool:
        """Ask once a tick, until contact."""
        primary, power = self.primary, self.power
        if not self.has_force:
            return power.fresh and power.reading_n > power.touch_n(self.touch_n)
        twice = False
        if primary.fresh:
            risen = primary.reading_n > primary.touch_n(self.touch_n)
            twice, self._risen = risen and self._risen, risen
        # Beside a force sensor, power finds the contact only if that sensor has failed.
        return twice or (power.fresh and power.reading_n > power.touch_n(3 * self.touch_n))

    def compare(self, time_s: float, step_s: float, rev_s: float, force_n: float) -> Problem | None:
        """Put the force sensor's mean through the transducer's lag, beside the power's."""
        if not self.has_force:
            return None
        power, before_n = self.power, self._lagged_n
        lag_s = max(power.lag_s + 0.5 * power.update_s - self.primary.lag_s, 1e-4)
        self._lagged_n = lagged(before_n, self._force_n, force_n, step_s, lag_s)
        self._force_n, self._power_n = force_n, power.readings.mean_until(time_s, rev_s)
        if abs(force_n - self._lagged_n) < 0.1 * force_n:  # or an error in the lag would mislead
            self._force_sum_n_s += self._lagged_n * step_s
            self._power_sum_n_s += self._power_n * step_s
            self._unsettled_n_s += (force_n - self._lagged_n) * step_s
            self._summed_s += step_s
        now_n = self.primary.readings.mean_until(time_s, step_s)
        return power.frozen(time_s, step_s, now_n, 0.0) or self.disagreement()

    def measured_watts_per_n(self, rev_s: float) -> float | None:
        """Cutting power per newton of the force sensor, once the cut has shown it."""
        if self._summed_s < max(rev_s, 0.25) or self._force_sum_n_s <= 0.0:
            return None
        return max(self.watts_per_n * self._power_sum_n_s / self._force_sum_n_s, 1e-3)

    def ratio_sigma(self) -> float:
        """Of `measured_watts_per_n`, as a share of it."""
        power = self.power
        unsure_n = math.hypot(power.bias_sigma_n, power.rounding_n, self.primary.bias_sigma_n)
        unsure_n_s = math.hypot(unsure_n * self._summed_s, _LAG_ERROR * self._unsettled_n_s)
        return unsure_n_s / max(self._force_sum_n_s, 1e-6)

    def unseen_force_n(self) -> float:
        """What the power shows beyond the force sensor, and beyond its own doubt."""
        if not self._power_sum_n_s > 0.0:
            return 0.0
        from_power_n = self._power_n * self._force_sum_n_s / self._power_sum_n_s
        return from_power_n - self._lagged_n - self._power_doubt_n()

    def disagreement(self, leniency: float = 1.0) -> Problem | None:
        force_n, power_n = self._lagged_n, self._power_n
        floor_n = _DISAGREEMENT_FLOOR * self._cycle.rough_force_n + self._power_doubt_n()
        if abs(force_n - power_n) <= leniency * (_DISAGREEMENT * max(force_n, power_n) + floor_n):
            return None
        detail = f"the force sensor says {force_n:.0f} N and the power says {power_n:.0f} N"
        stuck = self.primary.stuck(self.power.news_s) if force_n < power_n else None
        return stuck or Problem(Fault.SENSORS_DISAGREE, detail)

    def _power_doubt_n(self) -> float:
        power = self.power
        unsure_n = math.hypot(power.bias_sigma_n, power.rounding_n, 0.7 * power.noise_n)
        return 3 * unsure_n + _LAG_ERROR * 2 * abs(self._force_n - self._lagged_n)
