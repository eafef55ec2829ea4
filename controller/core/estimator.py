"""Everything that is estimated during one cut, from the sensors and the slide."""

import math

from controller.config.schema import Config
from controller.core.faults import Fault, Problem
from controller.core.health import Health
from controller.core.integral import Integral
from controller.core.learning.machine import Outlook
from controller.core.load_signal import AirReadings, LoadSignal
from controller.core.observer import ForceObserver
from controller.core.shape import Shape
from controller.core.surface import UPDATES_PER_REV, Means, Surface
from plant_models.transducer import cutting_power_w

# Shares of the rough force. The coolant wedge stays below the first; above the second the
# wheel is certainly cutting.
_TOUCH_SHARE = 0.05
_FIRM_SHARE = 0.15
_DISAGREEMENT = 0.3
_OUTLIERS_TO_FAULT = 3
_SOFT_SHARE = 0.42  # of the deflection at the rough force


class Estimator:
    """Forces are sensed newtons unless they are called true; see `Outlook.true_per_sensed`."""

    def __init__(
        self,
        config: Config,
        health: Health,
        outlook: Outlook,
        air_power: AirReadings,
        air_force: AirReadings,
    ) -> None:
        cycle = config.cycle
        self._config, self._health, self.outlook = config, health, outlook
        self.time_s, self.position_um = health.timing.time_s, health.position.value
        self.rev_s = 1 / health.work_speed_rev_s
        keep_s, start = 4 * self.rev_s + 0.5, (self.time_s, self.position_um)
        self._positions = Integral(*start, keep_s)
        self._speeds = Integral(self.time_s, 0.0, keep_s)
        self._lagged_speed_um_s = 0.0
        self.watts_per_n = cutting_power_w(1.0, health.wheel_speed_m_s, outlook.sensed_ratio)
        has_force, touch_n = config.sensors.force_sensor, _TOUCH_SHARE * cycle.rough_force_n
        self.power = self.primary = LoadSignal(
            health.power,
            air_power,
            newtons_per_unit=1 / self.watts_per_n,
            lag_s=config.sensors.power_lag_ms / 1e3 + (0.0 if has_force else outlook.extra_lag_s),
            # Beside a force sensor, power finds the contact only if that sensor has failed.
            touch_n=3 * touch_n if has_force else touch_n,
            confirm=1,
            start=start,
            keep_s=keep_s,
        )
        if has_force:
            self.primary = LoadSignal(
                health.force,
                air_force,
                newtons_per_unit=1.0,
                lag_s=outlook.extra_lag_s,
                touch_n=touch_n,
                confirm=2,
                start=start,
                keep_s=keep_s,
            )
        self._firm_n = min(_FIRM_SHARE * cycle.rough_force_n, 0.6 * cycle.finish_force_n)
        self.surface = Surface(outlook.priors, cycle.rough_force_n, 0.5 * cycle.finish_force_n)
        self.shape = Shape()
        self.observer = ForceObserver(config)
        self.contact_s: float | None = None
        self.seated_s: float | None = None  # when the whole ring had been in contact for a turn
        self.blank_um = self.first_touch_um = math.nan
        self.unproven_um = 0.0  # how much higher than estimated the first touch put the surface
        self.removed_um = 0.0
        self.mean_force_n = self.mean_power_w = 0.0  # over the last revolution
        self.updated = False  # the means and the surface are new in this tick
        self._surface_s = self._firm_since_s = self._removed_s = self.time_s
        self._tau_s = self.surface.tau_s(cycle.rough_force_n)
        self._blind_s = 0.0
        self._force_sum_n = self._power_sum_w = 0.0

    def take(self) -> Problem | None:
        health = self._health
        self.time_s, step_s = health.timing.time_s, health.timing.step_s
        travel_um = health.position.value - self.position_um
        self.position_um, self.rev_s = health.position.value, 1 / health.work_speed_rev_s
        self._positions.add(self.time_s, self.position_um)
        # An error in the lag shows only through the lag itself.
        share = step_s / (0.5 * step_s + max(self.primary.lag_s, 0.5 * step_s))
        self._lagged_speed_um_s += share * (travel_um / step_s - self._lagged_speed_um_s)
        self._speeds.add(self.time_s, self._lagged_speed_um_s)
        self._blind_s += max(0.0, step_s - 2 * health.timing.period_s)
        self.power.take(self.time_s, self._positions)
        if self.primary is not self.power:
            self.primary.take(self.time_s, self._positions)
        self._observe(step_s, travel_um)
        self.updated = False
        if self.contact_s is None:
            if not (self.primary.touched or self.power.touched):
                return None
            self.contact_s = self._removed_s = self._surface_s = self.time_s - self.primary.span_s
            self._firm_since_s = self.contact_s
            self.observer.force_n = max(self.observer.force_n, self.primary.sighting.force_n)
            self._place_surface(self.contact_s)
            self.first_touch_um = self.blank_um
        if not self.primary.channel.fresh:
            return None
        self._take_reading(self.contact_s)
        return self._update_surface(self.contact_s)

    def surface_um(self, ahead_s: float = 0.0, force_n: float | None = None) -> float:
        """The ring's mean surface, now or a little ahead, if `force_n` holds until then."""
        rate_um_s = self.surface.rate_um_s(self.observer.force_n if force_n is None else force_n)
        age_s = self.time_s - self._surface_s + self.surface.late_s
        return self.surface.position_um + rate_um_s * (age_s + ahead_s)

    def position_for(self, force_n: float, ahead_s: float) -> float:
        """Where the slide has to be, `ahead_s` from now, for this force to hold."""
        # The spot under the wheel is half a revolution's cut below the mean surface.
        surface_um = self.surface_um(ahead_s + 0.5 * self.rev_s, force_n)
        return surface_um + self.surface.compliance_um_n * force_n

    @property
    def high_spot_um(self) -> float:
        """How far the highest spot stands above the mean surface."""
        shape = self.shape
        spot_um = shape.highest_spot_um if self.seated_s is None else shape.high_spot_um
        return max(
            0.0,
            self.position_for(self.observer.force_n, 0.0)
            - self._spring_um()
            - self.removed_um
            - spot_um,
        )

    @property
    def measured_watts_per_n(self) -> float | None:
        """Cutting power per newton of the force sensor, once the cut has shown it."""
        enough = self._force_sum_n > UPDATES_PER_REV * self._config.cycle.finish_force_n
        return max(self._power_sum_w / self._force_sum_n, 1e-3) if enough else None

    def _spring_um(self) -> float:
        return self.surface.compliance_um_n * self.observer.force_n

    def _observe(self, step_s: float, travel_um: float) -> None:
        surface = self.surface
        pushed_n = 0.0 if self.contact_s is None else travel_um / surface.compliance_um_n
        self.observer.predict(step_s, pushed_n, surface.threshold_n, self._tau_s)
        self.observer.correct(self.primary.reading_n, self.power.reading_n)

    def _take_reading(self, contact_s: float) -> None:
        position_um, force_n = self.primary.sighting
        step_s = self.time_s - self._removed_s
        self.removed_um += self.surface.rate_um_s(force_n) * step_s
        self._removed_s = self.time_s
        if force_n < 0.5 * self._firm_n:
            self._firm_since_s = self.time_s
        # A span that began in the air would put the surface too high.
        if force_n > self._firm_n and self.time_s - contact_s >= 2 * self.primary.span_s:
            spot_um = position_um - self.surface.compliance_um_n * force_n - self.removed_um
            self.shape.add(self.time_s, spot_um, self.rev_s, self.seated_s is not None)

    def _update_surface(self, contact_s: float) -> Problem | None:
        step_s = self.time_s - self._surface_s
        if self.seated_s is not None and step_s < 0.95 * self.rev_s / UPDATES_PER_REV:
            return None
        means = self._means()
        self.mean_force_n = means.force_n
        self.mean_power_w = self.power.integral.mean(self.rev_s) * self.watts_per_n
        self.updated = True
        if self.seated_s is None:
            self._place_surface(contact_s)
            seated = self.time_s - self._firm_since_s >= self.rev_s + self.primary.span_s
            if seated and means.force_n > self._firm_n:
                self._seat(means)
            return self._disagreement() or self._too_soft(contact_s)
        self.surface.update(step_s, self.primary.integral.mean(step_s), means, self._blind_s)
        self._surface_s, self._blind_s = self.time_s, 0.0
        self._tau_s = self.surface.tau_s(means.force_n)
        if means.force_n > self.surface.threshold_n:
            # Each revolution leaves τ / (τ + one revolution) of a lobe.
            kept = math.pow(self._tau_s / (self._tau_s + self.rev_s), step_s / self.rev_s)
            self.shape.left_um *= kept
            self.unproven_um *= kept
        self._force_sum_n += means.force_n
        self._power_sum_w += self.mean_power_w
        if self.surface.outliers >= _OUTLIERS_TO_FAULT:
            detail = f"{means.force_n:.0f} N does not fit a slide at {self.position_um:.1f} µm"
            return self._disagreement(0.5) or Problem(Fault.SENSOR_IMPLAUSIBLE, detail)
        return self._disagreement()

    def _means(self) -> Means:
        signal, rev_s = self.primary, self.rev_s
        readings = max(1.0, rev_s / max(signal.channel.update_s, 1e-4))
        noise_n = signal.noise_n * math.sqrt(1 / readings + 2 * (signal.lag_s / rev_s) ** 2)
        position_um, speed_um_s = self._positions.mean(rev_s), self._speeds.mean(rev_s)
        return Means(position_um, signal.integral.mean(rev_s), speed_um_s, noise_n)

    def _place_surface(self, contact_s: float) -> None:
        """Within the first revolution, the part of the ring not yet seen is like the rest."""
        span_s = min(self.time_s - contact_s, self.rev_s)
        force_n = self.primary.integral.mean(span_s)
        unseen_um = self.surface.rate_um_s(force_n) * (self.rev_s - span_s)
        spring_um = self.surface.compliance_um_n * force_n
        self.surface.place(self._positions.mean(span_s) - spring_um - unseen_um)
        self._surface_s = self.time_s
        self.blank_um = self.surface.position_um - self.removed_um

    def _seat(self, means: Means) -> None:
        self.seated_s, self._blind_s = self.time_s, 0.0
        self.surface.start(means)
        self.unproven_um = max(
            0.0, self.blank_um - min(self.shape.highest_spot_um, self.first_touch_um)
        )
        # Power hides much of the ripple, but not how early the high spot was touched.
        self.shape.blank_ripple_um = max(self.shape.blank_ripple_um, 2 * self.unproven_um)

    def _too_soft(self, contact_s: float) -> Problem | None:
        """The slide has gone much further since the first touch than the force accounts for."""
        surface, rough_n = self.surface, self._config.cycle.rough_force_n
        allowed_um = rough_n * (
            _SOFT_SHARE * surface.compliance_um_n + 2 * surface.compliance_sigma_um_n
        )
        gone_um = self.blank_um - min(
            self.shape.highest_spot_um, self.first_touch_um + 2 * allowed_um
        )
        if gone_um <= allowed_um or self.time_s - contact_s < self.rev_s:
            return None
        if self.primary is not self.power:  # the two sensors agree, so it is the ring
            return Problem(Fault.BAD_BLANK, f"a high spot stands {gone_um:.0f} µm proud")
        detail = f"the power is {gone_um:.0f} µm of infeed short, or the blank is far out of round"
        return Problem(Fault.SENSOR_IMPLAUSIBLE, detail)

    def _disagreement(self, strictness: float = 1.0) -> Problem | None:
        if self.primary is self.power:
            return None
        # Over the same revolution, which ends at the slower sensor's last reading.
        end_s = min(self.power.integral.time_s, self.primary.integral.time_s)
        force_n = self.primary.integral.mean_until(end_s, self.rev_s)
        from_power_n = self.power.integral.mean_until(end_s, self.rev_s)
        allowed_n = _DISAGREEMENT * max(force_n, from_power_n) + 0.6 * self._firm_n
        if abs(force_n - from_power_n) <= strictness * allowed_n:
            return None
        detail = f"the force sensor says {force_n:.0f} N and the power says {from_power_n:.0f} N"
        return Problem(Fault.SENSORS_DISAGREE, detail)
