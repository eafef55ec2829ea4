"""One scenario's picture: force, position, stages and faults against time."""

from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.contract import Stage
from hil.bench.observation import Observation

_TRUE, _ESTIMATED, _INJECTED, _RAISED = "#1f5fa8", "#e08a00", "#7b4fa3", "#b3261e"
_ESTIMATE_GAP_S = 0.2


def trace_figure(seen: Observation, trip_n: float) -> Figure:
    figure = Figure(figsize=(10.5, 5))
    figure.subplots_adjust(left=0.085, right=0.99, top=0.93, bottom=0.09, hspace=0.08)
    panels = figure.subplots(3, 1, sharex=True, height_ratios=(5, 3, 3))
    force, position, stages = panels
    time_s, force_n, position_um, _ = np.array(seen.trace).T

    force.plot(time_s, force_n, color=_TRUE, linewidth=0.9, label="true force")
    if seen.estimates:
        force.plot(*_with_gaps(seen.estimates), color=_ESTIMATED, linewidth=1, label="estimated")
    force.axhline(trip_n, color=_RAISED, linestyle=":", linewidth=1, label="trip level")
    force.set(ylabel="force, N", ylim=(-0.05 * trip_n, 1.1 * max(trip_n, force_n.max())))
    position.plot(time_s, position_um, color=_TRUE, linewidth=1)
    position.set(ylabel="position, µm")
    _draw_stages(stages, seen)
    stages.set(xlabel="plant time, s", xlim=(0, max(seen.duration_s, 0.1)))
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        _draw_faults(axes, seen)
    _name_faults(position, seen)
    handles, labels = force.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    figure.legend(once.values(), once.keys(), loc="upper center", ncols=len(once), frameon=False)
    return figure


def _with_gaps(estimates: list[tuple[float, float]]) -> list[list[float]]:
    """No line is drawn across the time in which the controller estimated nothing."""
    points = np.array(sorted(estimates))
    breaks = np.flatnonzero(np.diff(points[:, 0]) > _ESTIMATE_GAP_S) + 1
    return list(np.insert(points, breaks, np.nan, axis=0).T)


def _draw_stages(axes: Axes, seen: Observation) -> None:
    runs = [next(points) for _, points in groupby(seen.trace, key=lambda point: point.stage)]
    ends_s = [point.time_s for point in runs[1:]] + [seen.duration_s]
    axes.hlines(
        [point.stage for point in runs],
        [point.time_s for point in runs],
        ends_s,
        color="#45535c",
        linewidth=6,
    )
    names = [stage.name.lower().replace("_", "-") for stage in Stage]
    axes.set_yticks(list(Stage), names, fontsize=8)
    axes.set_ylim(len(Stage) - 0.3, -0.7)


def _draw_faults(axes: Axes, seen: Observation) -> None:
    for fault in seen.injected:
        if fault.start_s is not None:
            end_s = seen.duration_s if fault.end_s is None else fault.end_s
            axes.axvspan(fault.start_s, end_s, color=_INJECTED, alpha=0.12, label="injected")
            axes.axvline(fault.start_s, color=_INJECTED, linewidth=0.8)
    for raised in seen.raised:
        axes.axvline(raised.time_s, color=_RAISED, linewidth=1, label="fault raised")
    for time_s, _ in seen.trips:
        axes.axvline(time_s, color="black", linewidth=1, linestyle="--", label="PLC trip")


def _name_faults(axes: Axes, seen: Observation) -> None:
    for index, raised in enumerate(seen.raised):
        late = raised.time_s > 0.8 * seen.duration_s
        axes.text(
            raised.time_s,
            0.88 - 0.16 * (index % 4),
            f" {raised.fault} ",
            transform=axes.get_xaxis_transform(),
            color=_RAISED,
            fontsize=9,
            horizontalalignment="right" if late else "left",
        )
