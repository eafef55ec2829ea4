"""Force or power during one ring: zeroed in the air, scaled to newtons, freed of its lag."""

from collections import deque
from typing import NamedTuple

from controller.core.channel import Channel
from controller.core.contact import ContactDetector
from controller.core.guard import Sighting
from controller.core.integral import Integral

_AIR_WINDOW_S = 0.35
_MIN_AIR_READINGS = 4
# Undoing a lag over a shorter span than this share of it gives mostly noise.
_SPAN_PER_LAG = 0.42
_MIN_SPAN_S = 0.004


class AirReadings:
    """The latest readings of a sensor while the coolant runs and the wheel touches nothing."""

    def __init__(self, settled_s: float) -> None:
        self._settled_s = settled_s
        self._readings: deque[tuple[float, float]] = deque()

    def add(self, time_s: float, channel: Channel) -> None:
        if channel.fresh and time_s >= self._settled_s:
            self._readings.append((time_s, channel.value))
            while self.enough(1) and self._readings[0][0] < time_s - _AIR_WINDOW_S:
                self._readings.popleft()

    def enough(self, spare: int = 0) -> bool:
        return len(self._readings) >= _MIN_AIR_READINGS + spare

    def values(self) -> list[float]:
        return [value for _, value in self._readings]


class Air(NamedTuple):
    power: AirReadings
    force: AirReadings


class LoadSignal:
    def __init__(
        self,
        channel: Channel,
        air: AirReadings,
        *,
        newtons_per_unit: float,
        lag_s: float,
        touch_n: float,
        confirm: int,
        start: tuple[float, float],
        keep_s: float,
    ) -> None:
        """`start` is the time and the slide position at which the zero holds."""
        self.channel = channel
        self._newtons_per_unit = newtons_per_unit
        self._detector = ContactDetector(air.values(), touch_n / newtons_per_unit, confirm)
        self.zero = self._detector.level
        self.lag_s = lag_s
        self.span_s = max(_SPAN_PER_LAG * lag_s, _MIN_SPAN_S)
        self.noise_n = self._detector.noise * newtons_per_unit
        self.reading_n = 0.0
        self.integral = Integral(start[0], 0.0, keep_s, lag_s)
        self.sighting = Sighting(start[1], 0.0)

    @property
    def blind_s(self) -> float:
        """How old the sighting can get while the sensor is sound."""
        return 0.5 * self.span_s + self.channel.update_s

    def touched(self) -> bool:
        """Ask once a tick, until contact."""
        return self.channel.fresh and self._detector.update(self.channel.value)

    def expect_more(self, at_most_n: float) -> None:
        """After a false touch, the next has to stand clear of the present reading."""
        detector, scale = self._detector, self._newtons_per_unit
        raised = min(detector.rise + max(self.reading_n, 0.0) / scale, at_most_n / scale)
        detector.rise = max(detector.rise, raised)

    def take(self, time_s: float, positions: Integral) -> None:
        """Take the channel's fresh reading."""
        self.reading_n = (self.channel.value - self.zero) * self._newtons_per_unit
        self.integral.add(time_s, self.reading_n)
        self.sighting = Sighting(positions.mean(self.span_s), self.integral.mean(self.span_s))
