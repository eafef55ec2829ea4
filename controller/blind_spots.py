"""Telling people which vibration the core cannot see."""

import math

from controller.config.schema import Config
from controller.physics import highest_resonance_hz, least_seen_share

_SLOWEST_HZ = 5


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
