"""A positive quantity that drifts as the wheel dulls and comes back when it is dressed."""

import math
from dataclasses import dataclass
from typing import Self

from controller.core.messages import Value
from controller.core.numerics.kalman import Kalman

_FRESH, _DRIFT, _SLOPE = range(3)
_FRESH_WALK = 0.001
# No one shape fits every wheel's life, so the slope may change by this share from ring to ring.
_SLOPE_WALK = 0.13


@dataclass(slots=True)
class Trend:
    """In logarithms: its value on a fresh wheel, the drift since, and the drift per ring."""

    state: Kalman
    slope_sigma: float  # the prior's, which sets the scale of the walks
    rings: float = 0.0

    @classmethod
    def of(cls, fresh: float, relative_sigma: float, slope: float, slope_sigma: float) -> Self:
        state = Kalman.of((math.log(fresh), relative_sigma), (0.0, 0.0), (slope, slope_sigma))
        return cls(state, slope_sigma)

    def value(self, rings_ahead: float = 0.0) -> Value:
        return self._exp((1.0, 1.0, rings_ahead))

    def fresh(self) -> Value:
        return self._exp((1.0, 0.0, 0.0))

    def over_fresh(self, rings_ahead: float = 0.0) -> Value:
        return self._exp((0.0, 1.0, rings_ahead))

    def measure(self, value: float, relative_sigma: float, rings_ahead: float) -> None:
        weights = (1.0, 1.0, rings_ahead)
        surprise = math.log(value) - self.state.expected(weights)
        variance = self.state.variance(weights) + relative_sigma**2
        # An odd ring may move the trend, but by no more than a three-sigma one.
        excess = max(0.0, surprise**2 / 9 - variance)
        self.state.correct(weights, surprise, relative_sigma**2 + excess)

    def bound(self, fresh: tuple[float, float], over_fresh: tuple[float, float]) -> None:
        self.state.bound(_FRESH, *map(math.log, fresh))
        low, high = map(math.log, over_fresh)
        self.state.bound(_DRIFT, low, high)
        self.state.bound(_SLOPE, 0.25 * low, 0.25 * high)

    def advance(self, rings: float) -> None:
        state, weights = self.state, (0.0, 1.0, rings)
        state.move(_DRIFT, state.expected(weights), weights)
        slope_walk = _SLOPE_WALK * abs(state.mean[_SLOPE]) + 0.02 * self.slope_sigma
        state.blur(_SLOPE, slope_walk * math.sqrt(rings))
        state.blur(_FRESH, _FRESH_WALK * math.sqrt(rings))
        self.rings += rings

    def dress(self) -> None:
        """The next life is expected to go like the last one did on average."""
        if self.rings >= 3:
            slope = self.state.mean[_DRIFT] / self.rings
            # A short life has hardly shown its slope.
            unsure = self.state.sigma(_DRIFT) / self.rings
            sigma = math.hypot(unsure, 0.5 * abs(slope) + 0.15 * self.slope_sigma)
            self.state.restart(_SLOPE, slope, sigma)
        self.state.restart(_DRIFT, 0.0, 0.3 * self.slope_sigma)
        self.rings = 0.0

    def doubt(self, relative_sigma: float) -> None:
        """The value may have changed unseen; doubting again adds nothing."""
        self.state.blur(_FRESH, max(0.0, relative_sigma - self.state.sigma(_FRESH)))

    def _exp(self, weights: tuple[float, float, float]) -> Value:
        mean = math.exp(self.state.expected(weights))
        return Value(mean, mean * math.sqrt(self.state.variance(weights)))
