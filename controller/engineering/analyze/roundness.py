"""The waves that the wheel's profile leaves on the ring, and the lobes that its shoes grow."""

import math
from typing import TYPE_CHECKING

import numpy as np

from controller.engineering.analyze.chatter import machine_dynamics
from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, bands, shown
from controller.physics import wheel_profile, wheel_rev_s
from plant_models.forced_vibration import ForcedSpectra, forced_spectra
from plant_models.shoes import ShoeSupport
from plant_models.single_grain import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AVOID_OVER_MEDIAN = 2.0
_HARMLESS = 0.1  # of the roundness
_RATIOS_EITHER_WAY = 3.0
_SHOE_ORDERS = np.arange(2, 31)
_HARMFUL_GROWTH = 2.0


def waviness_topic(setup: SetUp) -> Topic:
    config = setup.config
    profile, dynamics, wheel_hz = (
        wheel_profile(config),
        machine_dynamics(config),
        wheel_rev_s(config),
    )
    speed, tolerance_um = config.part.speed_rev_s, config.part.roundness_um

    def spectra(wheel: str, rev_s: Array | float) -> ForcedSpectra:
        life, cutting_n_um = float(wheel == "dull"), setup.wheels[wheel].steepest_n_s_um * rev_s
        return forced_spectra(profile, life, wheel_hz, dynamics, cutting_n_um, rev_s)

    ratio = wheel_hz / speed
    ratios = np.linspace(
        max(ratio / 1.5, ratio - _RATIOS_EITHER_WAY),
        min(2 * ratio, ratio + _RATIOS_EITHER_WAY),
        3000,
    )
    now = {wheel: spectra(wheel, speed) for wheel in setup.wheels}
    swept_um = np.max([spectra(w, wheel_hz / ratios[:, None]).peaks_to_valleys_um for w in now], 0)
    too_much_um = max(_AVOID_OVER_MEDIAN * float(np.median(swept_um)), _HARMLESS * tolerance_um)
    avoid = bands(ratios, swept_um > too_much_um)
    waviness_um = {wheel: each.waviness_um for wheel, each in now.items()}
    worst_um = max(waviness_um.values())
    rows = [
        Row("speed_ratio", "Wheel speed over work speed", ratio),
        Row("waviness_um", "Waviness, µm peak to valley", waviness_um),
        Row("force_rms_n", "Force ripple, N rms", {w: each.force_rms_n for w, each in now.items()}),
        Row("avoid_ratios", "Speed ratios to avoid", avoid),
        Row(
            "avoid_rev_s",
            "The same as work speeds, rev/s",
            [(wheel_hz / b, wheel_hz / a) for a, b in avoid[::-1]],
        ),
    ]

    def draw(figure: "Figure") -> None:
        sweep, lines = figure.subplots(1, 2, width_ratios=(3, 2))
        sweep.plot(ratios, swept_um)
        sweep.axvline(ratio, color="black", ls=":", label="this set-up")
        sweep.axhline(tolerance_um, color="red", ls="--", label="roundness")
        sweep.set(xlabel="wheel speed over work speed", ylabel="waviness, µm", ylim=(0, None))
        sweep.legend(loc="center right")
        for wheel, each in now.items():
            lines.plot(each.hz, np.sqrt(2 * each.force_n2), "o", label=f"{wheel} wheel")
        lines.set(xlabel="the wheel's harmonics, Hz", ylabel="force amplitude, N", ylim=(0, None))
        lines.legend()

    nearest = sorted(sorted(avoid, key=lambda band: abs(band[0] - ratio))[:3])
    topic = Topic(
        "waviness",
        "Waviness",
        f"The wheel leaves up to {worst_um:.2f} µm at a speed ratio of {ratio:.3f}. "
        f"Nearest ratios to avoid: {shown([(round(a, 2), round(b, 2)) for a, b in nearest])}.",
        ("process.profile",),
        rows,
        [Plot("Waviness over the speed ratio, and the force at the wheel's harmonics", draw)],
    )
    if worst_um > min(too_much_um, tolerance_um):
        advice = (
            "Balance the wheel and dress it more often: no work speed nearby cures its waviness."
        )
        better = _better_ratio(ratios, swept_um, ratio)
        if swept_um[better] < tolerance_um:
            advice = (
                f"Set part.speed_rev_s = {wheel_hz / ratios[better]:.4g}, so that the wheel's "
                f"errors miss the waves of the last revolution: {swept_um[better]:.2f} µm is left."
            )
        topic.flag(Status.PROBLEM if worst_um > tolerance_um else Status.WARNING, advice)
    return topic


def _better_ratio(ratios: Array, waviness_um: Array, ratio: float) -> int:
    return int(np.argmin(waviness_um * (1 + 2 * np.abs(np.log(ratios / ratio)))))


def shoes_topic(setup: SetUp) -> Topic:
    config, shoes = setup.config, setup.config.process.shoes
    wheel = setup.wheels["fresh"]
    tau_revs = wheel.steepest_n_s_um * config.part.speed_rev_s / config.machine.stiffness_n_um
    rate_um_s = wheel.law.rate_um_s(wheel.rough_n)
    revs = min(config.part.stock_um / max(rate_um_s, 1e-9) * config.part.speed_rev_s, 1e3)

    def growth(front_deg: float, rear_deg: float) -> Array:
        support = ShoeSupport(math.radians(front_deg), math.radians(rear_deg))
        return np.nan_to_num(support.growth_per_rev(_SHOE_ORDERS, tau_revs), nan=1.0)

    per_rev = growth(shoes.front_deg, shoes.rear_deg)
    worst, growing = int(np.argmax(per_rev)), _SHOE_ORDERS[per_rev > 1 + 1e-6].tolist()
    per_part = math.exp(min(revs * math.log(per_rev[worst]), 30.0))
    rows = [
        Row("growing_orders", "Numbers of lobes that grow", growing),
        Row("worst_order", "The number that rounds off worst", int(_SHOE_ORDERS[worst])),
        Row("growth_per_rev", "Its growth per revolution", float(per_rev[worst])),
        Row("growth_per_part", "Its growth over one part", per_part),
    ]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        colours = ["tab:red" if each > 1 else "tab:blue" for each in per_rev]
        axes.bar(_SHOE_ORDERS, 100 * (per_rev - 1), color=colours)
        axes.axhline(0, color="black", lw=0.8)
        axes.set(xlabel="lobes round the ring", ylabel="growth per revolution, %")

    topic = Topic(
        "shoes",
        "Shoes",
        f"At {shoes.front_deg:g}° and {shoes.rear_deg:g}°, "
        + (f"lobes of order {shown(growing)} grow" if growing else "orders 2 to 30 round off")
        + f"; order {_SHOE_ORDERS[worst]} ends at {shown(per_part)} times its size on the blank.",
        ("process.shoes",),
        rows,
        [Plot("Which lobes the shoes round off", draw)],
    )
    if growing:
        angles = [(front, rear) for front in range(40, 71, 5) for rear in range(150, 176, 5)]
        front, rear = min(angles, key=lambda pair: growth(*pair).max())
        topic.flag(
            Status.PROBLEM if per_part > _HARMFUL_GROWTH else Status.WARNING,
            f"Move the shoes to process.shoes.front_deg = {front} and rear_deg = {rear}.",
        )
    return topic
