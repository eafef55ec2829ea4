"""How hot the surface gets, at what force it burns, and how deep the heat goes."""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq

from controller.engineering.analyze.cutting import SetUp, Wheel
from controller.engineering.analyze.topic import Plot, Row, Status, Topic
from controller.heat_limit import power_limit_w
from controller.physics import plunge_heat

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FORCE_N = 1e7
_CLOSE_SHARE = 0.9


def _cut(setup: SetUp, wheel: Wheel, force_n: float) -> tuple[float, float, float]:
    """Power, force and depth, as the heat model takes them."""
    depth_um = wheel.law.rate_um_s(force_n) / setup.config.part.speed_rev_s
    return force_n * wheel.watts_per_n, force_n, depth_um


def burn_topic(setup: SetUp) -> Topic:
    config, heat = setup.config, plunge_heat(setup.config)
    material, cycle = config.process.material, config.cycle

    def burn_force_n(wheel: Wheel) -> float:
        def excess_k(force_n: float) -> float:
            return heat.surface_c(*_cut(setup, wheel, force_n)) - material.burn_c

        return (
            float(brentq(excess_k, 0, _MOST_FORCE_N)) if excess_k(_MOST_FORCE_N) > 0 else math.inf
        )

    def tempered_um(wheel: Wheel, force_n: float) -> float:
        return heat.heated_depth_um(*_cut(setup, wheel, force_n), material.tempering_c)

    rough_c = setup.each(lambda w: heat.surface_c(*_cut(setup, w, w.rough_n)))
    finish_c = setup.each(lambda w: heat.surface_c(*_cut(setup, w, w.finish_n)))
    burn_n, deep_um = setup.each(burn_force_n), setup.each(lambda w: tempered_um(w, w.rough_n))
    rows = [
        Row("burns", "Burns", max(rough_c.values()) > material.burn_c),
        Row("rough_temperature_c", "Surface while roughing, °C", rough_c),
        Row("finish_temperature_c", "Surface while finishing, °C", finish_c),
        Row("burn_force_n", "Force that burns, N", burn_n),
        Row(
            "burn_power_w",
            "Cutting power that burns, W",
            {name: burn_n[name] * w.watts_per_n for name, w in setup.wheels.items()},
        ),
        Row("tempered_depth_um", "Depth tempered while roughing, µm", deep_um),
        Row("power_limit_w", "The power limit that the controller holds, W", power_limit_w(config)),
    ]
    hottest_c, deepest_um = max(rough_c.values()), max(deep_um.values())
    topic = Topic(
        "burn",
        "Burn",
        f"Roughing reaches {hottest_c:.0f} °C; it burns at {material.burn_c:g} °C, from "
        f"{min(burn_n.values()):.0f} N. It tempers {deepest_um:.0f} µm deep, with "
        f"{cycle.min_finish_stock_um:g} µm or more still to come off.",
        ("process.heat", "process.material"),
        rows,
        [Plot("Temperature over force, and under the surface", lambda f: _draw(f, setup))],
    )
    if hottest_c > _CLOSE_SHARE * material.burn_c:
        limit_c = math.floor(_CLOSE_SHARE * material.burn_c)
        advice = f"Set cycle.max_temperature_c = {limit_c}, so that the power is held below burn."
        if cycle.strategy == "fixed":
            advice = "Lower cycle.fixed.rough_feed_um_s: a fixed cycle holds no burn limit."
        topic.flag(Status.PROBLEM if hottest_c > material.burn_c else Status.WARNING, advice)
    if max(finish_c.values()) > material.tempering_c:
        topic.flag(
            Status.PROBLEM,
            f"Finishing itself tempers the surface, at {max(finish_c.values()):.0f} °C: lower "
            "cycle.finish_force_n, or turn the work faster.",
        )
    elif deepest_um > cycle.min_finish_stock_um:
        topic.flag(
            Status.PROBLEM if deepest_um > cycle.finish_stock_um else Status.WARNING,
            f"The tempered layer can outlast finishing: raise cycle.min_finish_stock_um to "
            f"{math.ceil(deepest_um)} and cycle.finish_stock_um with it, or rough with less power.",
        )
    return topic


def _draw(figure: "Figure", setup: SetUp) -> None:
    config, heat = setup.config, plunge_heat(setup.config)
    material, finish_um = config.process.material, config.cycle.min_finish_stock_um
    surface, below = figure.subplots(1, 2)
    forces_n = np.linspace(0, 2 * config.cycle.trip_force_n, 100)
    depths_um = np.linspace(0, 4 * config.cycle.finish_stock_um, 60)
    for name, wheel in setup.wheels.items():
        temperatures_c = [heat.surface_c(*_cut(setup, wheel, force_n)) for force_n in forces_n]
        (line,) = surface.plot(forces_n, temperatures_c, label=f"{name} wheel")
        rough = _cut(setup, wheel, wheel.rough_n)
        surface.plot(wheel.rough_n, heat.surface_c(*rough), "o", color=line.get_color())
        rises_k = [heat.material.peak_rise_k(*heat.pulse(*rough), depth) for depth in depths_um]
        below.plot(depths_um, heat.bulk_c + np.array(rises_k))
    surface.axhline(material.burn_c, color="red", ls="--", label="burn")
    below.axhline(material.tempering_c, color="red", ls="--", label="tempering")
    below.axvline(finish_um, color="black", ls=":", label="least finish stock")
    surface.set(xlabel="normal force, N (dots: rough)", ylabel="surface temperature, °C")
    below.set(xlabel="depth under the surface, µm", ylabel="peak while roughing, °C")
    surface.legend()
    below.legend()
