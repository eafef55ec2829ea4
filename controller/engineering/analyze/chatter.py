"""Whether the set-up chatters, by what margin, and at which work speeds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from controller.blind_spots import blind_spots
from controller.config.process import ThreeLoop
from controller.config.schema import Config
from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.cycle import MODEL_INPUTS
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, bands, shown
from controller.physics import two_mass
from plant_models.single_grain import Array
from plant_models.stability import Dynamics
from plant_models.three_loop import ThreeLoopHead

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The configured stiffness may be a quarter off.
_SAFE_GAIN = 1.33
_SPEED_DRIFT = 0.005
_DAMPING_RANGE = 30.0


@dataclass(frozen=True)
class _Loop:
    damped: Callable[[float], Dynamics]  # with this many times its damping
    work_rev_s: float
    cutting_n_um: dict[str, float]  # by wheel, at that speed

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.damped(1.0)

    @property
    def worst_n_um(self) -> float:
        return max(self.cutting_n_um.values())

    @cached_property
    def speeds_rev_s(self) -> Array:
        return self.work_rev_s * np.linspace(0.5, 1.5, 601)

    @cached_property
    def limits_n_um(self) -> Array:
        return np.array([self.dynamics.limit_n_um(speed) for speed in self.speeds_rev_s])

    @property
    def gains(self) -> Array:
        """A faster ring is cut less deep for the same force, so its cutting stiffness is higher."""
        return self.limits_n_um / (self.worst_n_um * self.speeds_rev_s / self.work_rev_s)

    @cached_property
    def least_damping(self) -> float:
        """The multiple of its damping with which no work speed would chatter; inf if none."""

        def holds(factor: float) -> bool:
            return self.damped(factor).absolute_limit_n_um() > self.worst_n_um

        low, high = 1 / _DAMPING_RANGE, _DAMPING_RANGE
        if not holds(high):
            return math.inf
        for _ in range(12):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if holds(middle) else (middle, high)
        return high


def machine_dynamics(config: Config, damping: float = 1.0) -> Dynamics:
    machine = two_mass(config).with_damping(damping)
    return Dynamics(machine.compliance(), machine.resonances_hz)


def chatter_topic(setup: SetUp) -> Topic:
    config = setup.config
    loop = _Loop(
        lambda damping: machine_dynamics(config, damping),
        config.part.speed_rev_s,
        _cutting_n_um(setup),
    )
    structure = () if config.model.structure else ("process.modes",)
    topic = _topic("chatter", "Chatter", (*structure, *MODEL_INPUTS), loop)
    topic.rows.append(Row("blind_spots", "What the controller cannot see", blind_spots(config)))
    return topic


def three_loop_topic(setup: SetUp, table: ThreeLoop) -> Topic:
    config = setup.config
    force_rad = math.atan(1 / config.wheel.force_ratio)
    head = ThreeLoopHead(
        table.x_stiffness_n_um,
        table.y_stiffness_n_um,
        table.rocking_stiffness_n_m_rad,
        table.mass_kg,
        table.inertia_kg_m2,
        table.arm_mm / 1e3,
        table.damping_ratio,
        math.radians(table.normal_angle_deg),
        force_rad if table.force_angle_deg is None else math.radians(table.force_angle_deg),
    )
    # Whatever of the machine's compliance is not the head's is the wheel's and the work's.
    head_um_n = sum(each.compliance_um_n for each in head.loops())
    rest_um_n = max(1 / config.machine.stiffness_n_um - head_um_n, 0.0)
    given_n_um = table.cutting_stiffness_n_um
    loop = _Loop(
        lambda more: replace(head, damping_ratio=more * head.damping_ratio).dynamics(rest_um_n),
        config.part.speed_rev_s,
        dict.fromkeys(setup.wheels, given_n_um) if given_n_um else _cutting_n_um(setup),
    )
    topic = _topic("three_loop", "Three-loop head", ("process.three_loop",), loop)
    alone = head.dynamics().margins(loop.worst_n_um, None)
    topic.rows += [
        Row(
            "resonances_hz",
            "Resonances of x, y and rocking, Hz",
            list(head.dynamics().resonances_hz),
        ),
        Row(
            "head_stiffness_n_um",
            "The head's own stiffness, N/µm",
            1 / head_um_n if head_um_n else None,
        ),
        Row("fresh_metal_stable", "The head alone, on fresh metal: stable", alone.stable),
        Row("fresh_metal_gain_margin", "The head alone, on fresh metal: gain margin", alone.gain),
    ]
    topic.summary += (
        f" The head alone, on fresh metal, is {'stable' if alone.stable else 'unstable'}."
    )

    def draw(figure: "Figure") -> None:
        _, curve = head.dynamics().nyquist(loop.worst_n_um, None)
        for axes, reach in zip(figure.subplots(1, 2), (None, 3.0), strict=True):
            _draw_nyquist(axes, curve.real, curve.imag, reach)

    topic.plots.append(
        Plot("Nyquist curve of the head alone on fresh metal, whole and near −1", draw)
    )
    if alone.gain < 1:
        topic.flag(
            Status.PROBLEM,
            f"The head's loops couple, and chatter from {alone.gain * loop.worst_n_um:.3g} N/µm "
            "even on fresh metal: add damping, or turn its axes so that none lies between the "
            "contact normal and the force.",
        )
    return topic


def _cutting_n_um(setup: SetUp) -> dict[str, float]:
    return setup.each(lambda wheel: wheel.steepest_n_s_um * setup.config.part.speed_rev_s)


def _topic(key: str, title: str, inputs: tuple[str, ...], loop: _Loop) -> Topic:
    dynamics, speed = loop.dynamics, loop.work_rev_s
    margins = {name: dynamics.margins(kp, speed) for name, kp in loop.cutting_n_um.items()}
    gain = min(each.gain for each in margins.values())
    wave = dynamics.fastest_wave(loop.worst_n_um, speed)
    rows = [
        Row("stable", "Stable", gain > 1),
        Row("gain_margin", "Gain margin", {name: m.gain for name, m in margins.items()}),
        Row(
            "phase_margin_deg",
            "Phase margin, °",
            {name: m.phase_deg for name, m in margins.items()},
        ),
        Row(
            "distance", "Least distance from −1", {name: m.distance for name, m in margins.items()}
        ),
        Row("cutting_stiffness_n_um", "Cutting stiffness Kp, N/µm", loop.cutting_n_um),
        Row("limit_n_um", "Kp that chatters at this speed, N/µm", dynamics.limit_n_um(speed)),
        Row("least_damping", "Times its damping that is safe at any speed", loop.least_damping),
        Row("frequency_hz", "The least damped wave, Hz", wave.hz),
        Row("growth_per_rev", "Its growth per revolution, dull wheel", wave.growth_per_rev),
        Row(
            "avoid_rev_s",
            "Work speeds that chatter, rev/s",
            bands(loop.speeds_rev_s, loop.gains < 1),
        ),
    ]
    if gain <= 1:
        when = "" if margins["fresh"].gain <= 1 else " once the wheel dulls"
        summary = (
            f"Unstable{when}: a wave of {wave.hz:.0f} Hz grows {wave.growth_per_rev - 1:.1%} each "
            f"revolution (gain margin {gain:.2f})."
        )
    elif math.isfinite(gain):
        summary = f"Stable, with a gain margin of {shown(gain)} on a dull wheel."
    elif loop.least_damping < 1:
        summary = (
            "Stable at any cutting stiffness. Chatter becomes possible below "
            f"{loop.least_damping:.0%} of its damping."
        )
    else:
        summary = "Stable at this work speed."
    pockets = bands(loop.speeds_rev_s, loop.gains > 1)
    if gain > 1 and loop.gains.min() <= 1 and pockets:
        pocket = min(pockets, key=lambda band: max(band[0] - speed, speed - band[1]))
        summary += f" It stays so from {pocket[0]:.4g} to {pocket[1]:.4g} rev/s."
    plot = Plot("Stability lobes, and the Nyquist curve", lambda figure: _draw(figure, loop))
    topic = Topic(key, title, summary, inputs, rows, [plot])
    nearby = np.abs(loop.speeds_rev_s / speed - 1) <= _SPEED_DRIFT
    if min(gain, loop.gains[nearby].min()) < _SAFE_GAIN:
        status = Status.PROBLEM if gain <= 1 else Status.WARNING
        topic.flag(status, _remedy(loop, margins["fresh"].gain > _SAFE_GAIN))
    return topic


def _remedy(loop: _Loop, fresh_is_safe: bool) -> str:
    ways = []
    pockets = bands(loop.speeds_rev_s, loop.gains > _SAFE_GAIN)
    if safe := [(low, high) for low, high in pockets if high / low > 1 + 3 * _SPEED_DRIFT]:
        # The middle of a pocket: the nearest, unless another is much wider.
        low, high = max(
            safe, key=lambda b: (b[1] - b[0]) / (abs(sum(b) / 2 / loop.work_rev_s - 1) + 0.1)
        )
        ways.append(
            f"set part.speed_rev_s = {(low + high) / 2:.4g} (once a tap test confirms the modes)"
        )
    if fresh_is_safe:
        ways.append("dress sooner, with a lower wheel.max_bite_loss")
    if 1 < 1.1 * loop.least_damping < math.inf:
        ways.append(f"raise the damping {1.1 * loop.least_damping:.2g} times")
    ways.append("use a more yielding wheel")
    return f"Against chatter, {', or '.join(ways)}."


def _draw(figure: "Figure", loop: _Loop) -> None:
    lobes, nyquist = figure.subplots(1, 2, width_ratios=(3, 2))
    speeds, top = loop.speeds_rev_s, 3 * loop.worst_n_um
    limits = np.minimum(loop.limits_n_um, top)
    lobes.fill_between(
        speeds,
        limits,
        top,
        color="#f3c9c6",
        lw=0,
        label="chatter" if (limits < top).any() else "chatter: none",
    )
    for name, cutting_n_um in loop.cutting_n_um.items():
        lobes.plot(speeds, cutting_n_um * speeds / loop.work_rev_s, label=f"{name} wheel")
    if (limits == top).all():
        halved = loop.damped(0.5)
        limits = np.minimum([halved.limit_n_um(speed) for speed in speeds], top)
        lobes.fill_between(speeds, limits, top, color="0.9", lw=0, label="only at half the damping")
    lobes.axvline(loop.work_rev_s, color="black", ls=":")
    lobes.set(xlabel="work speed, rev/s", ylabel="cutting stiffness Kp, N/µm", ylim=(0, top))
    lobes.legend(loc="upper left")
    _, curve = loop.dynamics.nyquist(loop.worst_n_um, loop.work_rev_s)
    _draw_nyquist(nyquist, curve.real, curve.imag, 3.0)


def _draw_nyquist(axes: "Axes", real: Array, imaginary: Array, reach: float | None) -> None:
    axes.plot(real, imaginary, lw=0.8)
    axes.plot(-1, 0, "r+", markersize=12)
    axes.set(xlabel="Re L", ylabel="Im L")
    if reach:
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
