"""Force or power during one ring: zeroed in the air, scaled to newtons, freed of its lag."""

from dataclasses import dataclass

from controller.core.numerics.integral import Integral
from controller.core.sensing.channel import Reading
from controller.core.sensing.contact import ContactDetector

# Undoing a lag over a shorter span than this share of it gives mostly noise.
_SPAN_PER_LAG = 0.42
_MIN_SPAN_S = 0.004


@dataclass(slots=True)
class LoadPoint:
    """A force and the slide position that caused it. It ages when its sensor stops."""

    position_um: float
    force_n: float


class LoadSignal:
    def __init__(
        self,
        air: list[float],
        *,
        newtons_per_unit: float,
        lag_s: float,
        touch_n: float,
        confirm: int,
        start: tuple[float, float],
        keep_s: float,
    ) -> None:
        """`start` is the time and the slide position at which the zero holds."""
        self.reading = Reading(0.0, False, 0.0)
        self._newtons_per_unit = newtons_per_unit
        self._detector = ContactDetector(air, touch_n / newtons_per_unit, confirm)
        self.zero = self._detector.level
        self.lag_s = lag_s
        self.span_s = max(_SPAN_PER_LAG * lag_s, _MIN_SPAN_S)
        self.noise_n = self._detector.noise * newtons_per_unit
        self.reading_n = 0.0
        self.integral = Integral(start[0], 0.0, keep_s, lag_s)
        self.point = LoadPoint(start[1], 0.0)

    @property
    def blind_s(self) -> float:
        """How old the point can get while the sensor is sound."""
        return 0.5 * self.span_s + self.reading.update_s

    def touched(self) -> bool:
        """Ask once a tick, until contact."""
        return self.reading.fresh and self._detector.update(self.reading.value)

    def expect_more(self, at_most_n: float) -> None:
        """After a false touch, the next has to stand clear of the present reading."""
        detector, scale = self._detector, self._newtons_per_unit
        raised = min(detector.rise + max(self.reading_n, 0.0) / scale, at_most_n / scale)
        detector.rise = max(detector.rise, raised)

    def take(self, time_s: float, reading: Reading, positions: Integral) -> None:
        self.reading = reading
        if not reading.fresh:
            return
        self.reading_n = (self.reading.value - self.zero) * self._newtons_per_unit
        self.integral.add(time_s, self.reading_n)
        self.point = LoadPoint(positions.mean(self.span_s), self.integral.mean(self.span_s))
