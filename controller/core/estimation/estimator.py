"""Contact, force and the ring's surface during one cut."""

import math

from controller.config.schema import Config
from controller.core.estimation.cut_law import CutLaw
from controller.core.estimation.estimate import CutEstimate, Doubts, Sensed, Turn
from controller.core.estimation.in_process_gauge import InProcessGauge
from controller.core.estimation.loads import Loads, Zeros
from controller.core.estimation.tracker import Tracker
from controller.core.faults import Fault, Problem
from controller.core.learning.machine import CutResult, Forecast
from controller.core.sensing.sensing import Signals

_STILL_S = 0.03


class Estimator:
    def __init__(
        self, config: Config, air: Signals, zeros: Zeros, forecast: Forecast, gauge: InProcessGauge
    ) -> None:
        self._config, self._forecast, self._gauge = config, forecast, gauge
        self._loads = Loads(config, air, forecast, zeros)
        self._tracker: Tracker | None = None
        self._stall: Problem | None = None
        compliance, _, rate, threshold, exponent, backlash = forecast.priors
        cut = config.cycle.rough_force_n, rate.mean, threshold.mean, exponent.mean
        self._turn = self._in_air = Turn(
            CutLaw(compliance.mean, *cut, compliance.sigma, rate.sigma / rate.mean),
            self._loads.watts_per_n,
            forecast.true_per_sensed[0],
            power_measured=not config.sensors.force_sensor,
            backlash_um=backlash.mean,
            noise_n=self._loads.primary.noise_n,
            doubts=Doubts(backlash_um=backlash.sigma),
        )

    def update(self, signals: Signals) -> CutEstimate:
        loads, tracker, slide = self._loads, self._tracker, signals.slide
        loads.take(signals)
        rev_s, touching = 1.0 / signals.work_speed_rev_s, tracker is None and loads.touched()
        if touching:
            tracker = Tracker(self._config, self._forecast, loads, signals.time_s, rev_s)
        if tracker is None:
            return self.estimate(signals)
        self._tracker = tracker
        if signals.step_s > 2.0 * slide.period_s:
            tracker.miss(signals.step_s - 2.0 * slide.period_s)
        updated, problem = tracker.catch_up(signals.time_s, rev_s)
        self._stall = self._encoder_problem(signals) if updated else None
        if problem and problem.fault == Fault.SENSOR_IMPLAUSIBLE:
            problem = self._stall or problem
        if not tracker.contact.firm and not problem and tracker.touch_was_false():
            self._tracker, self._turn = None, self._in_air
        elif updated or touching:
            self._turn = tracker.turn(slide)
        estimate = self.estimate(signals, updated or touching, problem)
        if math.isfinite(signals.sample.gauge_um) and self._gauge.take(signals, estimate):
            return self.estimate(signals, updated, problem)
        return estimate

    def estimate(
        self, signals: Signals, updated: bool = False, problem: Problem | None = None
    ) -> CutEstimate:
        primary, power, tracker = self._loads.primary, self._loads.power, self._tracker
        estimate = CutEstimate(
            signals.time_s,
            signals.step_s,
            1.0 / signals.work_speed_rev_s,
            signals.slide,
            Sensed(primary.point, primary.reading_n, primary.fresh, primary.update_s),
            Sensed(power.point, power.reading_n, power.fresh, power.update_s),
            self._turn,
            updated,
        )
        estimate.size_um, estimate.doubt = self._gauge.size_um, self._gauge.doubt
        estimate.size_sigma_um = self._gauge.size_sigma_um
        if tracker is not None:
            estimate.contact, estimate.problem, estimate.stall = (
                tracker.contact,
                problem,
                self._stall,
            )
            estimate.surface_um = tracker.surface_um(signals.time_s)
            estimate.table_um, estimate.most_force_n = tracker.ring.table_um, tracker.most_force_n
            estimate.force_n = primary.reading_n if primary is not power else tracker.ring.force_n
        return estimate

    def _encoder_problem(self, signals: Signals) -> Problem | None:
        """A force that does not fit the slide may be the encoder's fault."""
        slide, positions = signals.slide, self._loads.positions
        still = abs(positions.mean(_STILL_S) - slide.position_um) < 1e-6
        if not still or slide.setpoint_um - slide.position_um < 1.0 + slide.resolution_um:
            return None
        return Problem(Fault.SLIDE_NOT_FOLLOWING, f"it stays at {slide.position_um:.1f} µm")

    def result(self, signals: Signals) -> CutResult:
        assert self._tracker is not None
        return self._tracker.result(signals.slide)
