"""How the roughness that the shop measures compares with the model's."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.config.schema import Config
from controller.core.numerics.bounds import clamp
from controller.physics import roughness
from plant_models.roughness import Roughness

# Typical values. Sigmas are of the logarithm.
_ASSUMED_MARGIN, _CALIBRATED_MARGIN = 1.15, 1.08
_UNKNOWN_SIGMA, _MEASURING_SIGMA, _WALK_SIGMA = 0.5, 0.07, 0.04
_MOST_FACTOR = 5.0
_RINGS_KEPT = 256


class RoughnessForecast(NamedTuple):
    model: Roughness
    bite_loss: float
    factor: float  # the shop's Ra over the model's
    calibrated: bool

    @property
    def margin(self) -> float:
        """By which a prediction has to keep below the limit."""
        return _CALIBRATED_MARGIN if self.calibrated else _ASSUMED_MARGIN

    def after_um(self, ra_um: float, depth_um: float, tau_s: float, step_s: float) -> float:
        after_um = self.model.step_um(ra_um / self.factor, depth_um, self.bite_loss, tau_s, step_s)
        return self.factor * after_um

    def at_most_um(self, depth_um: float) -> float:
        """After any time at this depth."""
        return self.margin * self.factor * self.model.steady_um(depth_um, self.bite_loss)


@dataclass(slots=True)
class RoughnessCalibration:
    factor: float = 1.0
    sigma: float = _UNKNOWN_SIGMA
    modelled_um: list[tuple[int, float]] = field(default_factory=list)  # by part number

    @property
    def calibrated(self) -> bool:
        return self.sigma < _UNKNOWN_SIGMA

    def forecast(self, config: Config, bite: float) -> RoughnessForecast:
        return RoughnessForecast(roughness(config), 1 - bite, self.factor, self.calibrated)

    def expect(self, part_number: int, modelled_um: float) -> None:
        ring = part_number, round(modelled_um, 4)
        self.modelled_um = [*self.modelled_um, ring][-_RINGS_KEPT:]

    def take(self, part_number: int, ra_um: float) -> tuple[int, str]:
        """Of part 0, the last ring. Returns the part's number, and why it is refused, if it is."""
        rings = [ring for ring in self.modelled_um if part_number in (0, ring[0]) and ring[1] > 0]
        if not rings:
            return part_number, f"it is not among the last {_RINGS_KEPT} rings ground to the end"
        part_number, modelled_um = rings[-1]
        if not 1 / _MOST_FACTOR <= ra_um / modelled_um <= _MOST_FACTOR:
            return part_number, (
                f"it is too far from the model's {modelled_um:.2f} µm: check that it is Ra in µm, "
                "and `[process.roughness]`"
            )
        variance = self.sigma**2 + _WALK_SIGMA**2
        gain = variance / (variance + _MEASURING_SIGMA**2)
        self.factor *= math.pow(ra_um / modelled_um / self.factor, gain)
        self.sigma = math.sqrt((1 - gain) * variance)
        return part_number, ""

    def bound(self) -> None:
        self.factor = clamp(self.factor, 1 / _MOST_FACTOR, _MOST_FACTOR)
        self.sigma = clamp(self.sigma, 0.0, _UNKNOWN_SIGMA)
