"""The report's figures. No text that a user typed goes into them."""

from datetime import UTC, datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from controller.engineering.report.capability import Chart, Floats, control_charts
from controller.engineering.report.selection import Rings
from controller.storage.part_log.schema import STAGES

_INK, _PALE, _ALARM = "#34566f", "#a9bccb", "#b3261e"
_MAX_POINTS = 1000
_MAX_BARS = 120
_BAR_WIDTHS_S = {"minute": 60, "10 minutes": 600, "hour": 3600, "day": 86_400, "week": 604_800}


def _figure(height: float) -> Figure:
    return Figure(figsize=(10.5, height), layout="constrained")


def _plain(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)


def output(rings: Rings, counted_s: float, good_per_hour: float) -> Figure:
    """Bars start on the whole hour or day, by the local zone as it was at the last ring.

    Each shows a rate, so that one which the period fills only in part is no lower for that.
    `counted_s` is the time over which `good_per_hour` was taken.
    """
    ends_s = rings["time_ms"] / 1000
    offset = datetime.fromtimestamp(ends_s[-1], UTC).astimezone().utcoffset()
    ends_s = ends_s + (offset.total_seconds() if offset else 0)
    lasted_s = np.maximum(np.nansum([rings[f"{stage}_s"] for stage in STAGES], axis=0), 1.0)
    lasted_s[0] = max(lasted_s[0], np.median(lasted_s))  # it may have been joined part of the way
    starts_s = np.maximum(ends_s - lasted_s, np.r_[-np.inf, ends_s[:-1] + 1e-4])
    first_s, last_s = min(starts_s[0], ends_s[-1] - counted_s), ends_s[-1]
    fitting = (name for name, s in _BAR_WIDTHS_S.items() if last_s - first_s < _MAX_BARS * s)
    name = next(fitting, "week")
    width_s = _BAR_WIDTHS_S[name]
    inner_s = width_s * np.arange(first_s // width_s + 1, np.ceil(last_s / width_s))
    edges_s = np.r_[first_s, inner_s, last_s]
    edges = (1000 * edges_s).astype("datetime64[ms]")

    def per_hour(counts: Floats) -> Floats:
        """A ring is shared between the bars in which it was ground."""
        so_far = np.repeat(np.r_[0, np.cumsum(counts)], 2)[1:-1]
        by_edge = np.interp(edges_s, np.column_stack([starts_s, ends_s]).ravel(), so_far)
        return np.asarray(3600 * np.diff(by_edge) / np.diff(edges_s))

    figure = _figure(2.6)
    axes = figure.subplots()
    good, every = per_hour(rings["good"]), per_hour(np.ones(len(ends_s)))
    sound = good + per_hour(rings["own"])
    axes.stairs(good, edges, fill=True, color=_PALE, label="good")
    if rings["own"].any():
        axes.stairs(sound, edges, baseline=good, fill=True, color=_INK, label="own program")
    axes.stairs(every, edges, baseline=sound, fill=True, color=_ALARM, label="not good")
    axes.axhline(good_per_hour, color="black", linewidth=0.8, linestyle="--", label="good, mean")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.legend(frameon=False, ncols=4, loc="lower right", bbox_to_anchor=(1, 1))
    _plain(axes, "", f"Rings per hour\n(by the {name})")
    return figure


def sizes(errors_um: Floats, tolerance_um: float, subgroup: int, sizes_on: str) -> Figure:
    charts = control_charts(errors_um, subgroup)
    figure = _figure(4.6)
    panels = figure.subplot_mosaic("mh;rh", width_ratios=[3, 1])
    if charts.subgroup == 1:
        _chart(panels["m"], charts.means, "", f"Size error\n(µm on {sizes_on})")
        _chart(panels["r"], charts.ranges, "Measured ring", "Moving range (µm)")
    else:
        _chart(panels["m"], charts.means, "", f"Mean size error\n(µm on {sizes_on})")
        _chart(panels["r"], charts.ranges, f"Subgroup of {charts.subgroup}", "Range (µm)")
    reach_um = 1.1 * max(tolerance_um, float(np.abs(errors_um).max()))
    panels["h"].hist(errors_um, bins=45, range=(-reach_um, reach_um), color=_PALE)
    for limit_um in (-tolerance_um, tolerance_um):
        panels["h"].axvline(limit_um, color="black", linewidth=1)
    panels["h"].yaxis.set_major_locator(MaxNLocator(6, integer=True))
    _plain(panels["h"], f"Size error and tolerance\n(µm on {sizes_on})", "Rings")
    return figure


def singles(values: Floats, label: str) -> Figure:
    figure = _figure(2.2)
    _chart(figure.subplots(), control_charts(values, 1).means, "Good ring", label)
    return figure


def wheel(parts_since_dress: Floats, bite: Floats) -> Figure:
    order = np.argsort(parts_since_dress, kind="stable")
    ages, starts = np.unique(parts_since_dress[order], return_index=True)
    groups = np.split(100 * bite[order], starts[1:])
    low, middle, high = np.transpose([np.percentile(group, [5, 50, 95]) for group in groups])
    figure = _figure(2.6)
    axes = figure.subplots()
    axes.fill_between(ages, low, high, color=_PALE, label="5th to 95th percentile")
    axes.plot(ages, middle, ".-", color=_INK, linewidth=1, label="median")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    _plain(axes, "Parts since the dress", "Sharpness (% of a fresh wheel)")
    return figure


def _chart(axes: Axes, chart: Chart, x_label: str, y_label: str) -> None:
    """A long chart is drawn as the band between its extremes, so that none is hidden."""
    points, step = chart.points, -(-len(chart.points) // _MAX_POINTS)
    starts = np.arange(0, len(points), step)
    low, high = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    if step == 1:
        axes.plot(starts + 1, points, ".-", color=_INK, linewidth=0.6, markersize=4)
    else:
        axes.fill_between(starts + 1, low, high, color=_PALE, linewidth=0.5)
    for extremes in (low, high):
        beyond = Chart(extremes, chart.centre, chart.lower, chart.upper).beyond
        axes.plot(
            starts[beyond] + 1,
            extremes[beyond],
            "o",
            color=_ALARM,
            markersize=4 if step == 1 else 1.5,
        )
    axes.axhline(chart.centre, color="grey", linewidth=0.8)
    for limit in (chart.lower, chart.upper):
        axes.axhline(limit, color="grey", linewidth=0.8, linestyle="--")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(style="plain", useOffset=False)
    _plain(axes, x_label, y_label)
