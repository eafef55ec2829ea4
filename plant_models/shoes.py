"""Which lobes a ring on two shoes rounds off, and which it grows.

A lobe that passes a shoe moves the ring's centre, and so the wheel cuts a copy of it elsewhere.

With shoes at φ₁ and φ₂ from the wheel, the wheel meets this much of lobe n:

    A = 1 − sin φ₂/sin(φ₂−φ₁)·e^(−jnφ₁) + sin φ₁/sin(φ₂−φ₁)·e^(−jnφ₂)

The roots of A + (Kp/k)·(1 − e^(−sT)) = 0 give each order's growth.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plant_models.single_grain import Array
from plant_models.stability import Complex, Response, refine_roots


@dataclass(frozen=True, slots=True)
class ShoeSupport:
    """Angles run from the wheel, the way the ring turns."""

    front_rad: float
    rear_rad: float
    arc_rad: float = 0.0  # each shoe feels the mean radius over this

    @property
    def gains(self) -> tuple[float, float]:
        """How far the ring moves to the wheel for each µm of lobe on the front and rear shoe."""
        spread = math.sin(self.rear_rad - self.front_rad)
        return -math.sin(self.rear_rad) / spread, math.sin(self.front_rad) / spread

    def exposure(self, orders: Complex) -> Complex:
        """What the wheel meets of a lobe: 1 between centres, 0 for a mere eccentricity.

        Where the real part is negative, the wheel cuts deepest in the hollows.
        """
        front, rear = self.gains
        by_front = front * np.exp(-1j * orders * self.front_rad)
        by_rear = rear * np.exp(-1j * orders * self.rear_rad)
        felt = np.sinc(orders * self.arc_rad / math.tau) / np.sinc(self.arc_rad / math.tau)
        return np.asarray(1 + felt * (by_front + by_rear), complex)

    def growth_per_rev(
        self,
        orders: NDArray[np.int64],
        cutting_over_machine: float,
        yielding: Response = np.ones_like,
    ) -> Array:
        """Each order's amplitude over that of a revolution before.

        `cutting_over_machine` is Kp/k, which is also τ in revolutions. `yielding` is the machine's
        compliance over its static one, with s per revolution: lobes can grow on a resonance that
        would not chatter between centres.
        """

        def characteristic(s: Complex) -> Complex:  # s is per revolution
            loop = cutting_over_machine * yielding(s)
            return self.exposure(s / (1j * math.tau)) - loop * np.expm1(-s)

        whole: Complex = np.asarray(1j * math.tau * orders, complex)
        loop = cutting_over_machine * yielding(whole)
        seeds = whole - np.log(1 + self.exposure(orders.astype(complex)) / loop)
        return np.exp(refine_roots(characteristic, seeds.astype(complex), 0.5).real)
