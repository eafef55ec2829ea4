"""The cutting power that keeps the surface below its temperature limit, and the ring unburnt."""

from controller.config.schema import Config
from controller.physics import harm_c, plunge_heat
from plant_models.burn import Burn

# Of the temperature rise: for the force's overshoot and a force ratio lower than configured.
_MARGIN = 0.05


class BurnLimit(Burn):
    """This job's burn models, with no margin. Whoever acts on it looks at `cycle.watch_burn`."""

    def __init__(self, config: Config) -> None:
        super().__init__(plunge_heat(config), harm_c(config))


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
