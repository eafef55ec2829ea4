"""The wheel's radius as a Fourier series over its angle, and how it changes with wear.

`life` is 0 just after dressing and 1 when the wheel is due again.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class WheelShape:
    """One wheel between two dresses. Entry i is the complex amplitude of order i + 1."""

    dressed_um: NDArray[np.complex128]
    wear_um: NDArray[np.complex128]
    growth: float

    def harmonics_um(self, life: float) -> NDArray[np.complex128]:
        # Wear is independent of what dressing left, so their variances add.
        return self.dressed_um + self.wear_um * math.sqrt(self.growth ** (2 * life) - 1)

    def table_um(self, life: float, points: int = 256) -> list[float]:
        """The radius's deviation at `points` even steps round the wheel."""
        harmonics, spectrum = self.harmonics_um(life), np.zeros(points, complex)
        np.add.at(spectrum, np.arange(1, len(harmonics) + 1) % points, harmonics)
        table: list[float] = np.fft.ifft(spectrum, norm="forward").real.tolist()
        return table


@dataclass(frozen=True, slots=True)
class WheelProfile:
    """The statistics of all such wheels."""

    regular_um: tuple[float, ...]  # amplitudes of orders 1, 2, ...: unbalance and dressing
    random_rms_um: float  # just after dressing
    growth: float  # the random part's rms at life 1 over that at life 0; at least 1
    max_order: int
    corner_order: float = 6.0  # above it the spectrum falls, as for an exponential correlation

    @property
    def orders(self) -> NDArray[np.int64]:
        return np.arange(1, max(self.max_order, len(self.regular_um)) + 1)

    def random_variances_um2(self, life: float) -> NDArray[np.float64]:
        """Each order's share of the variance: D = D0·exp(2·life·ln growth)."""
        shares = (self.orders <= self.max_order) / (1 + (self.orders / self.corner_order) ** 2)
        total_um2 = (self.random_rms_um * self.growth**life) ** 2
        return np.asarray(shares * total_um2 / shares.sum())

    def variances_um2(self, life: float) -> NDArray[np.float64]:
        """The line spectrum S_in, regular and random harmonics together."""
        return self._regular_um() ** 2 / 2 + self.random_variances_um2(life)

    def correlation_um2(self, life: float, angle_rad: float) -> float:
        """The mean product of two radii `angle_rad` apart; at 0 it is the variance."""
        return float(self.variances_um2(life) @ np.cos(self.orders * angle_rad))

    def draw(self, rng: np.random.Generator) -> WheelShape:
        """A freshly dressed wheel: Rayleigh amplitudes and uniform phases."""
        sigmas_um = np.sqrt(self.random_variances_um2(0.0))

        def turned(amplitudes_um: NDArray[np.float64]) -> NDArray[np.complex128]:
            phases_rad = rng.uniform(0, math.tau, len(amplitudes_um))
            return np.asarray(amplitudes_um * np.exp(1j * phases_rad), complex)

        dressed_um = turned(self._regular_um()) + turned(rng.rayleigh(sigmas_um))
        return WheelShape(dressed_um, turned(rng.rayleigh(sigmas_um)), self.growth)

    def _regular_um(self) -> NDArray[np.float64]:
        return np.pad(
            np.array(self.regular_um, float), (0, len(self.orders) - len(self.regular_um))
        )
