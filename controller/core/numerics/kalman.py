"""A small Kalman filter on plain floats: quick at this size, and the same on every CPU."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul
from typing import Self

from controller.core.numerics.bounds import clamp


def _dot(left: Sequence[float], right: Sequence[float]) -> float:
    return math.fsum(map(mul, left, right))


@dataclass(slots=True)
class Kalman:
    mean: list[float]
    covariance: list[list[float]]

    @classmethod
    def of(cls, *states: tuple[float, float]) -> Self:
        """Independent states, each given as mean and standard deviation."""
        size = range(len(states))
        covariance = [[states[i][1] ** 2 * (i == j) for j in size] for i in size]
        return cls([mean for mean, _ in states], covariance)

    def expected(self, weights: Sequence[float]) -> float:
        return _dot(weights, self.mean)

    def variance(self, weights: Sequence[float]) -> float:
        return max(0.0, _dot(weights, [_dot(row, weights) for row in self.covariance]))

    def sigma(self, index: int) -> float:
        return math.sqrt(max(0.0, self.covariance[index][index]))

    def move(self, index: int, mean: float, gradient: Sequence[float]) -> None:
        """One state becomes a function of them all, with this value and this gradient."""
        column = [_dot(row, gradient) for row in self.covariance]
        column[index] = _dot(column, gradient)
        for row, value in zip(self.covariance, column, strict=True):
            row[index] = value
        self.covariance[index] = column
        self.mean[index] = mean

    def blur(self, index: int, sigma: float) -> None:
        self.covariance[index][index] += sigma * sigma

    def restart(self, index: int, mean: float, sigma: float) -> None:
        self.move(index, mean, [0.0] * len(self.mean))
        self.blur(index, sigma)

    def correct(self, weights: Sequence[float], surprise: float, noise_variance: float) -> None:
        """Take in one measurement that came out `surprise` above what was expected."""
        spread = [_dot(row, weights) for row in self.covariance]
        total = _dot(spread, weights) + noise_variance
        for i, share in enumerate(spread):
            gain = share / total
            self.mean[i] += gain * surprise
            row = self.covariance[i]
            self.covariance[i] = [old - gain * s for old, s in zip(row, spread, strict=True)]

    def bound(self, index: int, low: float, high: float) -> None:
        self.mean[index] = clamp(self.mean[index], low, high)

    def is_sound(self, size: int) -> bool:
        """Whether stored numbers can be a filter of this size."""
        rows = self.covariance
        return (
            len(self.mean) == len(rows) == size
            and all(len(row) == size for row in rows)
            and all(abs(value) < 1e6 for row in (self.mean, *rows) for value in row)
            and all(
                rows[i][i] >= -1e-12 and rows[i][j] ** 2 <= 1.01 * rows[i][i] * rows[j][j] + 1e-12
                for i in range(size)
                for j in range(size)
            )
        )
