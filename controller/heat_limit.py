"""The cutting power that keeps the surface below its temperature limit."""

from controller.config.schema import Config
from controller.physics import plunge_heat

# Of the temperature rise: for the force's overshoot and a force ratio lower than configured.
_MARGIN = 0.05


def power_limit_w(config: Config) -> float:
    """The lower of the configured power limit and the one that `max_temperature_c` implies."""
    cycle, wheel = config.cycle, config.wheel
    if cycle.max_temperature_c is None:
        return cycle.max_cutting_power_w
    heat = plunge_heat(config)
    aim_c = cycle.max_temperature_c - _MARGIN * (cycle.max_temperature_c - heat.bulk_c)
    # A fresh wheel presses least for its power, so its contact is the shortest and hottest.
    safe_w = heat.safe_power_w(aim_c, wheel.force_ratio / wheel.speed_m_s)
    return min(cycle.max_cutting_power_w, safe_w)
