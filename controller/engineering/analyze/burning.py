"""At what force the ring is harmed, by either model, and whether the harm is ground off again."""

import math
from typing import TYPE_CHECKING

import numpy as np

from controller.config.schema import Config
from controller.engineering.analyze.cutting import SetUp, Wheel
from controller.engineering.analyze.plausible import changed, is_assumed, variants
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, Trial, settings, shown
from controller.engineering.assisted.stopping import round_down
from controller.heat_limit import BurnLimit, power_limit_w
from controller.physics import plunge_heat

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INPUTS = ("process.heat", "process.material")
# Shares of the heat that harms: where a recipe is too close, and where the advice puts it.
_CLOSE_SHARE, _ADVISED_SHARE = 0.95, 0.85
_LEAST_OVER_THRESHOLD = 1.1
_ETCH = (
    "Raise the force until an etched ring just shows burn; `sparkout measured --burnt` then gives "
    "process.heat.burn_factor."
)


def _from_force(forces_n: dict[str, float]) -> str:
    least_n = min(forces_n.values())
    return "at no force" if math.isinf(least_n) else f"from {shown(least_n)} N"


def burn_topic(setup: SetUp) -> Topic:
    config, heat, limit = setup.config, plunge_heat(setup.config), setup.burn
    tempering_n = setup.each(lambda w: w.cut.harmful_n(lambda *cut: limit.tempering(*cut).ratio))
    malkin_n = setup.each(lambda w: w.cut.harmful_n(lambda *cut: limit.malkin(*cut).ratio))
    burn_n = {name: min(tempering_n[name], malkin_n[name]) for name in setup.wheels}
    layer_um = setup.each(lambda w: limit.layer_um(*w.cut.at(w.recipe_n[0])))
    recipe_share = setup.each(lambda w: _recipe_share(setup, w))
    worst = max(recipe_share.values())
    rows = [
        Row("burns", "Harm stays in the ring", worst > 1 and not setup.holds_burn_limit),
        Row("tempering_force_n", "Force that tempers the surface, N", tempering_n),
        Row("malkin_force_n", "Force at Malkin's burn threshold, N", malkin_n),
        Row("burn_force_n", "The lower of them, which counts, N", burn_n),
        Row(
            "burn_power_w",
            "Its cutting power, W",
            {name: burn_n[name] * w.watts_per_n for name, w in setup.wheels.items()},
        ),
        Row(
            "rough_temperature_c",
            "Surface while roughing, °C",
            setup.each(lambda w: heat.surface_c(*w.cut.at(w.rough_n))),
        ),
        Row(
            "finish_temperature_c",
            "Surface while finishing, °C",
            setup.each(lambda w: heat.surface_c(*w.cut.at(w.finish_n))),
        ),
        Row("tempered_depth_um", "Depth that the recipe harms in roughing, µm", layer_um),
        Row("heat_share", "The recipe's heat over the most that is ground off again", recipe_share),
        Row("power_limit_w", "The power limit, whatever stock is left, W", power_limit_w(config)),
    ]
    topic = Topic(
        "burn",
        "Burn",
        f"The surface is tempered {_from_force(tempering_n)}, and Malkin's "
        f"threshold is passed {_from_force(malkin_n)}; the lower counts. The recipe roughs "
        f"with {max(layer_um.values()):.0f} µm harmed and {_finish_um(config):g} µm still to come "
        f"off, and its heat is {worst:.0%} of what is safe"
        + (", so the controller holds it back." if worst > 1 and setup.holds_burn_limit else "."),
        _INPUTS,
        rows,
        [Plot("The harmed layer, and the force that the stock allows", lambda f: _draw(f, setup))],
    )
    _advise(topic, setup, worst)
    if is_assumed(config, "process.heat.burn_factor"):
        # The controller goes on by the typical values, while the steel follows the true ones.
        cuts = [cut for wheel in setup.wheels.values() for cut in _held_cuts(setup, wheel)]
        trials = (
            Trial(key, value, _share(BurnLimit(other), cuts) > 1)
            for key, value, other in variants(config, _INPUTS)
        )
        topic.doubt(trials, "the ring is burnt", _ETCH)
    return topic


def _finish_um(config: Config) -> float:
    cycle = config.cycle
    return cycle.fixed.finish_travel_um if cycle.strategy == "fixed" else cycle.finish_stock_um


def _last_stocks_um(setup: SetUp, wheel: Wheel) -> tuple[float, float]:
    """What is left when roughing ends, and finishing. A fixed feed still has its deflection."""
    config = setup.config
    if config.cycle.strategy != "fixed":
        return _finish_um(config), 0.0
    stiffness_n_um = config.machine.stiffness_n_um
    return _finish_um(config) + wheel.rough_n / stiffness_n_um, wheel.finish_n / stiffness_n_um


def _share(limit: BurnLimit, cuts: list[tuple[float, float, float, float]]) -> float:
    return max(limit.share(*cut) for cut in cuts)


def _recipe_share(setup: SetUp, wheel: Wheel) -> float:
    stages = zip(_last_stocks_um(setup, wheel), wheel.recipe_n, strict=True)
    return _share(setup.burn, [(stock_um, *wheel.cut.at(n)) for stock_um, n in stages])


def _held_cuts(setup: SetUp, wheel: Wheel) -> list[tuple[float, float, float, float]]:
    stages = zip(_last_stocks_um(setup, wheel), wheel.recipe_n, strict=True)
    return [(left_um, *wheel.cut.at(setup.held_n(wheel, n, left_um))) for left_um, n in stages]


