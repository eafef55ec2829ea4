"""The double-disc job: both faces' force, heat, flatness and wheel wear."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from controller.config import process
from controller.config.schema import Config
from controller.engineering.analyze.first_guess import GRAIN_INPUTS, abrasion, wear_law
from controller.engineering.analyze.topic import Plot, Row, Status, Topic
from controller.errors import InputError
from controller.physics import half_space
from plant_models.disc_geometry import DiscGeometry
from plant_models.double_disc import DoubleDisc, FacePass

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE = "process.double_disc"


def faces_topic(config: Config, job: process.DoubleDisc) -> Topic:
    machine, part = _machine(config, job), config.part
    stock_um = part.stock_um + part.stock_spread_um
    faces = {
        "large": machine.grind(part.diameter_mm, stock_um),
        "small": machine.grind(job.small_face_mm, stock_um),
    }

    def each(figure: Callable[[FacePass], float]) -> dict[str, float]:
        return {name: float(figure(face)) for name, face in faces.items()}

    force_n, power_w = each(lambda f: f.normal_n.max()), each(lambda f: f.power_w.max())
    hottest_c, flatness_um = each(lambda f: f.temperature_c.max()), each(lambda f: f.flatness_um)
    rows = [
        Row("normal_force_n", "Peak normal force, N", force_n),
        Row("tangential_force_n", "Peak tangential force, N", each(lambda f: f.tangential_n.max())),
        Row("power_w", "Peak cutting power, W", power_w),
        Row("temperature_c", "Peak temperature, °C", hottest_c),
        Row("flatness_um", "Flatness, µm", flatness_um),
        Row("wear_um_per_part", "Most wheel wear per part, µm", each(lambda f: f.wear_um.max())),
        Row("pass_s", "Time between the wheels, s", float(faces["large"].time_s[-1])),
        Row("turns_on_land", "Turns on the calibrating land", machine.turns_on_land),
        Row(
            "entry_gap_um",
            "Stock that clears the land at entry, µm",
            machine.geometry.entry_gap_um(),
        ),
    ]
    topic = Topic(
        "double_disc",
        "Double disc",
        f"The large face takes {force_n['large']:.0f} N and {power_w['large']:.0f} W, the small "
        f"{force_n['small']:.0f} N and {power_w['small']:.0f} W; up to "
        f"{max(hottest_c.values()):.0f} °C; {machine.turns_on_land:.1f} turns on the land.",
        (_TABLE, "process.wear", *GRAIN_INPUTS),
        rows,
        [
            Plot("Force, power and temperature through the pass", lambda f: _draw_pass(f, faces)),
            Plot("The faces, the land and the wear", lambda f: _draw_form(f, machine, faces)),
        ],
    )
    _check_geometry(topic, config, machine, max(flatness_um.values()))
    burn_c = min(config.process.material.burn_c, config.cycle.max_temperature_c or math.inf)
    for name, peaks, limit, unit in (
        ("temperature", hottest_c, burn_c, "°C"),
        ("force", force_n, config.cycle.rough_force_n, "N"),
        ("power", power_w, config.cycle.max_cutting_power_w, "W"),
    ):
        if max(peaks.values()) > limit:
            topic.flag(
                Status.PROBLEM,
                f"The {name} passes its limit of {limit:g} {unit}: lower {_TABLE}.feed_mm_s or "
                "take less stock.",
            )
    return topic


def _machine(config: Config, job: process.DoubleDisc) -> DoubleDisc:
    try:
        geometry = DiscGeometry(
            config.wheel.diameter_mm / 2,
            job.bore_mm / 2,
            job.land_mm,
            job.drum_radius_mm,
            job.centre_distance_mm,
            job.horizontal_tilt_mrad / 1e3,
            job.vertical_tilt_mrad / 1e3,
        )
    except ValueError as error:
        raise InputError(f"{_TABLE}: {error}") from None
    if job.small_face_mm > config.part.diameter_mm:
        raise InputError(f"{_TABLE}.small_face_mm must be at most part.diameter_mm")
    return DoubleDisc(
        geometry,
        abrasion(config),
        half_space(config),
        wear_law(config),
        config.process.heat.work_share,
        config.process.heat.bulk_c,
        config.machine.stiffness_n_um,
        config.wheel.speed_m_s,
        job.feed_mm_s,
        config.part.speed_rev_s,
    )


def _check_geometry(topic: Topic, config: Config, machine: DoubleDisc, flatness_um: float) -> None:
    part, geometry = config.part, machine.geometry
    if machine.turns_on_land < 1:
        topic.flag(
            Status.PROBLEM,
            f"The part must turn once on the land: raise part.speed_rev_s above "
            f"{part.speed_rev_s / machine.turns_on_land:.3g}, or widen the land.",
        )
    if geometry.entry_gap_um() < part.stock_um + part.stock_spread_um:
        topic.flag(
            Status.PROBLEM,
            f"The blank strikes the land on its way in: raise {_TABLE}.vertical_tilt_mrad.",
        )
    if flatness_um > part.roundness_um:
        topic.flag(
            Status.PROBLEM,
            f"Flatness of {flatness_um:.1f} µm misses part.roundness_um. The land is level at "
            f"{_TABLE}.horizontal_tilt_mrad = {geometry.flattest_horizontal_tilt_rad() * 1e3:.2f}; "
            "a slower feed also leaves less spring-back.",
        )


def _draw_pass(figure: "Figure", faces: dict[str, FacePass]) -> None:
    force, power, heat = figure.subplots(1, 3)
    for name, face in faces.items():
        force.plot(face.time_s, face.normal_n, label=f"{name} face")
        power.plot(face.time_s, face.power_w)
        heat.plot(face.time_s, face.temperature_c)
    labels = ("normal force, N", "cutting power, W", "temperature, °C")
    for axes, label in zip(figure.axes, labels, strict=True):
        axes.set(xlabel="time from entry, s", ylabel=label)
    force.legend()


def _draw_form(figure: "Figure", machine: DoubleDisc, faces: dict[str, FacePass]) -> None:
    form, land, wear = figure.subplots(1, 3)
    for name, face in faces.items():
        form.plot(face.face_radius_mm, face.left_um, label=f"{name} face")
        wear.plot(face.wheel_radius_mm, face.wear_um, drawstyle="steps-mid")
    geometry = machine.geometry
    radii_mm = np.linspace(geometry.bore_radius_mm, geometry.rim_radius_mm, 200)
    land.plot(radii_mm, geometry.profile_um(radii_mm), color="black")
    form.set(xlabel="radius on the face, mm", ylabel="over size, µm")
    land.set(xlabel="radius on the wheel, mm", ylabel="dressed profile, µm")
    wear.set(xlabel="radius on the wheel, mm", ylabel="wear per part, µm")
    form.legend()
