"""The reports' plots. Those that may have nothing to show yield a figure or none."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from controller.engineering.identify.cycles import Cycle
from controller.engineering.identify.estimate import value_of
from controller.engineering.identify.frequency_response import Complexes
from controller.engineering.identify.machine import QUANTITIES, MachineFit
from controller.engineering.identify.results import CycleEstimate
from controller.engineering.identify.structure import StructureFit
from controller.engineering.identify.trace import Floats
from plant_models.removal import removal_loop
from plant_models.transducer import power_transducer

_MEASURED, _FITTED, _PREDICTED = "#9aa5ad", "#0b63b5", "#d9730d"
_WIDTH_IN = 10.4
_WEAR_PLOTS = ("tau_s", "removal_rate_um_s", "force_ratio", "power_stiffness_w_um")


def _figure(
    rows: int, columns: int, height_in: float, left_in: float = 0.9, titled: bool = False
) -> tuple[Figure, list[list[Axes]]]:
    """With fixed margins, since a layout engine would draw everything twice."""
    figure = Figure(figsize=(_WIDTH_IN, height_in))
    axes = figure.subplots(rows, columns, sharex="col", squeeze=False)
    figure.subplots_adjust(
        left=left_in / _WIDTH_IN,
        right=0.98,
        bottom=0.55 / height_in,
        top=1 - 0.4 / height_in,
        hspace=0.3 if titled else 0.1,
    )
    for each in axes.flat:
        each.grid(alpha=0.3)
    return figure, [list(row) for row in axes]


def time_bars(fit: MachineFit, estimate: CycleEstimate | None) -> Iterator[Figure]:
    budget = fit.mean_budget
    if budget is None:
        return
    figure, [[axes]] = _figure(1, 1, 2.0, left_in=1.6)
    if estimate:
        axes.barh(estimate.label, estimate.cycle_s, color="#2e8b57")
    left = 0.0
    for label, seconds, colour in (
        ("air", budget.air_s, _MEASURED),
        ("heavy feed", budget.heavy_feed_s, _FITTED),
        ("light feed", budget.light_feed_s, "#8fc1ee"),
        ("dwell", budget.dwell_s, _PREDICTED),
    ):
        axes.barh("recorded", seconds, left=left, color=colour, label=label)
        left += seconds
    axes.set_xlabel("s")
    axes.yaxis.grid(False)
    figure.legend(loc="upper right", ncols=4, frameon=False)
    yield figure


def measured_and_fitted(fit: MachineFit) -> Figure:
    """The cycle that fits about as well as most, beside the one that fits worst."""
    by_miss = np.argsort([cycle.fit.miss for cycle in fit.cycles])
    shown = {int(by_miss[len(by_miss) // 2]): "typical fit"}
    shown.setdefault(int(by_miss[-1]), "worst fit")
    rows = 2 + any(fit.cycles[index].power for index in shown)
    figure, axes = _figure(rows, len(shown), 2.3 * rows)
    for column, (index, title) in zip(zip(*axes, strict=True), shown.items(), strict=True):
        column[0].set_title(f"cycle {index + 1}: {title}")
        _draw_cycle(list(column), fit.cycles[index])
    axes[0][0].legend(fontsize="small")
    return figure


def _draw_cycle(axes: list[Axes], cycle: Cycle) -> None:
    cut = cycle.cut
    time_s = cut.time_s - cycle.contact_s
    axes[0].plot(time_s, cut.signal, ".", color=_MEASURED, markersize=4, label="measured")
    axes[0].plot(time_s, cycle.fit.fitted, color=_FITTED, label="fitted")
    if cycle.predicted:
        label = "from other cycles"
        axes[0].plot(time_s, cycle.predicted.fitted, "--", color=_PREDICTED, label=label)
    axes[0].set_ylabel("power, W" if cut.force_n is None else "force, N")
    if cycle.power and cut.power_w is not None:
        axes[1].plot(time_s, cut.power_w, ".", color=_MEASURED, markersize=4)
        axes[1].plot(time_s, cycle.power.fitted_w, color=_FITTED)
        axes[1].set_ylabel("power, W")
    depth_um = cut.position_um - cycle.fit.surface_um
    axes[-1].plot(time_s, depth_um, color="#1d2327")
    axes[-1].set(
        xlabel="time from contact, s",
        ylabel="slide past contact, µm",
        ylim=(-0.2 * depth_um.max(), 1.1 * depth_um.max()),
    )


def wear(fit: MachineFit) -> Iterator[Figure]:
    names = [name for name in _WEAR_PLOTS if name in fit.drift][:3]
    if len(fit.cycles) < 3 or not names:
        return
    figure, axes = _figure(len(names), 1, 1.7 * len(names) + 0.8, titled=True)
    readings = [cycle.readings for cycle in fit.cycles]
    for [row], name in zip(axes, names, strict=True):
        row.plot(range(1, len(readings) + 1), [each[name].value for each in readings], ".")
        label, unit = QUANTITIES[name][:2]
        row.set_title(f"{label}, {unit}".rstrip(", "), loc="left", fontsize="medium")
        row.xaxis.set_major_locator(MaxNLocator(integer=True))
        for dress in np.flatnonzero(np.diff(fit.history.run)):
            row.axvline(dress + 1.5, color=_PREDICTED, linestyle=":")
    axes[-1][0].set_xlabel("cycle; a dotted line is a dress")
    yield figure


def removal_bode(fit: MachineFit) -> Iterator[Figure]:
    """From the slide to the force and to the power, for small moves at the reference load."""
    known = {name: value for name, found in fit.typical.items() if (value := value_of(found))}
    if "tau_s" not in known:
        return
    # For small moves it is the law's slope that counts, not its secant.
    tau_s = known["tau_s"] * known.get("force_exponent", 1.0)
    frequency_hz = np.geomspace(0.01 / tau_s, 30 / tau_s, 200)
    s = 2j * np.pi * frequency_hz
    deflection = s * removal_loop(1.0, tau_s)(s)  # the feed is s times the position
    figure, [[gain], [phase]] = _figure(2, 1, 5)
    if "stiffness_n_um" in known:
        _draw_bode(gain, phase, frequency_hz, known["stiffness_n_um"] * deflection, "force, N/µm")
    if "power_stiffness_w_um" in known:
        seen = deflection * power_transducer(known.get("power_lag_ms", 0) / 1000)(s)
        _draw_bode(gain, phase, frequency_hz, known["power_stiffness_w_um"] * seen, "power, W/µm")
    gain.set(title="Bode diagram: the response to the slide's position", ylabel="gain")
    phase.set_xlabel("frequency, Hz")
    if gain.lines:
        gain.legend()
        yield figure


def structure_bode(fit: StructureFit) -> Figure:
    response = fit.response
    figure, axes = _figure(2 if response.coherence is None else 3, 1, 7.5)
    gain, phase = axes[0][0], axes[1][0]
    measured, fitted = fit.modal.sign * response.compliance_um_n, fit.modal.fitted_um_n
    dots = {"linestyle": "", "marker": ".", "color": _MEASURED}
    _draw_bode(gain, phase, response.frequency_hz, measured, "measured", **dots)
    _draw_bode(gain, phase, response.frequency_hz, fitted, "fitted", color=_FITTED)
    gain.set(ylabel="compliance, µm/N", ylim=(np.abs(fitted).min() / 4, np.abs(fitted).max() * 3))
    gain.legend()
    if response.coherence is not None:
        axes[2][0].plot(response.frequency_hz, response.coherence, color="#1d2327", linewidth=1)
        axes[2][0].set(ylabel="coherence", ylim=(0, 1.05))
    axes[-1][0].set_xlabel("frequency, Hz")
    return figure


def _draw_bode(
    gain: Axes, phase: Axes, frequency_hz: Floats, response: Complexes, label: str, **style: Any
) -> None:
    gain.loglog(frequency_hz, np.abs(response), label=label, **style)
    for axis in (gain.xaxis, gain.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 3)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(NullLocator())
    # From -240° to 120°, so that a phase near -180° does not jump about.
    phase.plot(frequency_hz, (np.angle(response, deg=True) + 240) % 360 - 240, **style)
    phase.set_ylabel("phase, °")