def _advise(topic: Topic, setup: SetUp, worst_share: float) -> None:
    if worst_share <= _CLOSE_SHARE:
        return
    config, advised = setup.config, setup
    cool = _cool_feeds if config.cycle.strategy == "fixed" else _cool_forces
    for _ in range(3):  # an assumed removal law follows the rough force
        changes = cool(config, advised)
        advised = setup.under(changed(config, changes))
    dull = advised.wheels["dull"]
    least_n = _LEAST_OVER_THRESHOLD * dull.law.threshold_force_n
    if _cool_n(advised, dull, max(dull.finish_n, least_n), 0.0) < least_n:
        topic.flag(
            Status.PROBLEM,
            "A dull wheel harms the surface before it cuts: turn the work faster, slow the wheel, "
            "or dress sooner.",
        )
        return
    status, why = Status.WARNING, "The recipe is close to burning the ring. For a margin, set"
    if worst_share > 1 and setup.holds_burn_limit:
        why = (
            "Only the controller's burn limit keeps this recipe from burning the ring, and with "
            "little margin. For more, at a cost in time, set"
        )
    elif worst_share > 1:
        status, why = Status.PROBLEM, "This recipe burns the ring, and nothing holds it back. Set"
    topic.flag(
        status, f"{why} {settings(changes) or 'lower forces'}; or turn the work faster.", changes
    )


def _cool_n(setup: SetUp, wheel: Wheel, force_n: float, stock_um: float) -> float:
    return wheel.cut.unburnt_n(setup.burn, force_n, stock_um, _ADVISED_SHARE)


def _cool_feeds(config: Config, setup: SetUp) -> dict[str, float]:
    fixed = config.cycle.fixed

    def feed_um_s(stock_um: float, now_um_s: float) -> float:
        most_n = config.cycle.trip_force_n
        cool_um_s = setup.each(lambda w: w.law.rate_um_s(_cool_n(setup, w, most_n, stock_um)))
        return round_down(max(min(now_um_s, *cool_um_s.values()), 0.01))

    rough_um_s = feed_um_s(fixed.finish_travel_um, fixed.rough_feed_um_s)
    return {
        "cycle.fixed.rough_feed_um_s": rough_um_s,
        "cycle.fixed.finish_feed_um_s": min(feed_um_s(0.0, fixed.finish_feed_um_s), rough_um_s),
    }


def _cool_forces(config: Config, setup: SetUp) -> dict[str, float]:
    """The quickest recipe that stays clear: more finish stock lets roughing run hotter."""
    part, cycle, fresh = config.part, config.cycle, setup.wheels["fresh"].law

    def force_n(stock_um: float, now_n: float) -> float:
        cool_n = min(_cool_n(setup, wheel, now_n, stock_um) for wheel in setup.wheels.values())
        return now_n if cool_n == now_n else max(math.floor(cool_n), 1)

    finish_n = force_n(0.0, cycle.finish_force_n)

    def cycle_s(finish_um: float) -> float:
        rough_n = force_n(finish_um, cycle.rough_force_n)
        stages = ((part.stock_um - finish_um, rough_n), (finish_um, finish_n))
        return sum(stock_um / max(fresh.rate_um_s(n), 1e-9) for stock_um, n in stages)

    most_um = max((part.stock_um - part.stock_spread_um) / 2, cycle.finish_stock_um)
    more_um = np.linspace(cycle.finish_stock_um, most_um, 8)[1:] // 1
    stocks_um = [cycle.finish_stock_um, *more_um[more_um > cycle.finish_stock_um].tolist()]
    finish_um = min(stocks_um, key=cycle_s)
    advised = {
        "rough_force_n": max(force_n(finish_um, cycle.rough_force_n), finish_n),
        "finish_force_n": finish_n,
        "finish_stock_um": finish_um,
    }
    return {f"cycle.{key}": value for key, value in advised.items() if value != getattr(cycle, key)}


def _draw(figure: "Figure", setup: SetUp) -> None:
    config, limit = setup.config, setup.burn
    layers, allowed = figure.subplots(1, 2)
    forces_n = np.linspace(0, 1.5 * config.cycle.trip_force_n, 100)
    stocks_um = np.linspace(0, config.part.stock_um, 40)
    for name, wheel in setup.wheels.items():
        cuts = list(map(wheel.cut.at, forces_n))
        tempered_um = [limit.tempering(*cut).layer_um for cut in cuts]
        (line,) = layers.plot(forces_n, tempered_um, label=f"tempering, {name} wheel")
        burnt_um = [limit.malkin(*cut).layer_um for cut in cuts]
        layers.plot(forces_n, burnt_um, "--", color=line.get_color(), label=f"Malkin, {name} wheel")
        most_n = [wheel.cut.unburnt_n(limit, forces_n[-1], stock_um) for stock_um in stocks_um]
        allowed.plot(stocks_um, most_n, label=f"most, {name} wheel")
        rough_n, finish_n = wheel.recipe_n
        edges_um = [0, _finish_um(config), config.part.stock_um]
        allowed.stairs([finish_n, rough_n], edges_um, baseline=None, color=line.get_color(), ls=":")
    layers.set(xlabel="normal force, N", ylabel="harmed layer, µm")
    allowed.set(xlabel="stock left, µm", ylabel="force, N (dotted: the recipe)", ylim=(0, None))
    allowed.invert_xaxis()
    layers.legend()
    allowed.legend()
