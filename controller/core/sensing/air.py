"""Where a sensor's zero lies, from what it reads while the ring is loaded.

The coolant's drag belongs in the zero, and a slow transducer has not shown all of it by the end
of a short load, nor forgotten the last ring. Both die away with its lag, so they are fitted.
"""

import math
from collections import deque
from typing import NamedTuple

from controller.core.numerics.medians import middle_and_spread
from controller.core.sensing.channel import Reading

_WINDOW_S, _WINDOW_LAGS = 0.35, 3.0
_MIN_READINGS = 4
_LAG_SIGMA = 0.12  # of the data sheet's
_SIGMA_PER_MAD = 1.4826
_WILD_SIGMAS = 5.0


class Zero(NamedTuple):
    """In the sensor's own unit."""

    level: float
    sigma: float
    noise: float  # of one reading
    time_s: float
    unsettled: float = 0.0  # what it still read above the level at that time


class Zeroing:
    def __init__(self, lag_s: float, scale: float, began_s: float) -> None:
        """`scale` is the size of the reading in roughing, above its zero."""
        self._lag_s, self._scale = lag_s, scale
        self._from_s = began_s
        self._readings: deque[tuple[float, float]] = deque()
        self._latest: Reading | None = None

    def restart(self, time_s: float) -> None:
        """The coolant has come on."""
        self._readings.clear()
        self._from_s = time_s

    def listen(self, time_s: float, reading: Reading) -> None:
        self._latest, readings = reading, self._readings
        if reading.fresh and time_s >= self._from_s + reading.update_s:
            readings.append((time_s, reading.value))
            oldest_s = time_s - max(_WINDOW_S, _WINDOW_LAGS * self._lag_s)
            while len(readings) > _MIN_READINGS and readings[0][0] < oldest_s:
                readings.popleft()

    @property
    def under_way(self) -> bool:
        """The rest of the readings will have come by the time that a slide can reach the ring."""
        return 2 * len(self._readings) >= _MIN_READINGS

    def zero(self, before: Zero | None) -> Zero | None:
        """None until there are readings enough. `before` is the last ring's."""
        if len(self._readings) < _MIN_READINGS or self._latest is None:
            return None
        first_s, last_s = self._readings[0][0], self._readings[-1][0]
        points = [(math.exp((first_s - at_s) / self._lag_s), raw) for at_s, raw in self._readings]
        step = self._latest.resolution
        level, size, sigma, noise = self._fit(points, step)
        far = _WILD_SIGMAS * noise + step
        sound = [(x, raw) for x, raw in points if abs(raw - level - size * x) <= far]
        if _MIN_READINGS <= len(sound) < len(points):
            level, size, sigma, noise = self._fit(sound, step)
        sigma = math.hypot(sigma, _LAG_SIGMA * size * points[-1][0] * 2)
        now = level + size * points[-1][0]
        if before is not None:
            # Idle power drifts by a few per cent of the roughing power in a minute.
            drift = self._scale * min(0.001 + 0.0003 * abs(last_s - before.time_s), 0.05)
            prior = math.hypot(before.sigma, drift)
            if abs(level - before.level) < 3 * math.hypot(prior, sigma):
                gain = prior**2 / (prior**2 + sigma**2)
                level, sigma = before.level + gain * (level - before.level), sigma * gain**0.5
        return Zero(level, sigma, noise, last_s, (now - level) * points[-1][0] ** 0.25)

    def _fit(
        self, points: list[tuple[float, float]], step: float
    ) -> tuple[float, float, float, float]:
        """Level, size of what dies away, the level's sigma, and the noise."""
        count = len(points)
        mean_x, mean_y = (math.fsum(column) / count for column in zip(*points, strict=True))
        spread = math.fsum((x - mean_x) ** 2 for x, _ in points)
        product = math.fsum((x - mean_x) * (y - mean_y) for x, y in points)
        _, scatter = middle_and_spread([y - x * product / max(spread, 1e-9) for x, y in points])
        noise = _SIGMA_PER_MAD * scatter * math.sqrt(count / (count - 2.5))
        rough = max(noise, 0.3 * step, 1e-5 * self._scale)
        # The drag is up to a tenth of the roughing power, less what has settled unseen.
        waited_s = self._readings[0][0] - self._from_s
        expected = self._scale * (0.15 * math.exp(-waited_s / self._lag_s) + 1e-4)
        spread += (rough / expected) ** 2
        size = product / spread
        sigma = rough * math.sqrt(1 / count + mean_x**2 / spread)
        return mean_y - size * mean_x, size, sigma, noise
