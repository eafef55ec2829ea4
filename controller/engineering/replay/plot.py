"""A picture of one recorded ring, with the replay laid over it where the two differ."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.contract import Stage
from controller.engineering.replay.replay import Replay
from controller.stream.ticks import Ticks

_MEASURED, _RECORDED, _REPLAYED, _ALERT = "#9aa5ad", "#1b5fa8", "#d9730d", "#b3261e"
_DRAWABLE = 1e7  # a broken sensor may read anything, and the axes could not hold it
_STAGES = {each: each.name.lower().replace("_", "-") for each in Stage}
_ADVISED_STAGES = {
    Stage.IDLE: "none",
    Stage.GAP: "offer, gap",
    **{each: _STAGES[each] for each in (Stage.ROUGH, Stage.FINISH, Stage.SPARK_OUT)},
    Stage.UNLOAD: "retract",
}


def plot_replay(result: Replay, title: str) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    recording = result.recording
    ticks, time_s = recording.ticks, recording.time_s
    assisted = recording.header.interface == "assist"
    heights = {"Force, N": 3, "Power, W": 2, "Position, µm": 3, "Stage": 1.8}
    if len(set(ticks["override_percent"][ticks["commanded"]])) > 1:
        heights["Override, %"] = 1.5
    panels = figure.subplots(len(heights), sharex=True, height_ratios=[*heights.values()])
    force, power, position, stage, *override = panels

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
    if assisted:
        draw(stage, ticks, "request_done", "the machine's", _MEASURED)
    told = "would be advised" if recording.header.dry_run else "advised"
    draw(stage, ticks, "stage", told if assisted else "recorded", _RECORDED)
    for tick in np.flatnonzero(np.diff(ticks["stage"]) > 0) + 1 if assisted else ():
        for axes in (force, power, position):
            axes.axvline(time_s[tick], color=_RECORDED, lw=0.6, alpha=0.4)
    for axes in override:
        draw(axes, ticks, "override_percent", "advised", _RECORDED)
    if difference := result.first_difference:
        draw(force, result.ticks, "estimated_force_n", "estimate, replayed", _REPLAYED, "--")
        draw(position, result.ticks, "target_um", "target, replayed", _REPLAYED, "--")
        draw(stage, result.ticks, "stage", "replayed", _REPLAYED, "--")
        for axes in override:
            draw(axes, result.ticks, "override_percent", "replayed", _REPLAYED, "--")
        _mark(panels, difference.time_s, "first difference", _REPLAYED)
    for fault in recording.header.faults:
        _mark(panels, time_s[min(fault.tick, len(time_s) - 1)], f"fault {fault.fault}", _ALERT)
    for axes, label in zip(panels, heights, strict=True):
        axes.set_ylabel(label)
        axes.grid(alpha=0.25)
        if axes.get_legend_handles_labels()[0]:
            for text in axes.legend(loc="upper left", fontsize="small").get_texts():
                text.set_parse_math(False)
    names = _ADVISED_STAGES if assisted else _STAGES
    stage.set_yticks([*names], [*names.values()])
    panels[-1].set_xlabel(f"Time from the {'start of loading' if assisted else 'load request'}, s")
    return figure


def _mark(panels: list[Axes], time_s: float, label: str, colour: str) -> None:
    for axes in panels:
        axes.axvline(time_s, color=colour, lw=1, label=label if axes is panels[0] else None)
