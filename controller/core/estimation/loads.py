"""The slide, the power and the force of one cut, on a common scale and a common clock."""

import math

from controller.config.schema import Config
from controller.core.estimation.load_signal import LoadSignal
from controller.core.estimation.surface import UPDATES_PER_REV, Means
from controller.core.faults import Fault, Problem
from controller.core.learning.machine import Forecast
from controller.core.numerics.integral import Integral
from controller.core.sensing.air import Air
from controller.core.sensing.sensing import Signals
from plant_models.transducer import cutting_power_w

_TOUCH_SHARE = 0.05  # of the rough force; the coolant wedge stays below it
_DISAGREEMENT = 0.3
_DISAGREEMENT_FLOOR = 0.09  # of the rough force


class Loads:
    """`primary` is the signal that the cycle follows: the force sensor, or else the power."""

    def __init__(self, config: Config, signals: Signals, forecast: Forecast, air: Air) -> None:
        self._config = config
        start = signals.time_s, signals.slide.position_um
        keep_s = 4 / signals.work_speed_rev_s + 0.5
        self.positions = Integral(*start, keep_s)
        self._speeds = Integral(start[0], 0.0, keep_s)
        self._lagged_speed_um_s = 0.0
        self._force_sum_n = self._power_sum_w = 0.0
        self.watts_per_n = cutting_power_w(1.0, signals.wheel_speed_m_s, forecast.sensed_ratio)
        self.has_force = has_force = config.sensors.force_sensor
        touch_n = _TOUCH_SHARE * config.cycle.rough_force_n
        self.power = self.primary = LoadSignal(
            air.power,
            newtons_per_unit=1 / self.watts_per_n,
            lag_s=config.sensors.power_lag_ms / 1e3 + (0.0 if has_force else forecast.extra_lag_s),
            # Beside a force sensor, power finds the contact only if that sensor has failed.
            touch_n=3 * touch_n if has_force else touch_n,
            confirm=1,
            start=start,
            keep_s=keep_s,
        )
        if has_force:
            self.primary = LoadSignal(
                air.force,
                newtons_per_unit=1.0,
                lag_s=forecast.extra_lag_s,
                touch_n=touch_n,
                confirm=2,
                start=start,
                keep_s=keep_s,
            )

    def take(self, signals: Signals, travel_um: float) -> None:
        primary, time_s, step_s = self.primary, signals.time_s, signals.step_s
        self.positions.add(time_s, signals.slide.position_um)
        # An error in the lag shows only through the lag itself.
        share = step_s / (0.5 * step_s + primary.lag_s) if primary.lag_s > 0.5 * step_s else 1.0
        self._lagged_speed_um_s += share * (travel_um / step_s - self._lagged_speed_um_s)
        self._speeds.add(time_s, self._lagged_speed_um_s)
        self.power.take(time_s, signals.power, self.positions)
        if self.has_force:
            primary.take(time_s, signals.force, self.positions)

    def touched(self) -> bool:
        return self.primary.touched() | (self.has_force and self.power.touched())

    def means(self, rev_s: float) -> Means:
        signal = self.primary
        readings = max(1.0, rev_s / max(signal.reading.update_s, 1e-4))
        noise_n = signal.noise_n * math.sqrt(1 / readings + 2 * (signal.lag_s / rev_s) ** 2)
        position_um, speed_um_s = self.positions.mean(rev_s), self._speeds.mean(rev_s)
        return Means(position_um, signal.integral.mean(rev_s), speed_um_s, noise_n)

    def compare(self, rev_s: float) -> None:
        if self.has_force:
            force_n, from_power_n = self._both_n(rev_s)
            self._force_sum_n += force_n
            self._power_sum_w += from_power_n * self.watts_per_n

    def _both_n(self, rev_s: float) -> tuple[float, float]:
        """Over the same revolution, which ends at the slower sensor's last reading."""
        force, power = self.primary.integral, self.power.integral
        end_s = min(force.time_s, power.time_s)
        return force.mean_until(end_s, rev_s), power.mean_until(end_s, rev_s)

    def measured_watts_per_n(self) -> float | None:
        """Cutting power per newton of the force sensor, once the cut has shown it."""
        # Several revolutions, since an error in the power's lag misleads while the force rises.
        enough_n = 8 * UPDATES_PER_REV * self._config.cycle.finish_force_n
        if not self.has_force or self._force_sum_n <= enough_n:
            return None
        return max(self._power_sum_w / self._force_sum_n, 1e-3)

    def disagreement(self, rev_s: float, leniency: float = 1.0) -> Problem | None:
        if not self.has_force:
            return None
        force_n, from_power_n = self._both_n(rev_s)
        floor_n = _DISAGREEMENT_FLOOR * self._config.cycle.rough_force_n
        allowed_n = _DISAGREEMENT * max(force_n, from_power_n) + floor_n
        if abs(force_n - from_power_n) <= leniency * allowed_n:
            return None
        detail = f"the force sensor says {force_n:.0f} N and the power says {from_power_n:.0f} N"
        return Problem(Fault.SENSORS_DISAGREE, detail)
