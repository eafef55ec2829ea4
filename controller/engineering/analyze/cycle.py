"""The force, power, time constant, cycle time and wheel wear to expect."""

import math
from typing import TYPE_CHECKING

import numpy as np

from controller.config.schema import Config
from controller.engineering.analyze.cutting import SetUp, Wheel
from controller.engineering.analyze.first_guess import GRAIN_INPUTS, grain_tau_s, wear_law
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, settings, shown
from controller.engineering.assisted.stopping import round_down
from controller.physics import equivalent_diameter_mm, nominal_tau_s

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODEL_INPUTS = ("model.tau_s", "model.threshold_force_n", "model.force_exponent")
MEASURE_TAU = "Record a few cycles, and pass what `sparkout identify` finds as --model."
# Steel takes the first to melt its chips; above the second the wheel only rubs.
_ENERGIES_J_MM3 = (14.0, 150.0)
_WORTH_SETTING, _FAR_FROM_PRIOR = 1.5, 3.0


def cycle_topic(setup: SetUp) -> Topic:
    config = setup.config

    force_n = setup.each(lambda w: w.rough_n)
    power_w = setup.each(lambda w: w.rough_n * w.watts_per_n)
    kc_n_s_um = setup.each(lambda w: w.stiffness_n_s_um(w.rough_n))
    tau_s, cycle_s = setup.each(setup.wheel_tau_s), setup.each(lambda w: _cycle_s(setup, w))
    removal_mm2_s = setup.each(lambda w: removal_per_width_mm2_s(config, w, w.rough_n))
    energy_j_mm3 = {
        name: power_w[name] / (mm2_s * config.part.width_mm) if mm2_s else math.inf
        for name, mm2_s in removal_mm2_s.items()
    }
    rows = [
        Row("rough_force_n", "Rough force, N", force_n),
        Row("rough_power_w", "Cutting power, W", power_w),
        Row(
            "rough_rate_um_s", "Rough rate, µm/s", setup.each(lambda w: w.law.rate_um_s(w.rough_n))
        ),
        Row(
            "finish_rate_um_s",
            "Finish rate, µm/s",
            setup.each(lambda w: w.law.rate_um_s(w.finish_n)),
        ),
        Row("rough_removal_mm2_s", "Q′w while roughing, mm³/s per mm", removal_mm2_s),
        Row(
            "finish_removal_mm2_s",
            "Q′w while finishing, mm³/s per mm",
            setup.each(lambda w: removal_per_width_mm2_s(config, w, w.finish_n)),
        ),
        Row("energy_j_mm3", "Specific energy while roughing, J/mm³", energy_j_mm3),
        Row("equivalent_diameter_mm", "Equivalent diameter, mm", equivalent_diameter_mm(config)),
        Row("cutting_stiffness_n_s_um", "Cutting stiffness kc, N·s/µm", kc_n_s_um),
        Row("tau_s", "Time constant τ, s", tau_s),
        Row("cycle_s", "Cycle time, s (the ideal, unless the strategy is fixed)", cycle_s),
        Row("wear_um_per_part", "Wheel wear per part, µm", _wear_um(config, setup.wheels["fresh"])),
        *_grain_rows(setup),
    ]
    removal = "which removes nothing at that force"
    if removal_mm2_s["fresh"]:
        removal = (
            f"with Q′w {shown(removal_mm2_s['fresh'])} mm³/(mm·s) at "
            f"{shown(energy_j_mm3['fresh'])} J/mm³; τ {shown(tau_s['fresh'])} s"
        )
    topic = Topic(
        "cycle",
        "Cycle",
        f"{force_n['fresh']:.0f} N and {power_w['fresh']:.0f} W on a fresh wheel, {removal}; "
        f"{_times_text(config, cycle_s)}.",
        (*MODEL_INPUTS, "process.wear", *GRAIN_INPUTS),
        rows,
        [Plot("Removal rate and power over force", lambda figure: _draw(figure, setup))],
    )
    _advise(topic, setup)
    topic.doubt(setup.trials(MODEL_INPUTS, _trips_or_stalls), "it trips or stalls", MEASURE_TAU)
    least, most = _ENERGIES_J_MM3
    if config.model.tau_s is None:
        topic.summary += " τ is a first guess, so these may be off by a factor of two."
    if not least <= energy_j_mm3["fresh"] <= most:
        topic.summary += f" Steel takes {least:g} to {most:g} J/mm³, so τ is in doubt."
        topic.leave_open(MEASURE_TAU)
    return topic


def _times_text(config: Config, cycle_s: dict[str, float]) -> str:
    if math.isinf(cycle_s["fresh"]):
        return "a part never reaches size"
    best = "" if config.cycle.strategy == "fixed" else "at best "
    fresh = f"{best}{shown(cycle_s['fresh'])} s a part"
    if math.isinf(cycle_s["dull"]):
        return f"{fresh}, but a dull wheel never reaches size"
    return f"{fresh}, and {shown(cycle_s['dull'])} s on a dull wheel"


def removal_per_width_mm2_s(config: Config, wheel: Wheel, force_n: float) -> float:
    """Q′w."""
    return wheel.law.rate_um_s(force_n) * 1e-3 * math.pi * config.part.diameter_mm


def _stalls(wheel: Wheel) -> bool:
    return wheel.finish_n <= wheel.law.threshold_force_n


def _trips_or_stalls(setup: SetUp) -> bool:
    dull = setup.wheels["dull"]
    return _stalls(dull) or dull.rough_n > setup.config.cycle.trip_force_n


