"""Force or power during one ring: zeroed, scaled to newtons, and judged against the cut."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from controller.core.faults import Fault, Problem
from controller.core.numerics.integral import Integral
from controller.core.sensing.air import Zero
from controller.core.sensing.channel import Reading

# Undoing a lag over a shorter span than this share of it gives mostly noise.
_SPAN_PER_LAG = 0.42
_MIN_SPAN_S = 0.004
_TOUCH_SIGMAS = 5.0
_COARSEST_SHARE = 0.035  # of the rough force: one per cent of a spindle's rating
_FROZEN_STEPS, _FROZEN_SHARE = 2.5, 0.1
_STUCK_UPDATES = 4.5
_STEP_HELD_S = 0.3  # for about this long a coarse reading errs to one side


@dataclass(slots=True)
class LoadPoint:
    """A force, and the slide position that caused it. It ages when its sensor stops."""

    position_um: float
    force_n: float
    age_s: float = 0.0  # when it was new


class Sensor(NamedTuple):
    name: str
    newtons_per_unit: float
    lag_s: float


class LoadSignal:
    def __init__(
        self, sensor: Sensor, zero: Zero, rough_n: float, start: LoadPoint, keep_s: float
    ) -> None:
        self._name, self._scale, lag_s = sensor
        self._zero, self._rough_n = zero, rough_n
        self._reading = Reading(zero.level, False, 0.0, 0.0, False)
        self.lag_s, self.span_s = lag_s, max(_SPAN_PER_LAG * lag_s, _MIN_SPAN_S)
        self.noise_n = zero.noise * self._scale
        self.reading_n = self.update_s = 0.0
        self.fresh, self.news_s, self.point = False, zero.time_s, start
        self.readings = Integral(zero.time_s, 0.0, keep_s)
        self._unlagged = Integral(zero.time_s, 0.0, keep_s, lag_s)
        self._raised_n = self._expected_n = self._missed_n = 0.0
        self._missed_since_s, self._changed_s = math.inf, zero.time_s

    def take(self, time_s: float, reading: Reading, positions: Integral) -> None:
        self.fresh, self.update_s, zero = reading.fresh, reading.update_s, self._zero
        if reading.value != self._reading.value:
            self._missed_n, self._missed_since_s, self._changed_s = 0.0, math.inf, time_s
        self._reading = reading
        if reading.fresh:
            unsettled = zero.unsettled * math.exp((zero.time_s - time_s) / self.lag_s)
            self.reading_n = (reading.value - zero.level - unsettled) * self._scale
            self._unlagged.add(time_s, self.reading_n)
            self.news_s, span_s = time_s, self.span_s
            # A quiet signal's value may be an update old.
            old_s = 0.0 if reading.noisy else 0.5 * reading.update_s
            position_um = positions.mean_until(time_s - old_s, span_s)
            self.point = LoadPoint(position_um, self._unlagged.mean(span_s), old_s + 0.5 * span_s)
        self.readings.add(time_s, self.reading_n)

    @property
    def step_n(self) -> float:
        return self._reading.resolution * self._scale or _COARSEST_SHARE * self._rough_n

    @property
    def rounding_n(self) -> float:
        """The sigma of the rounding that noise does not average out."""
        dither = (2 * self.noise_n / self.step_n) ** 4
        return 0.0 if self._reading.noisy else self.step_n * 0.29 / (1 + dither)

    @property
    def bias_sigma_n(self) -> float:
        """How far the zero may be off."""
        return math.hypot(self._zero.sigma * self._scale, self.rounding_n)

    def mean_variance_n2(self, step_s: float) -> float:
        """Of a mean that is looked at every `step_s`."""
        return (self.noise_n**2 * self.update_s + self.rounding_n**2 * _STEP_HELD_S) / step_s

    def touch_n(self, least_n: float) -> float:
        unsure_n = math.hypot(self.noise_n, self._zero.sigma * self._scale)
        return max(least_n, _TOUCH_SIGMAS * unsure_n, 1.3 * self.step_n, self._raised_n)

    def expect_more(self, least_n: float, at_most_n: float) -> None:
        """After a false touch, the next has to stand clear of the present reading."""
        self._raised_n = min(self.touch_n(least_n) + max(self.reading_n, 0.0), at_most_n)

    def frozen(self, time_s: float, step_s: float, load_n: float, doubt_n: float) -> Problem | None:
        """It has failed to show a change of several steps in `load_n`, for several updates."""
        change_n = (self._expected_n - load_n) * math.expm1(-step_s / self.lag_s)
        self._expected_n += change_n
        self._missed_n += change_n
        least_n = _FROZEN_STEPS * self.step_n + _FROZEN_SHARE * self._rough_n + doubt_n
        if abs(self._missed_n) < least_n:
            self._missed_since_s = math.inf
            return None
        self._missed_since_s = min(self._missed_since_s, time_s)
        overdue = time_s - self._missed_since_s > _STUCK_UPDATES * self.update_s
        return self.stuck(time_s) if overdue else None

    def stuck(self, time_s: float) -> Problem | None:
        """Ask when the force has surely changed."""
        if time_s - self._changed_s < _STUCK_UPDATES * self.update_s or not self._reading.sound:
            return None
        stuck = f"{self._name} is stuck at {self._reading.value:g}"
        return Problem(Fault.SENSOR_FROZEN, f"{stuck}, though the force has changed")
