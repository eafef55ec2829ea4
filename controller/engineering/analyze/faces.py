"""The double-disc job: both faces' force, heat, flatness and wheel wear."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from controller.config import process
from controller.config.schema import Config
from controller.engineering.analyze.first_guess import GRAIN_INPUTS, abrasion, wear_law
from controller.engineering.analyze.plausible import changed, is_assumed, variants
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, Trial
from controller.errors import InputError
from controller.physics import half_space, harm_c
from plant_models.disc_geometry import DiscGeometry
from plant_models.double_disc import DoubleDisc, FacePass

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TABLE = "process.double_disc"
_MIN_CHIP = "process.grains.min_chip_um"
_USUAL_J_MM3 = (30.0, 100.0)
_WORK_SHARES = (0.15, 0.75)  # over a contact of seconds, it depends on the coolant
_FITTING_STEPS = 40


def usual_min_chip_um(config: Config, job: process.DoubleDisc) -> dict[str, float]:
    """A guess for the thinnest chip, if none is given, that makes the specific energy usual.

    The default suits plunge grinding. A face's chips are far thinner, and would take several
    times the energy that shops find.
    """
    if not is_assumed(config, _MIN_CHIP):
        return {}
    part, chip_um = config.part, config.process.grains.min_chip_um
    for _ in range(4):  # the energy goes about with the chip
        machine = _machine(changed(config, {_MIN_CHIP: chip_um}), job)
        face = machine.grind(part.diameter_mm, part.stock_um + part.stock_spread_um, _FITTING_STEPS)
        if face.energy_j_mm3 <= _USUAL_J_MM3[1]:
            break
        chip_um = max(0.95 * chip_um * _USUAL_J_MM3[1] / face.energy_j_mm3, 0.01)
    return {_MIN_CHIP: chip_um}


def faces_topic(config: Config, job: process.DoubleDisc, guesses: dict[str, float]) -> Topic:
    machine, part = _machine(changed(config, guesses), job), config.part
    stock_um = part.stock_um + part.stock_spread_um
    faces = {
        "large": machine.grind(part.diameter_mm, stock_um),
        "small": machine.grind(job.small_face_mm, stock_um),
    }

    def each(figure: Callable[[FacePass], float]) -> dict[str, float]:
        return {name: float(figure(face)) for name, face in faces.items()}

    force_n, power_w = each(lambda f: f.normal_n.max()), each(lambda f: f.power_w.max())
    hottest_c, flatness_um = each(lambda f: f.hottest_spot_c.max()), each(lambda f: f.flatness_um)
    energy_j_mm3 = each(lambda f: f.energy_j_mm3)
    rows = [
        Row("normal_force_n", "Peak normal force, N", force_n),
        Row("tangential_force_n", "Peak tangential force, N", each(lambda f: f.tangential_n.max())),
        Row("power_w", "Peak cutting power, W", power_w),
        Row("energy_j_mm3", "Specific energy, J/mm³ (30–100 is usual)", energy_j_mm3),
        Row("temperature_c", "Peak of the face's mean, °C", each(lambda f: f.temperature_c.max())),
        Row("hottest_spot_c", "The hottest spot, °C", hottest_c),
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
        f"{force_n['small']:.0f} N and {power_w['small']:.0f} W, at "
        f"{energy_j_mm3['large']:.0f} and {energy_j_mm3['small']:.0f} J/mm³"
        f"{' (assumed)' * bool(guesses)}. The hottest spot "
        f"reaches {max(hottest_c.values()):.0f} °C, and {harm_c(config):g} °C harms it. "
        f"{machine.turns_on_land:.1f} turns on the land.",
        (_TABLE, "process.wear", *GRAIN_INPUTS),
        rows,
        [
            Plot("Force, power and temperature through the pass", lambda f: _draw_pass(f, faces)),
            Plot("The faces, the land and the wear", lambda f: _draw_form(f, machine, faces)),
        ],
    )
    _check_geometry(topic, config, machine, max(flatness_um.values()))
    misshapen = topic.status == Status.PROBLEM
    peaks = _Peaks(*(max(each.values()) for each in (hottest_c, force_n, power_w)))
    for passed in _passed_limits(config, peaks):
        advice = f"The {passed}: lower {_TABLE}.feed_mm_s, take less stock or open the wheel."
        topic.flag(Status.PROBLEM, advice)
    if not misshapen:
        topic.doubt(
            _trials(config, peaks, guesses, energy_j_mm3["large"]),
            "a limit is passed",
            f"Read the spindle's power and set {_MIN_CHIP} so that it agrees; etch a face, and do "
            "the same with process.heat.work_share.",
        )
    return topic


class _Peaks(NamedTuple):
    temperature_c: float
    force_n: float
    power_w: float


def _passed_limits(config: Config, peaks: _Peaks) -> list[str]:
    """The heat soaks in for seconds, far deeper than the stock, so none of it is ground off."""
    cycle = config.cycle
    most_c = min(harm_c(config), cycle.max_temperature_c or math.inf)
    return [
        f"{name} passes its limit of {limit:g} {unit}"
        for name, peak, limit, unit in (
            ("temperature", peaks.temperature_c, most_c, "°C"),
            ("force", peaks.force_n, cycle.rough_force_n, "N"),
            ("power", peaks.power_w, cycle.max_cutting_power_w, "W"),
        )
        if peak > limit
    ]


def _trials(
    config: Config, peaks: _Peaks, guesses: dict[str, float], energy_j_mm3: float
) -> Iterator[Trial]:
    """The loads are taken to go with the specific energy, and the heat with the work's share."""
    heat = config.process.heat

    def fails(other: Config = config, load: float = 1.0, warmth: float = 1.0) -> bool:
        hottest_c = heat.bulk_c + load * warmth * (peaks.temperature_c - heat.bulk_c)
        scaled = _Peaks(hottest_c, load * peaks.force_n, load * peaks.power_w)
        return bool(_passed_limits(other, scaled))

    for key, chip_um in guesses.items():
        for load in (usual / max(energy_j_mm3, 1e-9) for usual in _USUAL_J_MM3):
            yield Trial(key, load * chip_um, fails(load=load))
    if is_assumed(config, key := "process.heat.work_share"):
        yield from (Trial(key, s, fails(warmth=s / heat.work_share)) for s in _WORK_SHARES)
    for key, value, other in variants(config, ("process.material",)):
        yield Trial(key, value, fails(other))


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
        config.process.heat.work_share * config.process.heat.burn_factor,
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
        (mean,) = heat.plot(face.time_s, face.temperature_c, ":")
        heat.plot(face.time_s, face.hottest_spot_c, color=mean.get_color())
    labels = ("normal force, N", "cutting power, W", "hottest spot, °C (dotted: mean)")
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
