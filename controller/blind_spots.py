"""Telling people which vibration the core cannot see."""

import math

from controller.config.schema import Config
from controller.physics import highest_resonance_hz, least_seen_share, nominal_tau_s, two_mass

SAFE_GAIN = 1.33  # the configured stiffness may be a quarter off
SPEED_DRIFT = 0.005
_SLOWEST_HZ = 5
_FAINT_SHARE = 0.25


def blind_spots(config: Config, period_s: float | None = None) -> str:
    """Which vibration cannot be seen at this tick period (the configured one if not given)."""
    if not config.cycle.watch_vibration:
        return "Chatter and wheel lobes are not looked for: cycle.watch_vibration is false."
    rate_hz = 1 / (period_s or config.cycle.period_ms / 1e3)
    text = (
        f"At {rate_hz:.0f} samples a second, vibration above {rate_hz / 2:.0f} Hz shows only as an "
        f"alias (small wheel lobes there go unseen), and within about {_SLOWEST_HZ} Hz of 0 Hz "
        f"or of a multiple of {rate_hz:.0f} Hz chatter passes for a change of the force itself"
    )
    if config.sensors.force_sensor:
        return (
            f"{text}; a force sensor that lags by {config.sensors.force_lag_ms:g} ms passes "
            f"{least_seen_share(config):.0%} of chatter at {highest_resonance_hz(config):.0f} Hz, "
            "so a wave there can hide in the sensor's noise."
        )
    corner_hz = 1e3 / (math.tau * config.sensors.power_lag_ms)
    return (
        f"{text}; with no force sensor, the power's {config.sensors.power_lag_ms:g} ms lag passes "
        f"less than a tenth of anything above {10 * corner_hz:.0f} Hz, so expect chatter and wheel "
        "lobes there to be missed."
    )


def why_unseen(config: Config, hz: float) -> str | None:
    """Why the core could miss chatter at this frequency, if it could."""
    sensors, rate_hz = config.sensors, 1e3 / config.cycle.period_ms
    if not config.cycle.watch_vibration:
        return "cycle.watch_vibration is false"
    key = "force_lag_ms" if sensors.force_sensor else "power_lag_ms"
    share = 1 / math.hypot(1, math.tau * hz * getattr(sensors, key) / 1e3)
    if share < _FAINT_SHARE:
        return f"sensors.{key} lets only {share:.0%} of it through"
    if abs(math.remainder(hz, rate_hz)) < _SLOWEST_HZ:
        return f"at {rate_hz:.0f} samples a second it passes for a change of the force itself"
    return None


def unseen_chatter(config: Config) -> str | None:
    """A warning, if a dull wheel is likely to chatter at a frequency that the core could miss."""
    dynamics, work_rev_s = two_mass(config).dynamics(), config.part.speed_rev_s
    fresh_n_um = nominal_tau_s(config) * work_rev_s * config.machine.stiffness_n_um
    cutting_n_um = SAFE_GAIN * fresh_n_um / (1 - config.wheel.max_bite_loss)
    speeds = (work_rev_s * (1 + drift) for drift in (-SPEED_DRIFT, 0, SPEED_DRIFT))
    for speed in (each for each in speeds if dynamics.limit_n_um(each) < cutting_n_um):
        hz = dynamics.fastest_wave(cutting_n_um, speed).hz
        if reason := why_unseen(config, hz):
            return (
                f"chatter at about {hz:.0f} Hz is likely, and a wavy ring could be passed as good: "
                f"{reason}; `sparkout analyze` says what to change"
            )
    return None
