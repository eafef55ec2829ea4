"""From the first touch on: the model ring, kept in step with the real one."""

import math
from dataclasses import replace

from controller.config.schema import Config
from controller.core.estimation.cut_filter import CutFilter
from controller.core.estimation.estimate import Contact, Doubts, Turn
from controller.core.estimation.loads import Loads
from controller.core.estimation.model_ring import ModelRing
from controller.core.estimation.shape import Shape
from controller.core.estimation.steadiness import Steadiness
from controller.core.estimation.stick_slip import StickSlip
from controller.core.faults import Fault, Problem
from controller.core.learning.machine import CutResult, Forecast
from controller.core.messages import Value
from controller.core.numerics.bounds import clamp
from controller.core.sensing.slide import SlideState
from controller.heat_limit import power_limit_w

_UPDATE_S, _UPDATES_PER_REV = 0.025, 8  # whichever is slower
_FIRM_SHARE = 0.15  # of the rough force; above it the wheel is certainly cutting
_SOFT_SHARE = 0.42  # of the deflection at the rough force
_FALSE_TOUCH_FIRMS = 3.0
_OUTLIERS_TO_FAULT = 3
# Typical values.
_LOBES_UM = 4.0  # amplitude, on a blank
_RUNOUT_UM, _BEAT_SHARE = 1.0, 1.2
_SLIP_SHARE = 0.06  # of a revolution
MEAN_NOISE_UM = 0.12
_STANDING_UM = 0.3
_TIMING_DOUBT_S = 0.002


