"""The force at multiples of the wheel's speed, from readings averaged by the wheel's angle."""

import cmath
import math
from collections import deque
from itertools import pairwise
from operator import mul
from typing import NamedTuple

from controller.config.schema import Config
from controller.physics import nominal_tau_s, wheel_rev_s

_ORDERS = 10
_SECTORS = 64
_WAVES = [
    [cmath.rect(1, -math.tau * order * sector / _SECTORS) for sector in range(_SECTORS)]
    for order in range(1, _ORDERS + 2)
]
_BLANK_ORDERS = 9
_WINDOWS = 3
_WHEEL_TURNS_PER_WINDOW = 10
_WORK_TURNS_PER_WINDOW = 4
_MIN_READINGS = 20
_WILD_SPREADS = 6.0
_SHIFT_SHARE = 0.1  # of the rough force
# Only the blank's first lobes reach this share of the rough force.
_LARGE_SHARE, _LARGE_BLANK_ORDERS = 0.12, 3
_SPEED_ERROR = 0.003  # of the wheel's speed, as worked out from its configured diameter
_PHASE_NOISE_RAD = 0.3
_LOCKED_SHARE = 0.2


class Line(NamedTuple):
    order: int
    hz: float
    force_n: float  # amplitude


class WheelOrders:
    def __init__(self, config: Config, air_noise_n: float) -> None:
        self._window_s = _WHEEL_TURNS_PER_WINDOW / wheel_rev_s(config)
        if wheel_rev_s(config) < _BLANK_ORDERS * config.part.speed_rev_s:
            # Over three such windows the blank's lobes shrink visibly, even under a dull wheel.
            work_s = _WORK_TURNS_PER_WINDOW / config.part.speed_rev_s
            self._window_s = max(self._window_s, work_s, 0.75 * nominal_tau_s(config))
        self._turns_per_m = 1e3 / (math.pi * config.wheel.diameter_mm)
        self._shift_n = _SHIFT_SHARE * config.cycle.rough_force_n
        # Any ripple may fold onto an order, but it was there in the air too, and counted as noise.
        self._least_alias_n = 1.2 * air_noise_n if config.sensors.force_sensor else math.inf
        self._large_n = _LARGE_SHARE * config.cycle.rough_force_n
        self._middle_n = self._wild_n = self._step_s = math.nan
        self._windows: deque[list[complex]] = deque(maxlen=_WINDOWS)
        self._ends_s: deque[float] = deque(maxlen=_WINDOWS)
        self._locked: deque[set[int]] = deque(maxlen=_WINDOWS)
        self._sums: list[float] = []  # by sector of the wheel
        self._weights: list[float] = []
        self._began_s = self._time_s = self._turns = self._turns_before = 0.0

    def centre(self, middle_n: float, spread_n: float, step_s: float) -> None:
        """Give the force's latest median and median deviation, and the time between readings."""
        if abs(middle_n - self._middle_n) > self._shift_n:
            self._sums = []  # lobes are the same at any force, so the earlier windows stand
        if not self._sums:
            self._middle_n = middle_n
        self._wild_n = _WILD_SPREADS * spread_n + self._shift_n
        self._step_s = step_s

    def interrupt(self) -> None:
        self._windows.clear()
        self._sums, self._middle_n = [], math.nan

    def add(
        self, time_s: float, force_n: float, wheel_speed_m_s: float, work_rev_s: float
    ) -> list[Line] | None:
        """At the end of a window, the orders that have held their size and phase."""
        if math.isnan(self._middle_n):
            return None
        self._turns += (time_s - self._time_s) * wheel_speed_m_s * self._turns_per_m
        self._time_s = time_s
        if not self._sums:
            self._sums, self._weights = [0.0] * _SECTORS, [0.0] * _SECTORS
            self._began_s, self._turns_before = time_s, self._turns
        done = (time_s - self._began_s) / self._window_s
        if done >= 1.0:
            return self._end_window(work_rev_s)
        swing_n = force_n - self._middle_n
        if abs(swing_n) < self._wild_n:
            weight = 1.0 - math.cos(math.tau * done)  # Hann
            sector = int(self._turns * _SECTORS) % _SECTORS
            self._weights[sector] += weight
            self._sums[sector] += weight * swing_n
        return None

    def _end_window(self, work_rev_s: float) -> list[Line] | None:
        sums, self._sums, weight = self._sums, [], sum(self._weights)
        if weight < _MIN_READINGS:
            self.interrupt()
            return None
        # Readings may favour some angles, and then any shift of the force would pass for lobes.
        shift_n = sum(sums) / weight
        sums = [each - shift_n * part for each, part in zip(sums, self._weights, strict=True)]
        self._windows.append([2 * sum(map(mul, sums, wave)) / weight for wave in _WAVES[:_ORDERS]])
        self._ends_s.append(self._time_s)
        # The orders that the readings themselves keep step with.
        self._locked.append(
            {
                order
                for order, wave in enumerate(_WAVES, start=1)
                if abs(sum(map(mul, self._weights, wave))) > _LOCKED_SHARE * weight
            }
        )
        if len(self._windows) < _WINDOWS:
            return None
        wheel_hz = (self._turns - self._turns_before) / (self._time_s - self._began_s)
        return [
            Line(order, order * wheel_hz, min(map(abs, phasors)))
            for order, phasors in enumerate(zip(*self._windows, strict=True), start=1)
            if self._steady(phasors, order * wheel_hz)
            and self._distinct(order, min(map(abs, phasors)), wheel_hz, work_rev_s)
        ]

    def _steady(self, phasors: tuple[complex, ...], hz: float) -> bool:
        first, middle, last = phasors
        apart_s = max(after_s - before_s for before_s, after_s in pairwise(self._ends_s))
        slip_rad = _PHASE_NOISE_RAD + math.tau * _SPEED_ERROR * hz * apart_s
        return (
            0.8 * abs(first) < abs(last) < 1.5 * abs(first)
            and abs(cmath.phase(middle * first.conjugate())) < slip_rad
            and abs(cmath.phase(last * middle.conjugate())) < slip_rad
        )

    def _distinct(self, order: int, force_n: float, wheel_hz: float, work_rev_s: float) -> bool:
        """False if the blank's lobes, or run-out that the sampling folds, may be the cause."""
        rate_hz, hz = 1 / self._step_s, order * wheel_hz
        folded = hz > 0.45 * rate_hz
        seen_hz = abs(math.remainder(hz, rate_hz))
        large = force_n > self._large_n
        if folded and (force_n < self._least_alias_n or (hz > rate_hz and not large)):
            return False
        if folded and seen_hz * self._window_s < 3:  # every change of the force itself leaks in
            return False
        # The same, and run-out's image, when a late tick or a new period has blurred the rate.
        if folded and all(locked & {order - 1, order, order + 1} for locked in self._locked):
            return False
        blank_orders = _LARGE_BLANK_ORDERS if folded and large else _BLANK_ORDERS
        others_hz = [lobes * work_rev_s for lobes in range(1, blank_orders + 1)]
        if folded and abs(seen_hz - abs(math.remainder(wheel_hz, rate_hz))) * self._window_s < 1.5:
            return False
        for other_hz in others_hz:
            apart_hz = abs(seen_hz - abs(math.remainder(other_hz, rate_hz)))
            # Folded lines crowd together, and their beats can pass for a steady one.
            if apart_hz * self._window_s < (1.5 if other_hz > rate_hz / 2 else 0.25):
                return False
        return True
