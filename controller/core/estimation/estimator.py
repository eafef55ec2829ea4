"""Contact, force and the ring's surface during one cut."""

import math

from controller.config.schema import Config
from controller.core.estimation.estimate import CutEstimate, Sensed
from controller.core.estimation.in_process_gauge import InProcessGauge
from controller.core.estimation.loads import Loads
from controller.core.estimation.observer import ForceObserver
from controller.core.estimation.shape import Shape
from controller.core.estimation.surface import UPDATES_PER_REV, Means, Surface
from controller.core.faults import Fault, Problem
from controller.core.learning.machine import CutResult, Forecast
from controller.core.learning.size import SizeModel
from controller.core.messages import Value
from controller.core.numerics.bounds import clamp
from controller.core.sensing.air import Air
from controller.core.sensing.sensing import Signals

_FIRM_SHARE = 0.15  # of the rough force; above it the wheel is certainly cutting
_SOFT_SHARE = 0.42  # of the deflection at the rough force
_FALSE_TOUCH_FIRMS = 3.0
_OUTLIERS_TO_FAULT = 3


class Estimator:
    def __init__(
        self,
        config: Config,
        signals: Signals,
        air: Air,
        forecast: Forecast,
        size: SizeModel,
        offset_um: float,
    ) -> None:
        cycle = config.cycle
        self._rough_n, self._stock_um = cycle.rough_force_n, config.part.stock_um
        self._forecast = forecast
        self._firm_n = min(_FIRM_SHARE * cycle.rough_force_n, 0.6 * cycle.finish_force_n)
        self._time_s, self._position_um = signals.time_s, signals.slide.position_um
        self._rev_s = 1 / signals.work_speed_rev_s
        self._loads = Loads(config, signals, forecast, air)
        self._surface = Surface(forecast.priors, cycle.rough_force_n, 0.5 * cycle.finish_force_n)
        self._shape = Shape()
        self._observer = ForceObserver(config)
        self._gauge = InProcessGauge(config, size, offset_um)
        self._contact_s: float | None = None
        self._seated_s: float | None = None
        self._firm = self._updated = False
        self._surface_um = self._blank_um = self._first_touch_um = math.nan
        self._rate_um_s = self._removed_um = self._mean_force_n = self._mean_power_w = 0.0
        self._surface_s = self._firm_since_s = self._removed_s = self._time_s
        self._tau_s = self._surface.law.tau_s(cycle.rough_force_n)
        self._blind_s = 0.0
        self._true_per_sensed = forecast.true_per_sensed[0]

    def update(self, signals: Signals) -> CutEstimate:
        problem = self._take(signals)
        if self._updated:
            start, end = self._forecast.true_per_sensed
            done = clamp(self._removed_um / self._stock_um, 0.0, 2.0)
            self._true_per_sensed = Value(
                *(a + done * (b - a) for a, b in zip(start, end, strict=True))
            )
        estimate = self.estimate(signals, problem)
        if self._seated_s is not None and not problem and self._gauge.take(signals, estimate):
            return self.estimate(signals)
        return estimate

    def estimate(self, signals: Signals, problem: Problem | None = None) -> CutEstimate:
        loads, surface = self._loads, self._surface
        primary, power = loads.primary, loads.power
        return CutEstimate(
            self._time_s,
            self._rev_s,
            signals.slide,
            surface.law,
            loads.watts_per_n,
            signals.step_s,
            problem,
            self._gauge.doubt,
            self._updated,
            self._contact_s,
            self._firm,
            self._seated_s,
            self._gauge.size_um,
            surface.position_um,
            self._time_s - self._surface_s + surface.late_s,
            surface.correction_um,
            self._rate_um_s,
            self._surface_um,
            self._blank_um,
            self._first_touch_um,
            self._removed_um,
            self._high_spot_um(),
            self._shape.roundness(),
            self._observer.force_n,
            self._mean_force_n,
            self._mean_power_w,
            self._true_per_sensed,
            loads.measured_watts_per_n(),
            Sensed(primary.reading_n, primary.reading.fresh, primary.point, primary.blind_s),
            Sensed(power.reading_n, power.reading.fresh, power.point, power.blind_s),
        )

    def zeros(self) -> tuple[float, float]:
        """What the primary sensor and the power read in the air."""
        return self._loads.primary.zero, self._loads.power.zero

    def air_noise_n(self) -> float:
        return self._loads.primary.noise_n

    def result(self, rough_rate_um_s: float | None) -> CutResult:
        ratio = None
        if watts_per_n := self._loads.measured_watts_per_n():
            ratio = self._forecast.sensed_ratio * self._loads.watts_per_n / watts_per_n
        spring_um = self._position_um - self._surface_um
        return CutResult(self._surface.identified(), rough_rate_um_s, ratio, spring_um)

    def _take(self, signals: Signals) -> Problem | None:
        loads, surface, observer = self._loads, self._surface, self._observer
        self._time_s, step_s, slide = signals.time_s, signals.step_s, signals.slide
        travel_um = slide.position_um - self._position_um
        self._position_um, self._rev_s = slide.position_um, 1.0 / signals.work_speed_rev_s
        loads.take(signals, travel_um)
        if step_s > 2.0 * slide.period_s:
            self._blind_s += step_s - 2 * slide.period_s
        pushed_n = 0.0 if self._contact_s is None else travel_um / surface.law.compliance_um_n
        observer.predict(step_s, pushed_n, surface.law.threshold_n, self._tau_s)
        observer.correct(loads.primary.reading_n, loads.power.reading_n)
        self._updated, problem = False, None
        if self._contact_s is None:
            if not loads.touched():
                return None
            self._contact_s = self._touch()
        if loads.primary.reading.fresh:
            self._take_reading(self._contact_s)
            if not self._firm and self._touch_was_false():
                return None
            if self._seated_s is None:
                problem = self._seat(self._contact_s)
            elif self._time_s - self._surface_s >= 0.95 * self._rev_s / UPDATES_PER_REV:
                problem = self._track()
        self._rate_um_s = surface.law.rate_um_s(observer.force_n)
        age_s = self._time_s - self._surface_s + surface.late_s
        self._surface_um = surface.position_um + self._rate_um_s * age_s
        return problem

    def _high_spot_um(self) -> float:
        if self._contact_s is None:
            return 0.0
        shape = self._shape
        high_um = shape.highest_spot_um if self._seated_s is None else shape.high_spot_um
        spot_um = self._surface_um + 0.5 * self._rev_s * self._rate_um_s
        return max(0.0, spot_um - self._removed_um - high_um)

    def _touch(self) -> float:
        primary = self._loads.primary
        contact_s = self._removed_s = self._firm_since_s = self._time_s - primary.span_s
        self._observer.force_n = max(self._observer.force_n, primary.point.force_n)
        self._place_surface(contact_s)
        self._first_touch_um = self._blank_um
        return contact_s

    def _touch_was_false(self) -> bool:
        """Noise or coolant: the slide has gone on, and the force has not followed."""
        primary = self._loads.primary
        gone_um = primary.point.position_um - self._first_touch_um
        far_um = _FALSE_TOUCH_FIRMS * self._firm_n * self._surface.law.compliance_um_n
        if gone_um < far_um or primary.point.force_n > 0.75 * self._firm_n:
            return False
        primary.expect_more(0.9 * self._firm_n)
        self._contact_s, self._removed_um, self._rate_um_s = None, 0.0, 0.0
        self._surface_um = self._blank_um = self._first_touch_um = math.nan
        return True

    def _take_reading(self, contact_s: float) -> None:
        primary = self._loads.primary
        position_um, force_n = primary.point.position_um, primary.point.force_n
        self._removed_um += self._surface.law.rate_um_s(force_n) * (self._time_s - self._removed_s)
        self._removed_s = self._time_s
        # Undoing the lag magnifies noise, so the reading itself has to be there too.
        self._firm = self._firm or min(force_n, primary.reading_n / 0.75) > self._firm_n
        if force_n < 0.5 * self._firm_n:
            self._firm_since_s = self._time_s
        # A span that began in the air would put the surface too high.
        if (
            self._firm
            and force_n > self._firm_n
            and self._time_s - contact_s >= 2.0 * primary.span_s
        ):
            spot_um = position_um - self._surface.law.compliance_um_n * force_n - self._removed_um
            self._shape.add(self._time_s, spot_um, self._rev_s, self._seated_s is not None)

    def _take_means(self) -> Means:
        loads = self._loads
        means = loads.means(self._rev_s)
        self._mean_force_n, self._updated = means.force_n, True
        self._mean_power_w = loads.power.integral.mean(self._rev_s) * loads.watts_per_n
        return means

    def _place_surface(self, contact_s: float) -> None:
        """Within the first revolution, the part of the ring not yet seen is like the rest."""
        span_s = min(self._time_s - contact_s, self._rev_s)
        force_n = self._loads.primary.integral.mean(span_s)
        unseen_um = self._surface.law.rate_um_s(force_n) * (self._rev_s - span_s)
        spring_um = self._surface.law.compliance_um_n * force_n
        self._surface.place(self._loads.positions.mean(span_s) - spring_um - unseen_um)
        self._surface_s = self._time_s
        self._blank_um = self._surface.position_um - self._removed_um

    def _seat(self, contact_s: float) -> Problem | None:
        """The filter's equations hold only once the whole ring has been in contact for a turn."""
        means = self._take_means()
        self._place_surface(contact_s)
        firm_s = self._time_s - self._firm_since_s
        if firm_s >= self._rev_s + self._loads.primary.span_s and means.force_n > self._firm_n:
            self._seated_s, self._blind_s = self._time_s, 0.0
            self._surface.start(means)
            self._shape.seat(self._blank_um, self._first_touch_um)
        return self._loads.disagreement(self._rev_s) or self._too_soft(contact_s)

    def _track(self) -> Problem | None:
        loads, surface = self._loads, self._surface
        step_s, means = self._time_s - self._surface_s, self._take_means()
        surface.update(step_s, loads.primary.integral.mean(step_s), means, self._blind_s)
        self._surface_s, self._blind_s = self._time_s, 0.0
        self._tau_s = surface.law.tau_s(means.force_n)
        if means.force_n > surface.law.threshold_n:
            self._shape.wear_down(step_s / self._rev_s, self._tau_s / self._rev_s)
        loads.compare(self._rev_s)
        if surface.outliers < _OUTLIERS_TO_FAULT:
            return loads.disagreement(self._rev_s)
        detail = f"{means.force_n:.0f} N does not fit a slide at {self._position_um:.1f} µm"
        return loads.disagreement(self._rev_s, 0.5) or Problem(Fault.SENSOR_IMPLAUSIBLE, detail)

    def _too_soft(self, contact_s: float) -> Problem | None:
        """The slide has gone much further since the first touch than the force accounts for."""
        surface = self._surface
        allowed_um_n = (
            _SOFT_SHARE * surface.law.compliance_um_n + 2 * surface.law.compliance_sigma_um_n
        )
        allowed_um = allowed_um_n * self._rough_n
        # Coolant can make the first touch early, so it counts for less than a firm one.
        touch_um = min(self._shape.highest_spot_um, self._first_touch_um + 2 * allowed_um)
        gone_um = self._blank_um - touch_um
        if gone_um <= allowed_um or self._time_s - contact_s < self._rev_s:
            return None
        if self._loads.has_force:  # the two sensors agree, so it is the ring
            return Problem(Fault.BAD_BLANK, f"a high spot stands {gone_um:.0f} µm proud")
        detail = f"the power is {gone_um:.0f} µm of infeed short, or the blank is far out of round"
        return Problem(Fault.SENSOR_IMPLAUSIBLE, detail)