class Tracker:
    def __init__(
        self, config: Config, forecast: Forecast, loads: Loads, time_s: float, rev_s: float
    ) -> None:
        cycle, primary = config.cycle, loads.primary
        self._config, self._forecast, self._loads, self._rev_s = config, forecast, loads, rev_s
        limit_n = power_limit_w(config) / loads.watts_per_n
        self._firm_n = max(
            min(_FIRM_SHARE * cycle.rough_force_n, 0.6 * cycle.finish_force_n, 0.3 * limit_n),
            1.5 * primary.touch_n(0.0),
        )
        # The touch came before it showed, so the model starts early and catches up.
        point, priors = primary.point, forecast.priors
        spring_um = priors.compliance_um_n.mean * max(point.force_n, primary.reading_n, 0.0)
        blank = Value(point.position_um - spring_um, _LOBES_UM + 0.3 * spring_um)
        self._time_s = time_s
        for _ in range(200):
            self._time_s -= 0.005
            if loads.positions.mean_until(self._time_s, 0.002) < blank.mean - _LOBES_UM:
                break
        self._time_s = self._updated_s = max(self._time_s, time_s - 2 * primary.lag_s - 0.1)
        self.filter = CutFilter(priors, cycle.rough_force_n, 0.5 * cycle.finish_force_n, blank)
        self.ring = ModelRing(rev_s, loads.positions.mean_until(self._time_s, 0.002))
        self.contact = Contact(time_s - primary.span_s, blank.mean)
        self.most_force_n = 0.0
        self._shape, self._steadiness = Shape(), Steadiness()
        self._firm_since_s = self._steady_since_s = self._stood_since_s = time_s
        self._sectors_due, self._steady_n = self._sectors_per_update(), 0.0
        self._read_n = self._highest_n = self._blind_s = self._stood_um = 0.0
        jumps = cycle.finish_force_n, forecast.jumps_n
        self._stick_slip = StickSlip(self.filter, self._steadiness, primary, *jumps)
        self._reversed_s = -math.inf
        self._rough_rate_um_s: float | None = None

    def surface_um(self, time_s: float) -> float:
        ring = self.ring
        return self.filter.blank_um + ring.removed_um + ring.rate_um_s * (time_s - self._time_s)

    def miss(self, blind_s: float) -> None:
        """There were no samples for this long."""
        self._blind_s += blind_s

    def catch_up(self, time_s: float, rev_s: float) -> tuple[bool, Problem | None]:
        """Whether the filter has news, and what ends the cut."""
        self._rev_s, ring, cut_filter = rev_s, self.ring, self.filter
        sector_s, updated = rev_s / ring.sectors, False
        while self._time_s + sector_s <= time_s:
            self._time_s += sector_s
            motor_um = self._loads.positions.mean_until(self._time_s, sector_s)
            law, was_backed = cut_filter.law, ring.backed
            ring.turn_sector(motor_um, cut_filter.backlash_um, cut_filter.blank_um, law, rev_s)
            if ring.backed and not was_backed:
                if self._time_s - self._reversed_s > 2 * rev_s + _UPDATE_S:
                    self._stick_slip.note_reversal()
                self._reversed_s = self._time_s
            self.most_force_n = ring.most_deflection_um(cut_filter.blank_um) / law.compliance_um_n
            self._sectors_due -= 1
            if not self._sectors_due:
                updated, self._sectors_due = True, self._sectors_per_update()
                if problem := self._update():
                    return True, problem
        if self._loads.primary.fresh:
            self._take_reading(time_s)
        return updated, None

    def touch_was_false(self) -> bool:
        """Noise or coolant: the slide has gone on, and the force has not followed."""
        primary = self._loads.primary
        gone_um = primary.point.position_um - self.contact.first_touch_um
        far_um = _FALSE_TOUCH_FIRMS * self._firm_n * self.filter.law.compliance_um_n
        if gone_um < far_um or primary.point.force_n > 0.75 * self._firm_n:
            return False
        primary.expect_more(self._loads.touch_n, 0.9 * self._firm_n)
        return True

    def _sectors_per_update(self) -> int:
        sectors = self.ring.sectors
        # Until the whole ring has been felt, a high spot may come round at any time.
        update_s = _UPDATE_S * (0.4 if self.contact.seated_s is None else 1.0)
        return max(round(update_s * sectors / self._rev_s), sectors // _UPDATES_PER_REV, 1)

    def _take_reading(self, time_s: float) -> None:
        primary, contact, ring = self._loads.primary, self.contact, self.ring
        point = primary.point
        # Undoing the lag magnifies noise, so the reading itself has to be there too.
        if not contact.firm and min(point.force_n, primary.reading_n / 0.75) > self._firm_n:
            self.contact = contact = replace(contact, firm=True)
        if point.force_n < 0.5 * self._firm_n:
            self._firm_since_s = time_s
        # A span that began in the air would put the surface too high.
        bearing = point.force_n > self._firm_n and time_s - contact.touched_s >= 2 * primary.span_s
        if contact.firm and bearing and not ring.backed:
            cut_um = ring.spot_cut_um + ring.rate_um_s * (time_s - self._time_s - point.age_s)
            spot_um = point.position_um - self.filter.law.compliance_um_n * point.force_n - cut_um
            self._shape.add(time_s, spot_um, self._rev_s, contact.seated_s is not None)

    def _update(self) -> Problem | None:
        loads, cut_filter, time_s, rev_s = self._loads, self.filter, self._time_s, self._rev_s
        primary, step_s, self._updated_s = loads.primary, time_s - self._updated_s, time_s
        if self.contact.seated_s is not None:
            self._stick_slip.note_travel(self.ring, step_s, rev_s)
        cut_filter.predict(self.ring, step_s, rev_s)
        cut_filter.loosen(0.3 * self.ring.rate_um_s * self._blind_s)
        self._blind_s = 0.0
        if abs(self.ring.table_um - self._stood_um) > _STANDING_UM:
            self._stood_um, self._stood_since_s = self.ring.table_um, time_s
        self._read_n = primary.readings.mean_until(time_s, rev_s)
        if self.contact.seated_s is None:
            cut_filter.loosen(_LOBES_UM * math.sqrt(step_s / max(rev_s, 0.2)) * 0.5)
        if time_s - primary.news_s < 3 * primary.update_s:
            old_s = 0.5 * primary.update_s
            cut_filter.correct(self.ring, self._read_n, old_s, self._noise_n2(step_s))
        # The model's blank is round, and a real one's lobes may undo what the slide does.
        lobes_um = 2 * _LOBES_UM if self.contact.seated_s is None else self._shape.left_um
        lobes_n = lobes_um / cut_filter.law.compliance_um_n
        problem = primary.frozen(time_s, step_s, self.ring.force_n * self.contact.firm, lobes_n)
        problem = problem or loads.compare(time_s, step_s, rev_s, self._read_n)
        if self.contact.seated_s is None:
            return problem or self._seat()
        self._note_steady_cut(step_s)
        if problem or cut_filter.outliers < _OUTLIERS_TO_FAULT:
            return problem
        detail = f"{self._read_n:.0f} N does not fit a slide at {self.ring.table_um:.1f} µm"
        return loads.disagreement(0.5) or Problem(Fault.SENSOR_IMPLAUSIBLE, detail)

    def _noise_n2(self, step_s: float) -> float:
        primary, law, rev_s = self._loads.primary, self.filter.law, self._rev_s
        seated_s = self.contact.seated_s
        # Lobes drop out of a mean only over a whole turn in contact, at the true work speed.
        unseated = 1.0 if seated_s is None else math.exp((seated_s - self._time_s) / primary.lag_s)
        lobes_um = _LOBES_UM * 0.3 * unseated + _SLIP_SHARE * self._shape.left_um / 2
        lobes_um += _BEAT_SHARE * self._beating() * (_RUNOUT_UM + self._shape.left_um / 2)
        jumps_n = 0.5 * self._stick_slip.jumps_n(rev_s) * self._stick_slip.seen_share()
        model_n2 = (MEAN_NOISE_UM**2 + lobes_um**2) / law.compliance_um_n**2 + jumps_n**2
        timing_s = _TIMING_DOUBT_S + 0.15 * primary.update_s + 0.02 * rev_s
        model_n2 += (self.filter.expected_change_n / step_s * timing_s) ** 2
        overlap = max(0.25 * rev_s / step_s, 1.0)
        return primary.mean_variance_n2(step_s) + overlap * model_n2

    def _beating(self) -> float:
        """0 to 1: with few readings in a turn, they beat with the lobes and the run-out."""
        primary = self._loads.primary
        sparse = clamp(3 * primary.update_s / self._rev_s - 0.5, 0.0, 1.0)
        return sparse / math.hypot(1, 2 * math.tau * primary.lag_s / self._rev_s)

    def _seat(self) -> Problem | None:
        shape, contact, blank_um = self._shape, self.contact, self.filter.blank_um
        firm_s = self._time_s - self._firm_since_s
        if contact.firm and firm_s >= self._rev_s + self._loads.primary.span_s:
            self.contact = replace(contact, seated_s=self._time_s)
            shape.seat(blank_um, contact.first_touch_um + self._touch_doubt_um())
        # Has the slide gone much further since the first touch than the force accounts for?
        priors, rough_n = self._forecast.priors, self._config.cycle.rough_force_n
        allowed_um = (_SOFT_SHARE * priors[0].mean + 2 * priors[0].sigma) * rough_n + _LOBES_UM
        allowed_um += self._touch_doubt_um()
        # Coolant can make the first touch early, so it counts for less than a firm one.
        gone_um = blank_um - min(shape.highest_spot_um, contact.first_touch_um + 2 * allowed_um)
        if gone_um <= allowed_um or self._time_s - contact.touched_s < self._rev_s:
            return None
        if self._loads.has_force:  # the two sensors agree, so it is the ring
            return Problem(Fault.BAD_BLANK, f"a high spot stands {gone_um:.0f} µm proud")
        detail = f"the power is {gone_um:.0f} µm of infeed short, or the blank is far out of round"
        return Problem(Fault.SENSOR_IMPLAUSIBLE, detail)

    def _touch_doubt_um(self) -> float:
        """Of a surface that one load point shows."""
        primary = self._loads.primary
        unsure_n = math.hypot(primary.noise_n, primary.rounding_n) * primary.lag_s / primary.span_s
        return 3 * unsure_n * self.filter.law.compliance_um_n

    def _note_steady_cut(self, step_s: float) -> None:
        cycle, law, force_n = self._config.cycle, self.filter.law, self.filter.mean_force_n
        if force_n > law.threshold_n:
            self._shape.wear_down(step_s / self._rev_s, law.tau_s(force_n) / self._rev_s)
        if abs(force_n - self._steady_n) > 0.12 * cycle.rough_force_n:
            self._steady_n, self._steady_since_s = force_n, self._time_s
        if self._time_s - self._steady_since_s < 1.5 * self._rev_s + self._loads.primary.lag_s:
            return
        self._highest_n = max(self._highest_n, force_n)
        true_per_sensed = self._true_per_sensed().mean
        if force_n * true_per_sensed > 1.15 * cycle.finish_force_n:
            self._rough_rate_um_s = law.rate_um_s(cycle.rough_force_n / true_per_sensed)
        elif force_n * true_per_sensed > 0.5 * cycle.finish_force_n and not self.ring.backed:
            primary = self._loads.primary
            noise_n2 = 0.6 * primary.noise_n**2 * min(primary.update_s / self._rev_s, 1.0)
            stuck_n = self.filter.stuck_um / law.compliance_um_n * self._stick_slip.seen_share()
            self._steadiness.note(self.filter, step_s, noise_n2, stuck_n)

    def _dwelling_rate_sigma_um_s(self, force_n: float) -> float:
        """A force that dies away shows the removal rate, wherever the threshold lies."""
        shown_s = 2 * (self._rev_s + self._loads.primary.lag_s)
        if self._time_s - self._stood_since_s < shown_s:
            return math.inf
        excess_n = self.filter.resting_sigma_n(force_n, self.ring.backed, excess=True)
        return self.filter.rate_sigma_um_s(force_n + 0.5 * excess_n)

    def _true_per_sensed(self) -> Value:
        start, end = self._forecast.true_per_sensed
        done = clamp(self.ring.removed_um / self._config.part.stock_um, 0.0, 2.0)
        return Value(*(a + done * (b - a) for a, b in zip(start, end, strict=True)))

    def turn(self, slide: SlideState) -> Turn:
        loads, cut_filter, ring, shape = self._loads, self.filter, self.ring, self._shape
        primary, cycle = loads.primary, self._config.cycle
        ahead_s = primary.lag_s + primary.update_s + slide.lag_s + 0.5 * self._rev_s
        bias_n = math.hypot(primary.bias_sigma_n, primary.rounding_n)
        law, scale, slip = cut_filter.law, self._true_per_sensed(), self._stick_slip
        jumps_n = slip.worst_jumps_n(slide.play_um, self._rev_s)
        force_n = max(cut_filter.mean_force_n, 1.0)
        rough_n, finish_n = (
            math.hypot(cut_filter.force_sigma_n(each_n / scale.mean, ahead_s), bias_n)
            for each_n in (cycle.rough_force_n, cycle.finish_force_n)
        )
        unplaced_n = math.hypot(0.29 * slide.resolution_um / law.compliance_um_n, 0.5 * jumps_n)
        resting_n, excess_n = (
            math.hypot(cut_filter.resting_sigma_n(force_n, ring.backed, excess), unplaced_n)
            for excess in (False, True)
        )
        measured_w_n = loads.measured_watts_per_n(self._rev_s)
        modelled = self._beating() if loads.has_force else 1.0
        mean_sigma_n = cut_filter.force_sigma_n(force_n, 0.0)
        noise_n = 0.4 * primary.mean_variance_n2(self._rev_s) ** 0.5
        doubts = Doubts(
            rough_n=rough_n,
            finish_n=finish_n,
            # The highest of many readings has most of the noise in it already.
            sensor_n=math.hypot(bias_n, noise_n, modelled * mean_sigma_n),
            mean_force_n=math.hypot(mean_sigma_n, bias_n),
            resting_n=math.hypot(resting_n, bias_n),
            excess_n=excess_n,
            rate_um_s=self._dwelling_rate_sigma_um_s(force_n),
            watts_share=loads.ratio_sigma() if measured_w_n else 0.0,
            surface_um=math.hypot(
                cut_filter.surface_sigma_um, law.compliance_um_n * primary.bias_sigma_n
            ),
            backlash_um=cut_filter.backlash_sigma_um,
            sticking=slip.sticking,
            jumps_n=jumps_n,
            unseen_jumps_n=jumps_n * (1 - slip.seen_share() if loads.has_force else 1.0),
        )
        high_um = shape.highest_spot_um if self.contact.seated_s is None else shape.high_spot_um
        unseen_n = loads.unseen_force_n() if loads.has_force else 4 * self._steadiness.shortfall_n()
        return Turn(
            law=law,
            watts_per_n=measured_w_n or loads.watts_per_n,
            true_per_sensed=scale,
            power_measured=measured_w_n is not None or not loads.has_force,
            blank_um=cut_filter.blank_um,
            removed_um=ring.removed_um,
            mean_force_n=self._read_n + modelled * (cut_filter.mean_force_n - self._read_n),
            highest_force_n=self._highest_n,
            backlash_um=cut_filter.backlash_um,
            high_spot_um=max(cut_filter.blank_um - high_um - self._touch_doubt_um(), 0.0),
            blank_lobes_um=shape.blank_ripple_um,
            lobes_left_um=shape.left_um,
            steps_um=ring.steps_um,
            unproven_um=shape.unproven_um,
            unseen_force_n=max(unseen_n, 0.0),
            step_n=primary.step_n,
            noise_n=primary.noise_n,
            doubts=doubts,
        )

    def result(self, slide: SlideState) -> CutResult:
        loads, ratio = self._loads, None
        if watts_per_n := loads.measured_watts_per_n(self._rev_s):
            mean = self._forecast.sensed_ratio * loads.watts_per_n / watts_per_n
            ratio = Value(mean, mean * loads.ratio_sigma())
        jumps_n = self._stick_slip.seen_jumps_n(self._rev_s)
        spring_um = slide.position_um - self.surface_um(self._time_s)
        return CutResult(self.filter.identified(), self._rough_rate_um_s, ratio, spring_um, jumps_n)
