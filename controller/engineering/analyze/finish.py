"""The roughness that the cycle leaves, and the spark-out that a limit on it takes."""

import math
from dataclasses import replace

from controller.core.learning.learned import Learned
from controller.core.learning.roughness import RoughnessCalibration
from controller.engineering.analyze.cutting import SetUp, Wheel
from controller.engineering.analyze.plausible import variants
from controller.engineering.analyze.topic import Row, Status, Topic, Trial, settings, shown
from controller.physics import roughness
from plant_models.roughness import Roughness

_INPUTS = ("process.roughness",)
_SLICES = 20
_LONGEST_DWELL_S = 120.0  # that a configuration takes
_MEASURE = "Give a ring's Ra to `sparkout measured --ra`, and pass the same folder here as --data."


def roughness_topic(setup: SetUp, learned: Learned | None) -> Topic:
    config, limit_um = setup.config, setup.config.part.roughness_ra_um
    shop = (learned.roughness if learned else RoughnessCalibration()).forecast(config, 1.0)
    model = replace(
        shop.model,
        floor_um=shop.factor * shop.model.floor_um,
        reference_um=shop.factor * shop.model.reference_um,
    )
    aim_um = (limit_um or math.inf) / shop.margin  # as the controller has it
    more_s = setup.each(lambda w: _more_spark_out_s(model, setup, w, aim_um))
    fixed = config.cycle.strategy == "fixed"
    taken_s = {name: 0.0 if fixed or s == math.inf else s for name, s in more_s.items()}

    def ra_um(true: Roughness) -> dict[str, float]:
        return {name: _ra_um(true, setup, w, taken_s[name]) for name, w in setup.wheels.items()}

    end_um = ra_um(model)
    summary = (
        f"Ra {end_um['fresh']:.2f} µm on a fresh wheel and {end_um['dull']:.2f} µm on a dull one "
        f"({'calibrated' if shop.calibrated else 'assumed'})"
    )
    if any(taken_s.values()):
        summary += f", after {shown(max(taken_s.values()))} s or more of added spark-out"
    if limit_um is None:
        summary += "; part.roughness_ra_um sets no limit."
    else:
        summary += f"; to be sure of {limit_um:g} µm, the controller asks for {aim_um:.2f}."
    rows = [
        Row("ra_um", "Ra, µm", end_um),
        Row("ra_assumed", "It is assumed, not calibrated", not shop.calibrated),
        Row(
            "unheld_ra_um",
            "Ra with no more spark-out than is configured, µm",
            setup.each(lambda w: _ra_um(model, setup, w)),
        ),
        Row("more_spark_out_s", "The least further spark-out that meets the limit, s", more_s),
    ]
    topic = Topic("roughness", "Roughness", summary, _INPUTS, rows, [])
    _advise(topic, setup, aim_um, more_s)
    if limit_um and not shop.calibrated:
        trials = (
            Trial(key, value, max(ra_um(roughness(other)).values()) > limit_um)
            for key, value, other in variants(config, _INPUTS)
        )
        topic.doubt(trials, "the ring is too rough", _MEASURE)
    return topic


def _advise(topic: Topic, setup: SetUp, aim_um: float, more_s: dict[str, float]) -> None:
    cycle = setup.config.cycle
    if math.inf in more_s.values():
        always = more_s["fresh"] == math.inf
        topic.flag(
            Status.PROBLEM if always or cycle.strategy == "fixed" else Status.WARNING,
            f"No spark-out brings {'this' if always else 'a dull'} wheel to Ra {aim_um:.2f} µm: "
            f"dress {'more finely' if always else 'sooner'}, or take a finer grit.",
        )
    elif cycle.strategy == "fixed" and any(more_s.values()):
        # Twice the least, since the cut has not quite died away when the added time begins.
        spark_out_s = math.ceil(10 * (cycle.fixed.spark_out_s + 2 * max(more_s.values()))) / 10
        changes = {"cycle.fixed.spark_out_s": min(spark_out_s, _LONGEST_DWELL_S)}
        topic.flag(Status.PROBLEM, f"The ring is too rough: set {settings(changes)}.", changes)


def _bite_loss(setup: SetUp, wheel: Wheel) -> float:
    return setup.config.wheel.max_bite_loss if wheel is setup.wheels["dull"] else 0.0


def _ra_um(model: Roughness, setup: SetUp, wheel: Wheel, more_s: float = 0.0) -> float:
    """After the cycle, and then `more_s` with the wheel just bearing."""
    loss, tau_s, ra_um = _bite_loss(setup, wheel), setup.wheel_tau_s(wheel), 0.0
    for depth_um, time_s in [*_depths_um(setup, wheel), (0.0, more_s)]:
        ra_um = model.step_um(ra_um, depth_um, loss, tau_s, time_s)
    return ra_um


def _depths_um(setup: SetUp, wheel: Wheel) -> list[tuple[float, float]]:
    """From the end of roughing on: each depth of cut, and for how many seconds."""
    cycle, work_rev_s = setup.config.cycle, setup.config.part.speed_rev_s
    if cycle.strategy != "fixed":
        stages = [(max(rate_um_s, 1e-9), um) for um, rate_um_s in setup.slices(wheel)]
        cuts = [(rate_um_s / work_rev_s, um / rate_um_s) for rate_um_s, um in stages]
        return [*cuts, (min(cycle.final_depth_um, cuts[-1][0]), cycle.spark_out_revs / work_rev_s)]
    fixed = cycle.fixed
    cuts = [(fixed.rough_feed_um_s / work_rev_s, 0.0)]
    finish_s = fixed.finish_travel_um / fixed.finish_feed_um_s
    for feed_um_s, time_s in ((fixed.finish_feed_um_s, finish_s), (0.0, fixed.spark_out_s)):
        # The cut follows a change of feed with the lag τ.
        step_s, fed_um = time_s / _SLICES, feed_um_s / work_rev_s
        kept = math.exp(-step_s / setup.wheel_tau_s(wheel))
        for _ in range(_SLICES):
            cuts.append((fed_um + (cuts[-1][0] - fed_um) * kept, step_s))
    return cuts


def _more_spark_out_s(model: Roughness, setup: SetUp, wheel: Wheel, limit_um: float) -> float:
    ra_um = _ra_um(model, setup, wheel)
    floor_um = model.steady_um(0.0, _bite_loss(setup, wheel))
    if ra_um <= limit_um:
        return 0.0
    if floor_um >= limit_um:
        return math.inf
    settling_s = model.settling_s(setup.wheel_tau_s(wheel))
    return settling_s * math.log((ra_um - floor_um) / (limit_um - floor_um))
