"""What the sensors read while the coolant runs and the wheel touches nothing."""

from collections import deque
from typing import NamedTuple

from controller.config.grinding import Sensors
from controller.core.sensing.channel import Reading
from controller.core.sensing.sensing import Signals

_WINDOW_S = 0.35
_MIN_READINGS = 4
_COOLANT_SETTLES_LAGS = 3.5


class Air(NamedTuple):
    power: list[float]
    force: list[float]


class Zeroing:
    def __init__(self, sensors: Sensors, began_s: float) -> None:
        self._has_force = sensors.force_sensor
        # The coolant starts with the loading, and its drag belongs in the zero.
        self._settled_s = began_s + _COOLANT_SETTLES_LAGS * sensors.power_lag_ms / 1e3
        self._power: deque[tuple[float, float]] = deque()
        self._force: deque[tuple[float, float]] = deque()

    def listen(self, signals: Signals) -> None:
        if signals.time_s >= self._settled_s:
            _keep(self._power, signals.time_s, signals.power)
        _keep(self._force, signals.time_s, signals.force)

    def air(self) -> Air | None:
        """None until both sensors can be zeroed."""
        power, force = self._power, self._force
        if len(power) < _MIN_READINGS or (self._has_force and len(force) < _MIN_READINGS):
            return None
        return Air([value for _, value in power], [value for _, value in force])


def _keep(readings: deque[tuple[float, float]], time_s: float, reading: Reading) -> None:
    if reading.fresh:
        readings.append((time_s, reading.value))
        while len(readings) > _MIN_READINGS and readings[0][0] < time_s - _WINDOW_S:
            readings.popleft()