def _cycle_s(setup: SetUp, wheel: Wheel) -> float:
    config = setup.config
    machine, part, cycle = config.machine, config.part, config.cycle
    if cycle.strategy == "fixed":
        fixed = cycle.fixed
        fed_um = part.stock_um + part.stock_spread_um + fixed.safety_gap_um
        return (
            (-machine.home_um - fed_um) / machine.max_feed_um_s
            + (fed_um - fixed.finish_travel_um) / fixed.rough_feed_um_s
            + fixed.finish_travel_um / fixed.finish_feed_um_s
            + fixed.spark_out_s
        )
    return (
        (-machine.home_um - part.stock_um) / machine.max_feed_um_s
        + sum(um / um_s if um_s else math.inf for um, um_s in setup.slices(wheel))
        + max(cycle.spark_out_revs, 1) / part.speed_rev_s
    )


def _wear_um(config: Config, wheel: Wheel) -> float:
    part, finish_um = config.part, config.cycle.finish_stock_um
    rates_mm2_s = [
        removal_per_width_mm2_s(config, wheel, n) for n in (wheel.rough_n, wheel.finish_n)
    ]
    ratios = wear_law(config).ratio(np.array(rates_mm2_s))
    ground_um = float(ratios @ np.array([part.stock_um - finish_um, finish_um]))
    return ground_um * part.diameter_mm / config.wheel.diameter_mm


def _grain_rows(setup: SetUp) -> list[Row]:
    at = setup.grains
    tau_s = ratio = ploughing = chip_um = energy = None
    if at:
        tau_s, ratio = grain_tau_s(setup.config, at), at.radial_n / at.tangential_n
        ploughing = at.total(at.ploughing_edges) / at.total(at.ploughing_edges + at.cutting_edges)
        chip_um, energy = (
            float(at.chip_um.max()),
            at.power_w / max(at.total(at.removed_mm2_s), 1e-9),
        )
    return [
        Row("grain_tau_s", "From the grains alone: τ, s", tau_s),
        Row("grain_force_ratio", "From the grains alone: force ratio", ratio),
        Row("grain_energy_j_mm3", "From the grains alone: specific energy, J/mm³", energy),
        Row("ploughing_share", "Share of the working edges that plough", ploughing),
        Row("chip_um", "Mean chip where the wheel leaves the stock, µm", chip_um),
    ]


def _advise(topic: Topic, setup: SetUp) -> None:
    config, fresh, dull = setup.config, setup.wheels["fresh"], setup.wheels["dull"]
    cycle = config.cycle
    if _stalls(dull):
        topic.flag(
            Status.PROBLEM,
            f"A dull wheel cuts nothing below {dull.law.threshold_force_n:.0f} N, and finishing "
            f"gets {dull.finish_n:.0f} N: raise cycle.finish_force_n or the limit that caps it.",
        )
    if cycle.strategy == "fixed":
        most_n = min(cycle.rough_force_n, cycle.max_cutting_power_w / dull.watts_per_n)
        if dull.rough_n > 1.1 * most_n:
            feed_um_s = round_down(max(dull.law.rate_um_s(most_n), 0.01))
            changes = {"cycle.fixed.rough_feed_um_s": feed_um_s}
            if feed_um_s < cycle.fixed.finish_feed_um_s:
                changes["cycle.fixed.finish_feed_um_s"] = feed_um_s
            topic.flag(
                Status.PROBLEM if dull.rough_n > cycle.trip_force_n else Status.WARNING,
                f"The fixed feed takes {dull.rough_n:.0f} N on a dull wheel: set "
                f"{settings(changes)}.",
                changes,
            )
    elif fresh.rough_n < cycle.rough_force_n:
        topic.flag(
            Status.OK,
            f"The power or burn limit, not cycle.rough_force_n, sets the pace: a fresh "
            f"wheel is held to {fresh.rough_n:.0f} N.",
        )
    if config.model.tau_s is None and setup.grains is None:
        topic.flag(
            Status.WARNING,
            "The grain model cannot reach the rough force, so τ is only a typical value: check "
            "process.grains, or give model.tau_s.",
        )
    elif (off := math.exp(abs(math.log(setup.tau_s / nominal_tau_s(config))))) > _WORTH_SETTING:
        changes = {"model.tau_s": float(f"{setup.tau_s:.2g}")}
        topic.flag(
            Status.WARNING if off > _FAR_FROM_PRIOR else Status.OK,
            f"Set {settings(changes)} until it is measured: without it the controller and the "
            f"simulated grinder start from {nominal_tau_s(config):g} s.",
            changes,
        )


def _draw(figure: "Figure", setup: SetUp) -> None:
    rate, power = figure.subplots(1, 2)
    forces_n = np.linspace(0, setup.config.cycle.trip_force_n, 100)
    for name, wheel in setup.wheels.items():
        law, held_n = wheel.law, np.array([wheel.finish_n, wheel.rough_n])
        (line,) = rate.plot(forces_n, list(map(law.rate_um_s, forces_n)), label=f"{name} wheel")
        rate.plot(held_n, list(map(law.rate_um_s, held_n)), "o", color=line.get_color())
        power.plot(forces_n, forces_n * wheel.watts_per_n)
        power.plot(held_n, held_n * wheel.watts_per_n, "o", color=line.get_color())
    power.axhline(setup.config.cycle.max_cutting_power_w, color="red", ls="--", label="limit")
    rate.set(xlabel="normal force, N (dots: finish and rough)", ylabel="removal rate, µm/s")
    power.set(xlabel="normal force, N", ylabel="cutting power, W")
    rate.legend()
    power.legend()
