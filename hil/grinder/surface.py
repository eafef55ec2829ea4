"""What a cut leaves in a ring's surface: roughness, burn, and the shape round it."""

import math
from dataclasses import replace

import numpy as np

from controller.config.schema import Config
from controller.physics import harm_c, plunge_heat, roughness
from hil.grinder.traits import Traits
from plant_models.burn import Burn

LOWEST_WAVINESS_ORDER = 10


class TrueModels:
    """The configured models of heat and roughness, with this machine's own constants."""

    def __init__(self, config: Config, traits: Traits) -> None:
        heat, assumed, turning = plunge_heat(config), roughness(config), 1 - traits.work_slip
        self.heat = replace(
            heat,
            work_share=heat.work_share * traits.heat_factor,
            work_speed_m_s=heat.work_speed_m_s * turning,
        )
        self.burn = Burn(self.heat, harm_c(config))
        self.roughness = replace(
            assumed,
            floor_um=assumed.floor_um * traits.roughness_floor_factor,
            reference_um=assumed.reference_um * traits.roughness_factor,
            settling_ratio=assumed.settling_ratio * traits.roughness_settling_factor,
            work_over_wheel_speed=assumed.work_over_wheel_speed * turning,
            turn_s=assumed.turn_s / turning,
        )


class Surface:
    """One ring's, while it is cut."""

    def __init__(self, models: TrueModels) -> None:
        self._models = models
        self.ra_um = self.peak_temperature_c = 0.0
        self._sound_from_um = math.inf  # the stock at which the deepest harm would be gone

    def heat(self, stock_um: float, power_w: float, force_n: float, depth_um: float) -> None:
        models, cut = self._models, (power_w, force_n, depth_um)
        self.peak_temperature_c = max(self.peak_temperature_c, models.heat.surface_c(*cut))
        if layer_um := models.burn.layer_um(*cut):
            self._sound_from_um = min(self._sound_from_um, stock_um - layer_um)

    def scratch(self, depth_um: float, bite: float, tau_s: float, dt_s: float) -> None:
        self.ra_um = self._models.roughness.step_um(self.ra_um, depth_um, 1 - bite, tau_s, dt_s)

    def burnt_um(self, stock_um: float) -> float:
        """How much of a burnt or tempered layer is left in the ring at this size."""
        return max(stock_um - self._sound_from_um, 0.0)


def peak_to_valley_um(profile_um: list[float], lowest_order: int) -> float:
    """Of the waves that come at least this many times a turn."""
    orders = np.fft.rfft(profile_um)
    orders[:lowest_order] = 0
    return float(np.ptp(np.fft.irfft(orders, len(profile_um))))
