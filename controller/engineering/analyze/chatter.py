"""Whether the set-up chatters, by what margin, and at which work speeds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from controller.blind_spots import SAFE_GAIN, SPEED_DRIFT, blind_spots, why_unseen
from controller.config.process import ThreeLoop
from controller.config.schema import Config
from controller.engineering.analyze.cutting import SetUp
from controller.engineering.analyze.cycle import MEASURE_TAU, MODEL_INPUTS
from controller.engineering.analyze.plausible import is_assumed
from controller.engineering.analyze.topic import Plot, Row, Status, Topic, bands, settings, shown
from controller.physics import highest_resonance_hz, two_mass
from plant_models.single_grain import Array
from plant_models.stability import Dynamics
from plant_models.three_loop import ThreeLoopHead

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DAMPING_RANGE = 30.0


@dataclass(frozen=True)
class _Loop:
    damped: Callable[[float], Dynamics]  # with this many times its damping
    work_rev_s: float
    cutting_n_um: dict[str, float]  # by wheel, at that speed
    resonances_known: bool

    @cached_property
    def dynamics(self) -> Dynamics:
        return self.damped(1.0)

    @property
    def worst_n_um(self) -> float:
        return max(self.cutting_n_um.values())

    @property
    def may_chatter(self) -> bool:
        """The lobes move with each per cent of a resonance: a guess can put them anywhere."""
        if self.resonances_known:
            return self.dynamics.limit_n_um(self.work_rev_s) <= self.worst_n_um
        return self.dynamics.absolute_limit_n_um() <= self.worst_n_um

    @cached_property
    def speeds_rev_s(self) -> Array:
        return self.work_rev_s * np.linspace(0.5, 1.5, 601)

    @cached_property
    def limits_n_um(self) -> Array:
        if self.dynamics.absolute_limit_n_um() == math.inf:
            return np.full(len(self.speeds_rev_s), math.inf)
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


def chatter_topic(setup: SetUp) -> Topic:
    config = setup.config
    inputs = (*(() if config.model.structure else ("process.modes",)), *MODEL_INPUTS)
    topic = _topic("chatter", "Chatter", inputs, config, _machine_loop(setup))
    topic.rows.append(Row("blind_spots", "What the controller cannot see", blind_spots(config)))
    body = "quill" if config.part.internal else "wheel head"
    topic.doubt(
        setup.trials(inputs, lambda other: _machine_loop(other).may_chatter),
        "it can chatter",
        (
            MEASURE_TAU
            if config.model.structure
            else f"Tap-test the {body} and the work, and give `sparkout identify` the recording."
        )
        + _unseen_text(config, highest_resonance_hz(config)),
    )
    return topic


def _machine_loop(setup: SetUp) -> _Loop:
    config, machine = setup.config, two_mass(setup.config)
    guessed = (is_assumed(config, f"process.modes.{key}") for key in ("head_hz", "work_hz"))
    return _Loop(
        lambda damping: machine.with_damping(damping).dynamics(),
        config.part.speed_rev_s,
        _cutting_n_um(setup),
        config.model.structure is not None or not any(guessed),
    )


def _head(setup: SetUp) -> ThreeLoopHead:
    config, table = setup.config, setup.config.process.three_loop or ThreeLoop()
    force_rad = math.atan(1 / config.wheel.force_ratio)
    return ThreeLoopHead(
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


def _head_loop(setup: SetUp) -> _Loop:
    config, head = setup.config, _head(setup)
    # Whatever of the machine's compliance is not the head's is the wheel's and the work's.
    rest_um_n = max(1 / config.machine.stiffness_n_um - _compliance_um_n(head), 0.0)
    given_n_um = (config.process.three_loop or ThreeLoop()).cutting_stiffness_n_um
    return _Loop(
        lambda more: replace(head, damping_ratio=more * head.damping_ratio).dynamics(rest_um_n),
        config.part.speed_rev_s,
        dict.fromkeys(setup.wheels, given_n_um) if given_n_um else _cutting_n_um(setup),
        not is_assumed(config, "process.three_loop.mass_kg"),
    )


def _compliance_um_n(head: ThreeLoopHead) -> float:
    return sum(each.compliance_um_n for each in head.loops())


def three_loop_topic(setup: SetUp) -> Topic:
    head, loop = _head(setup), _head_loop(setup)
    head_um_n = _compliance_um_n(head)
    topic = _topic("three_loop", "Three-loop head", ("process.three_loop",), setup.config, loop)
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

    def fails(other: SetUp) -> bool:
        couples = _head(other).dynamics().margins(loop.worst_n_um, None).gain < 1
        return couples or _head_loop(other).may_chatter

    measure = "Tap-test the head along x and y, and fill in process.three_loop."
    topic.doubt(setup.trials(topic.inputs, fails), "it can chatter", measure)
    return topic


def _unseen_text(config: Config, hz: float) -> str:
    reason = why_unseen(config, hz)
    return f" The controller could miss chatter at {hz:.0f} Hz: {reason}." if reason else ""


def _cutting_n_um(setup: SetUp) -> dict[str, float]:
    return setup.each(lambda wheel: wheel.steepest_n_s_um * setup.config.part.speed_rev_s)


def _topic(key: str, title: str, inputs: tuple[str, ...], config: Config, loop: _Loop) -> Topic:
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
    nearby = np.abs(loop.speeds_rev_s / speed - 1) <= SPEED_DRIFT
    if min(gain, loop.gains[nearby].min()) < SAFE_GAIN:
        status = Status.PROBLEM if gain <= 1 else Status.WARNING
        topic.flag(status, *_remedy(loop, margins["fresh"].gain > SAFE_GAIN))
        topic.summary += _unseen_text(config, wave.hz)
    return topic


def _remedy(loop: _Loop, fresh_is_safe: bool) -> tuple[str, dict[str, float]]:
    ways, changes = [], {}
    pockets = bands(loop.speeds_rev_s, loop.gains > SAFE_GAIN)
    if safe := [(low, high) for low, high in pockets if high / low > 1 + 3 * SPEED_DRIFT]:
        # The middle of a pocket: the nearest, unless another is much wider.
        low, high = max(
            safe, key=lambda b: (b[1] - b[0]) / (abs(sum(b) / 2 / loop.work_rev_s - 1) + 0.1)
        )
        changes["part.speed_rev_s"] = float(f"{(low + high) / 2:.4g}")
        ways.append(f"set {settings(changes)} (once a tap test confirms the modes)")
    if fresh_is_safe:
        ways.append("dress sooner, with a lower wheel.max_bite_loss")
    if 1 < 1.1 * loop.least_damping < math.inf:
        ways.append(f"raise the damping {1.1 * loop.least_damping:.2g} times")
    ways.append("use a more yielding wheel")
    return f"Against chatter, {', or '.join(ways)}.", changes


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
