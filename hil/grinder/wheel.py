"""The wheel between two dresses: it dulls, wears and goes out of round."""

import math

import numpy as np

from controller.config.schema import Config
from controller.physics import wheel_profile
from hil.grinder.traits import Traits
from plant_models.removal import RemovalLaw
from plant_models.transducer import cutting_power_w

PROFILE_POINTS = 1024
_RATIO_RISE = 0.25
_RATIO_FALL = 0.25  # as a CBN wheel opens, for each share of extra force that it had
_GRADE_SPREAD = 0.15  # either way, in the removal rate of one wheel and the next
_MAX_DULLNESS = 2.0  # threshold, force ratio and profile stop changing here; the bite does not
_MAX_THRESHOLD_SHARE = 0.95
_MIN_BITE = 1e-6


class Wheel:
    """Its age is in parts: the stock that it has ground, over a mean blank's."""

    def __init__(self, config: Config, traits: Traits, rng: np.random.Generator) -> None:
        self._traits, self._rng = traits, rng
        self._speed_m_s = config.wheel.speed_m_s
        self._rough_n = config.cycle.rough_force_n
        reference_n = config.model.reference_force_n or self._rough_n
        self._max_threshold_n = _MAX_THRESHOLD_SHARE * min(reference_n, config.cycle.finish_force_n)
        self._fresh_rate_um_s = RemovalLaw(
            self._threshold_n(0.0),
            traits.force_exponent,
            reference_n,
            traits.cutting_stiffness_n_s_um,
        ).rate_um_s(self._rough_n)
        self._grade = 1.0
        self._profile = wheel_profile(config)
        self._shape = self._profile.draw(rng)
        self.age = float(traits.parts_since_dress)

    def dress(self) -> None:
        self._shape = self._profile.draw(self._rng)
        self.age = 0.0

    def change(self) -> None:
        """Another wheel of the same make, still to be dressed."""
        self._grade = 1 + self._rng.uniform(-_GRADE_SPREAD, _GRADE_SPREAD)

    @property
    def wear_um(self) -> float:
        return self.age * self._traits.wear_um_per_part

    def bite(self, age: float) -> float:
        """The share of the removal rate at the rough force that dulling has left."""
        return max(math.pow(1 - self._traits.bite_loss, self._dullness(age)), _MIN_BITE)

    def law(self, age: float, hardness: float) -> RemovalLaw:
        threshold_n = self._threshold_n(age)
        rate_um_s = self._fresh_rate_um_s * self.bite(age) / hardness * self._grade
        rate_um_s *= math.pow(1 + self._bluntness(age), -1 / self._traits.force_exponent)
        cutting_stiffness = (self._rough_n - threshold_n) / rate_um_s
        return RemovalLaw(
            threshold_n, self._traits.force_exponent, self._rough_n, cutting_stiffness
        )

    def watts_per_n(self, age: float) -> float:
        rise = _RATIO_RISE * min(self._dullness(age), _MAX_DULLNESS)
        fall = _RATIO_FALL * (self._traits.blunt_after_dress - self._bluntness(age))
        return cutting_power_w(1.0, self._speed_m_s, self._traits.force_ratio * (1 + rise - fall))

    def radii_um(self, lobes_um: float, lobe_order: int) -> list[float]:
        """The radius's deviation round the wheel, with any lobes of a fault on top."""
        life = min(self.age / self._traits.wheel_life_parts, _MAX_DULLNESS)
        angles = np.arange(PROFILE_POINTS) * math.tau / PROFILE_POINTS
        table = self._shape.table_um(life, PROFILE_POINTS) + lobes_um * np.cos(lobe_order * angles)
        radii_um: list[float] = table.tolist()
        return radii_um

    def _bluntness(self, age: float) -> float:
        """The extra force of a CBN wheel, until the cut has worn the bond back from its grains."""
        return self._traits.blunt_after_dress * math.exp(-age / self._traits.opening_parts)

    def _dullness(self, age: float) -> float:
        """0 when dressed, 1 at the end of its life."""
        return math.pow(age / self._traits.wheel_life_parts, self._traits.dulling_exponent)

    def _threshold_n(self, age: float) -> float:
        growth = 1 + min(self._dullness(age), _MAX_DULLNESS)
        return min(self._traits.threshold_force_n * growth, self._max_threshold_n)
