"""Contact, force and the ring's surface during one cut."""

import math

from controller.config.schema import Config
from controller.core.faults import Fault, Problem
from controller.core.health import Health
from controller.core.learning.machine import Outlook
from controller.core.load_signal import Air
from controller.core.observer import ForceObserver
from controller.core.sensors import Sensors
from controller.core.shape import Shape
from controller.core.surface import UPDATES_PER_REV, Means, Surface

_FIRM_SHARE = 0.15  # of the rough force; above it the wheel is certainly cutting
_SOFT_SHARE = 0.42  # of the deflection at the rough force
_FALSE_TOUCH_FIRMS = 3.0
_OUTLIERS_TO_FAULT = 3


class Estimator:
    """Forces are sensed newtons unless they are called true; see `Outlook.true_per_sensed`."""

    def __init__(self, config: Config, health: Health, outlook: Outlook, air: Air) -> None:
        cycle = config.cycle
        self._health, self._rough_n, self.outlook = health, cycle.rough_force_n, outlook
        self._firm_n = min(_FIRM_SHARE * cycle.rough_force_n, 0.6 * cycle.finish_force_n)
        self.time_s, self.position_um = health.timing.time_s, health.position.value
        self.rev_s = 1 / health.work_speed_rev_s
        self.sensors = Sensors(config, health, outlook, air)
        self.surface = Surface(outlook.priors, cycle.rough_force_n, 0.5 * cycle.finish_force_n)
        self.shape = Shape()
        self.observer = ForceObserver(config)
        self.contact_s: float | None = None
        self.firm = False  # the touch has been borne out
        self.seated_s: float | None = None  # when the whole ring had been in contact for a turn
        # The mean surface: now, of the blank, and of the blank as the first touch showed it.
        self.surface_um = self.blank_um = self.first_touch_um = math.nan
        self.rate_um_s = self.removed_um = 0.0
        self.mean_force_n = self.mean_power_w = 0.0  # over the last revolution
        self.updated = False  # the means and the filter are new in this tick
        self._surface_s = self._firm_since_s = self._removed_s = self.time_s
        self._tau_s = self.surface.tau_s(cycle.rough_force_n)
        self._blind_s = 0.0

    def take(self) -> Problem | None:
        health, sensors, surface, observer = self._health, self.sensors, self.surface, self.observer
        self.time_s, step_s = health.timing.time_s, health.timing.step_s
        travel_um = health.position.value - self.position_um
        self.position_um, self.rev_s = health.position.value, 1.0 / health.work_speed_rev_s
        sensors.take(self.time_s, step_s, self.position_um, travel_um)
        if step_s > 2.0 * health.timing.period_s:
            self._blind_s += step_s - 2 * health.timing.period_s
        pushed_n = 0.0 if self.contact_s is None else travel_um / surface.compliance_um_n
        observer.predict(step_s, pushed_n, surface.threshold_n, self._tau_s)
        observer.correct(sensors.primary.reading_n, sensors.power.reading_n)
        self.updated, problem = False, None
        if self.contact_s is None:
            if not sensors.touched():
                return None
            self.contact_s = self._touch()
        if sensors.primary.channel.fresh:
            self._take_reading(self.contact_s)
            if not self.firm and self._touch_was_false():
                return None
            if self.seated_s is None:
                problem = self._seat(self.contact_s)
            elif self.time_s - self._surface_s >= 0.95 * self.rev_s / UPDATES_PER_REV:
                problem = self._track()
        self.rate_um_s = surface.rate_um_s(observer.force_n)
        self.surface_um = self.surface_ahead_um(0.0, self.rate_um_s)
        return problem

    def surface_ahead_um(self, ahead_s: float, rate_um_s: float) -> float:
        """The ring's mean surface a little from now, if this removal rate holds."""
        age_s = self.time_s - self._surface_s + self.surface.late_s
        return self.surface.position_um + rate_um_s * (age_s + ahead_s)

    def position_for(self, force_n: float, ahead_s: float) -> float:
        """Where the slide has to be, `ahead_s` from now, for this force to hold."""
        # The spot under the wheel is half a revolution's cut below the mean surface.
        rate_um_s = self.surface.rate_um_s(force_n)
        spot_um = self.surface_ahead_um(ahead_s + 0.5 * self.rev_s, rate_um_s)
        return spot_um + self.surface.compliance_um_n * force_n

    def high_spot_um(self) -> float:
        """How far the highest spot stands above the mean surface."""
        if self.contact_s is None:
            return 0.0
        shape = self.shape
        high_um = shape.highest_spot_um if self.seated_s is None else shape.high_spot_um
        spot_um = self.surface_um + 0.5 * self.rev_s * self.rate_um_s
        return max(0.0, spot_um - self.removed_um - high_um)

    def _touch(self) -> float:
        primary = self.sensors.primary
        contact_s = self._removed_s = self._firm_since_s = self.time_s - primary.span_s
        self.observer.force_n = max(self.observer.force_n, primary.sighting.force_n)
        self._place_surface(contact_s)
        self.first_touch_um = self.blank_um
        return contact_s

    def _touch_was_false(self) -> bool:
        """Noise or coolant: the slide has gone on, and the force has not followed."""
        primary = self.sensors.primary
        gone_um = primary.sighting.position_um - self.first_touch_um
        far_um = _FALSE_TOUCH_FIRMS * self._firm_n * self.surface.compliance_um_n
        if gone_um < far_um or primary.sighting.force_n > 0.75 * self._firm_n:
            return False
        primary.expect_more(0.9 * self._firm_n)
        self.contact_s, self.removed_um, self.rate_um_s = None, 0.0, 0.0
        self.surface_um = self.blank_um = self.first_touch_um = math.nan
        return True

    def _take_reading(self, contact_s: float) -> None:
        primary = self.sensors.primary
        position_um, force_n = primary.sighting.position_um, primary.sighting.force_n
        self.removed_um += self.surface.rate_um_s(force_n) * (self.time_s - self._removed_s)
        self._removed_s = self.time_s
        # Undoing the lag magnifies noise, so the reading itself has to be there too.
        self.firm = self.firm or min(force_n, primary.reading_n / 0.75) > self._firm_n
        if force_n < 0.5 * self._firm_n:
            self._firm_since_s = self.time_s
        # A span that began in the air would put the surface too high.
        if self.firm and force_n > self._firm_n and self.time_s - contact_s >= 2.0 * primary.span_s:
            spot_um = position_um - self.surface.compliance_um_n * force_n - self.removed_um
            self.shape.add(self.time_s, spot_um, self.rev_s, self.seated_s is not None)

    def _take_means(self) -> Means:
        sensors = self.sensors
        means = sensors.means(self.rev_s)
        self.mean_force_n, self.updated = means.force_n, True
        self.mean_power_w = sensors.power.integral.mean(self.rev_s) * sensors.watts_per_n
        return means

    def _place_surface(self, contact_s: float) -> None:
        """Within the first revolution, the part of the ring not yet seen is like the rest."""
        span_s = min(self.time_s - contact_s, self.rev_s)
        force_n = self.sensors.primary.integral.mean(span_s)
        unseen_um = self.surface.rate_um_s(force_n) * (self.rev_s - span_s)
        spring_um = self.surface.compliance_um_n * force_n
        self.surface.place(self.sensors.positions.mean(span_s) - spring_um - unseen_um)
        self._surface_s = self.time_s
        self.blank_um = self.surface.position_um - self.removed_um

    def _seat(self, contact_s: float) -> Problem | None:
        """The filter's equations hold only once the whole ring has been in contact for a turn."""
        means = self._take_means()
        self._place_surface(contact_s)
        firm_s = self.time_s - self._firm_since_s
        if firm_s >= self.rev_s + self.sensors.primary.span_s and means.force_n > self._firm_n:
            self.seated_s, self._blind_s = self.time_s, 0.0
            self.surface.start(means)
            self.shape.seat(self.blank_um, self.first_touch_um)
        return self.sensors.disagreement(self.rev_s) or self._too_soft(contact_s)

    def _track(self) -> Problem | None:
        sensors, surface = self.sensors, self.surface
        step_s, means = self.time_s - self._surface_s, self._take_means()
        surface.update(step_s, sensors.primary.integral.mean(step_s), means, self._blind_s)
        self._surface_s, self._blind_s = self.time_s, 0.0
        self._tau_s = surface.tau_s(means.force_n)
        if means.force_n > surface.threshold_n:
            self.shape.wear_down(step_s / self.rev_s, self._tau_s / self.rev_s)
        sensors.compare(self.rev_s)
        if surface.outliers < _OUTLIERS_TO_FAULT:
            return sensors.disagreement(self.rev_s)
        detail = f"{means.force_n:.0f} N does not fit a slide at {self.position_um:.1f} µm"
        return sensors.disagreement(self.rev_s, 0.5) or Problem(Fault.SENSOR_IMPLAUSIBLE, detail)

    def _too_soft(self, contact_s: float) -> Problem | None:
        """The slide has gone much further since the first touch than the force accounts for."""
        surface = self.surface
        allowed_um_n = _SOFT_SHARE * surface.compliance_um_n + 2 * surface.compliance_sigma_um_n
        allowed_um = allowed_um_n * self._rough_n
        # Coolant can make the first touch early, so it counts for less than a firm one.
        touch_um = min(self.shape.highest_spot_um, self.first_touch_um + 2 * allowed_um)
        gone_um = self.blank_um - touch_um
        if gone_um <= allowed_um or self.time_s - contact_s < self.rev_s:
            return None
        if self.sensors.has_force:  # the two sensors agree, so it is the ring
            return Problem(Fault.BAD_BLANK, f"a high spot stands {gone_um:.0f} µm proud")
        detail = f"the power is {gone_um:.0f} µm of infeed short, or the blank is far out of round"
        return Problem(Fault.SENSOR_IMPLAUSIBLE, detail)
