"""A picture of one recorded ring, with the replay laid over it where the two differ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.contract import Stage
from controller.engineering.replay.replay import Replay
from controller.stream.ticks import Ticks

_MEASURED, _RECORDED, _REPLAYED, _ALERT = "#9aa5ad", "#1b5fa8", "#d9730d", "#b3261e"
_DRAWABLE = 1e7  # a broken sensor may read anything, and the axes could not hold it


def plot_replay(result: Replay, title: str) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    panels = figure.subplots(4, sharex=True, height_ratios=(3, 2, 3, 1.8))
    force, power, position, stage = panels
    ticks, time_s = result.recording.ticks, result.recording.time_s

    def draw(
        axes: Axes, source: Ticks, column: str, label: str, colour: str, ls: str = "-"
    ) -> None:
        values = np.where(np.abs(source[column]) < _DRAWABLE, source[column], np.nan)
        if np.isfinite(values).any():
            axes.plot(time_s, values, ls, color=colour, lw=1.1, label=label, drawstyle="steps-post")

    draw(force, ticks, "force_n", "sensor, raw", _MEASURED)
    draw(force, ticks, "estimated_force_n", "estimate", _RECORDED)
    draw(force, ticks, "estimated_force_limit_n", "limit", "black", ":")
    draw(power, ticks, "power_w", "spindle, raw", _MEASURED)
    draw(power, ticks, "estimated_cutting_power_w", "cutting, estimate", _RECORDED)
    draw(position, ticks, "position_um", "slide", _MEASURED)
    draw(position, ticks, "target_um", "target", _RECORDED)
    draw(stage, ticks, "stage", "recorded", _RECORDED)
    if difference := result.first_difference:
        draw(force, result.ticks, "estimated_force_n", "estimate, replayed", _REPLAYED, "--")
        draw(position, result.ticks, "target_um", "target, replayed", _REPLAYED, "--")
        draw(stage, result.ticks, "stage", "replayed", _REPLAYED, "--")
        _mark(panels, difference.time_s, "first difference", _REPLAYED)
    for fault in result.recording.header.faults:
        _mark(panels, time_s[min(fault.tick, len(time_s) - 1)], f"fault {fault.fault}", _ALERT)
    for axes, label in zip(panels, ("Force, N", "Power, W", "Position, µm", "Stage"), strict=True):
        axes.set_ylabel(label)
        axes.grid(alpha=0.25)
        if axes.get_legend_handles_labels()[0]:
            for text in axes.legend(loc="upper left", fontsize="small").get_texts():
                text.set_parse_math(False)
    stage.set_yticks(list(Stage), [each.name.lower().replace("_", "-") for each in Stage])
    stage.set_xlabel("Time from the load request, s")
    return figure


def _mark(panels: list[Axes], time_s: float, label: str, colour: str) -> None:
    for axes in panels:
        axes.axvline(time_s, color=colour, lw=1, label=label if axes is panels[0] else None)
