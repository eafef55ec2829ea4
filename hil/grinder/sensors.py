"""What the PLC's input cards read."""

import math
from collections.abc import Iterator

import numpy as np

from controller.config.schema import Config
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from hil.grinder.traits import Traits

SIGNALS = ("position_um", "power_w", "force_n", "gauge_um")
_NOISE_BATCH = 4096
_WANDER_S = 90.0  # the force sensor's zero wanders with this period, besides following the warmth
_WANDER_SHARE = 0.2


def _normal_noise(rng: np.random.Generator) -> Iterator[float]:
    while True:
        yield from rng.standard_normal(_NOISE_BATCH).tolist()


def _in_steps(value: float, resolution: float) -> float:
    return round(value / resolution) * resolution if resolution else value


class Sensors:
    def __init__(
        self, config: Config, traits: Traits, faults: Faults, mechanism: Mechanism, seed: int
    ) -> None:
        self._traits, self._faults, self._mechanism = traits, faults, mechanism
        self._has_force = config.sensors.force_sensor
        self._rng = np.random.default_rng([seed, 1])
        self._noise = _normal_noise(self._rng).__next__
        self._power_share = -math.expm1(-mechanism.step_s * 1e3 / traits.power_lag_ms)
        self._force_share = -math.expm1(-mechanism.step_s * 1e3 / traits.force_lag_ms)
        self._ripple_phase = self._rng.uniform(0, math.tau)
        self._load_w = self._load_n = self._held_w = self._power_due_s = self._zero_n = 0.0
        self.readings = (math.nan, math.nan, math.nan, math.nan)  # in the order of SIGNALS
        self.sample([])

    def sample(self, forces_n: list[float]) -> None:
        """Read every input, after the steps that had these forces."""
        traits, mechanism, noise = self._traits, self._mechanism, self._noise
        load_w, load_n = self._load_w, self._load_n
        power_share, force_share = self._power_share, self._force_share
        watts_per_n = mechanism.watts_per_n
        drag_w = traits.coolant_drag_w if mechanism.ring else 0.0
        for each_n in forces_n:
            load_w += power_share * (each_n * watts_per_n + drag_w - load_w)
            load_n += force_share * (each_n - load_n)
        self._load_w, self._load_n = load_w, load_n

        broken = self._faults.signals
        if broken:
            load_w *= not ("power_w" in broken and broken["power_w"].dead)
            load_n *= not ("force_n" in broken and broken["force_n"].dead)
        ripple = math.sin(math.tau * mechanism.wheel_turns + self._ripple_phase)
        if mechanism.time_s >= self._power_due_s:
            self._update_slow_signals(load_w, ripple)
        force_n = gauge_um = math.nan
        if self._has_force:
            force_n = load_n + self._zero_n + traits.force_ripple_n * ripple
            force_n += traits.force_noise_n * noise()
        if traits.in_process_gauge:
            gauge_um = mechanism.stock_left_um + traits.gauge_noise_um * noise()
        position_um = mechanism.motor_um if traits.encoder_on_motor else mechanism.position_um
        position_um += traits.position_noise_um * noise()
        position_um = _in_steps(position_um, traits.position_resolution_um)
        readings = (position_um, self._held_w, force_n, gauge_um)
        if broken:
            position_um, power_w, force_n, gauge_um = (
                broken[name].reading(sound, last) if name in broken else sound
                for name, sound, last in zip(SIGNALS, readings, self.readings, strict=True)
            )
            readings = (position_um, power_w, force_n, gauge_um)
        self.readings = readings

    def _update_slow_signals(self, load_w: float, ripple: float) -> None:
        traits, time_s, warmth = self._traits, self._mechanism.time_s, self._mechanism.warmth
        self._power_due_s = max(self._power_due_s + traits.power_period_ms / 1e3, time_s)
        power_w = traits.power_noise_w * self._noise()
        if not self._faults.wheel_stopped:
            idle_w = traits.idle_power_w + traits.idle_drift_w * warmth
            power_w += idle_w + load_w + traits.power_ripple_w * ripple
        power_w = _in_steps(power_w, traits.power_resolution_w)
        self._held_w = 0.0 if self._rng.random() < traits.power_dropout_share else power_w
        wander = _WANDER_SHARE * math.sin(math.tau * time_s / _WANDER_S)
        self._zero_n = traits.force_zero_n + traits.force_drift_n * (warmth + wander)
