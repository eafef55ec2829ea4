"""The normal force right now, from the discretised transfer functions and the sensors."""

from functools import cache
from typing import NamedTuple

import control
import numpy as np

from controller.config.schema import Config
from controller.physics import nominal_tau_s
from plant_models.removal import removal_loop
from plant_models.transducer import power_transducer

# Per tick at 2 ms, in newtons: what the model misses (lobes, run-out), and each sensor's noise.
_MODEL_NOISE_N = 1.0
_FORCE_NOISE_N = 2.0
_POWER_NOISE_N = 4.0
# Beside a force sensor, power is only as good as the force ratio.
_POWER_NOISE_BESIDE_FORCE_N = 20.0
_STEPS_S = (0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032)


class _Design(NamedTuple):
    step_s: float
    removal_pole: float
    transducer_pole: float
    gains: tuple[float, ...]  # force and lagged force, each from force and from power


@cache
def _designs(tau_s: float, lag_s: float, force_sensor: bool) -> tuple[_Design, ...]:
    """An observer for each step length, as plain numbers, so that a tick needs no numpy."""
    return tuple(_design_at(step_s, tau_s, lag_s, force_sensor) for step_s in _STEPS_S)


def _design_at(step_s: float, tau_s: float, lag_s: float, force_sensor: bool) -> _Design:
    removal, transducer = (
        float(control.c2d(control.ss(system), step_s).poles()[0].real)
        for system in (removal_loop(1.0, tau_s), power_transducer(lag_s))
    )
    transition = np.array([[removal, 0.0], [(1 - transducer) * removal, transducer]])
    outputs = np.eye(2) if force_sensor else np.diag([0.0, 1.0])
    power_noise_n = _POWER_NOISE_BESIDE_FORCE_N if force_sensor else _POWER_NOISE_N
    sensor_noise = np.diag([_FORCE_NOISE_N**2, power_noise_n**2])
    model_noise = np.diag([_MODEL_NOISE_N**2 * step_s / 0.002, 1e-6])
    _, spread, _ = control.dlqe(transition, np.eye(2), outputs, model_noise, sensor_noise)
    gains = spread @ outputs.T @ np.linalg.inv(outputs @ spread @ outputs.T + sensor_noise)
    # Rounded, so that a replay on a CPU whose linear algebra differs in the last bit agrees.
    rounded = [round(float(value), 8) for value in (removal, transducer, *gains.flat)]
    return _Design(step_s, rounded[0], rounded[1], tuple(rounded[2:]))


class ForceObserver:
    """States: the force, and the force as the power transducer shows it."""

    def __init__(self, config: Config) -> None:
        self._tau_s, sensors = nominal_tau_s(config), config.sensors
        self._designs = _designs(self._tau_s, sensors.power_lag_ms / 1e3, sensors.force_sensor)
        self._design = self._designs[0]
        self.force_n = self._lagged_n = 0.0

    def predict(self, step_s: float, pushed_n: float, threshold_n: float, tau_s: float) -> None:
        """`pushed_n` is stiffness times the slide's travel; `tau_s` is today's time constant."""
        if not 0.6 < step_s / self._design.step_s < 1.6:
            self._design = min(self._designs, key=lambda each: abs(each.step_s - step_s))
        steps = step_s / self._design.step_s
        force_n = self.force_n + pushed_n
        if not force_n > 0.0:
            force_n = 0.0
        elif force_n > threshold_n:
            kept = self._design.removal_pole ** (steps * self._tau_s / tau_s)
            force_n = threshold_n + kept * (force_n - threshold_n)
        self.force_n = force_n
        self._lagged_n += (1.0 - self._design.transducer_pole**steps) * (force_n - self._lagged_n)

    def correct(self, force_n: float, power_as_force_n: float) -> None:
        force_miss_n, power_miss_n = force_n - self.force_n, power_as_force_n - self._lagged_n
        gains = self._design.gains
        self.force_n += gains[0] * force_miss_n + gains[1] * power_miss_n
        self._lagged_n += gains[2] * force_miss_n + gains[3] * power_miss_n
