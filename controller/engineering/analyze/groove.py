"""A ball groove along its arc: plunged, and ground with crossed axes at the same feed."""

import math
from typing import TYPE_CHECKING

import numpy as np

from controller.config.process import Groove
from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.cycle import removal_per_width_mm2_s
from controller.engineering.analyze.first_guess import GRAIN_INPUTS, loader, plunge, wear_law
from controller.engineering.analyze.topic import Plot, Row, Status, Topic
from controller.errors import InputError
from plant_models.contact_patch import PatchLoad, crossed_groove
from plant_models.single_grain import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def groove_topic(setup: SetUp, groove: Groove, plunged: PatchLoad) -> Topic:
    """The grains give the shape of things. The plunged totals are those of the other topics."""
    config, wheel = setup.config, setup.wheels["fresh"]
    try:
        patch = crossed_groove(
            plunge(config),
            groove.radius_mm,
            math.radians(groove.arc_deg),
            math.radians(groove.crossing_deg),
        )
    except ValueError as error:
        raise InputError(f"process.groove.crossing_deg: {error}") from None
    feed_um = float(plunged.depth_um.max())
    loads = {"plunged": plunged, "crossed": loader(config, patch, plunged.radial_n)(feed_um)}

    def wear_um_s(at: PatchLoad) -> Array:
        return wear_law(config).wear_um_s(at.removed_mm2_s, config.wheel.diameter_mm / 2)

    power_w, force_n, depth_um = wheel.cut.at(wheel.rough_n)
    removal_mm3_s = removal_per_width_mm2_s(config, wheel, force_n) * config.part.width_mm
    by_force = force_n / plunged.radial_n
    by_removal = removal_mm3_s / plunged.total(plunged.removed_mm2_s)
    depth = {way: _edge_share(at.depth_um) for way, at in loads.items()}
    wear = {way: _edge_share(wear_um_s(at)) for way, at in loads.items()}
    rows = [
        Row("edge_depth_share", "Depth at the edge over that at the middle", depth),
        Row("edge_wear_share", "Wheel wear at the edge over that at the middle", wear),
        Row(
            "removal_mm3_s",
            "Removal rate, mm³/s",
            {way: by_removal * at.total(at.removed_mm2_s) for way, at in loads.items()},
        ),
        Row(
            "force_n",
            "Force along the feed, N",
            {way: by_force * at.radial_n for way, at in loads.items()},
        ),
        Row(
            "power_w",
            "Cutting power, W",
            {way: power_w * at.power_w / plunged.power_w for way, at in loads.items()},
        ),
    ]

    def draw(figure: "Figure") -> None:
        depth_axes, rate_axes, force_axes = figure.subplots(1, 3)
        for way, at in loads.items():
            degrees = np.degrees(at.patch.angle_rad)
            depth_axes.plot(degrees, depth_um * at.depth_um / feed_um, label=way)
            rate_axes.plot(degrees, by_removal * at.removed_mm2_s)
            force_axes.plot(degrees, by_force * (at.cutting_normal_n + at.ploughing_normal_n))
        labels = ("depth of cut, µm", "removal, mm³/s per mm", "normal force, N per mm")
        for axes, label in zip(figure.axes, labels, strict=True):
            axes.set(xlabel="angle along the groove, °", ylabel=label, ylim=(0, None))
        depth_axes.legend()

    topic = Topic(
        "groove",
        "Groove",
        f"Plunged, the edges are cut {depth['plunged']:.0%} as deep as the middle; "
        f"with crossed axes, {depth['crossed']:.0%}.",
        ("process.groove", "process.wear", *GRAIN_INPUTS),
        rows,
        [Plot("Depth, removal rate and force along the groove's arc", draw)],
    )
    if abs(math.log(wear["crossed"])) < abs(math.log(wear["plunged"])):
        topic.flag(
            Status.OK,
            f"Plunged, the wheel's edges wear {wear['plunged']:.0%} as fast as its middle, so it "
            f"loses its form; with crossed axes, {wear['crossed']:.0%}.",
        )
    return topic


def _edge_share(values: Array) -> float:
    return float(values[-1] / values[len(values) // 2])
