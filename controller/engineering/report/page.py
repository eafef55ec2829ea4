"""The report as one HTML page."""

import math
from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from controller.engineering import html_report as html
from controller.engineering.report import plots
from controller.engineering.report.selection import Rings
from controller.engineering.report.summary import Part, known
from controller.storage.part_log.read import Record
from controller.storage.part_log.schema import STAGES
from controller.stream.own_program import saving_text
from controller.stream.wording import part_ranges

_ACTIVITIES = {
    "load": "Loading",
    "gap": "Crossing the gap",
    "rough": "Roughing",
    "finish": "Finishing",
    "spark_out": "Sparking out",
    "own_program": "The machine's own program",
    "dress": "Dressing",
    "other": "Unloading, waiting or stopped",
}
_RA_BASES = {
    "assumed": "predicted with assumed constants",
    "calibrated": "predicted after calibration",
    "measured": "measured",
}


def report_page(summary: Record, rings: Rings, parts: list[Part], sizes_on: str) -> str:
    blocks = [html.paragraph(f"{headline(summary)} {sizes_note(sizes_on)}")]
    if summary["in_doubt"]:
        blocks += _doubts(summary)
    if summary["rings"]:
        blocks += _throughput(summary, rings)
    for part, figures in zip(parts, summary["parts"], strict=True):
        blocks += _part(part, figures, sizes_on)
    blocks += [*_wheel(summary["wheel"], rings), *_trouble(summary, sizes_on)]
    return html.page(": ".join(["Production report", *summary["machines"]]), blocks)


def headline(summary: Record) -> str:
    if not summary["rings"]:
        return "No ring was ground in this period."
    first, last = _span(summary)
    return f"Rings from {first} to {last}."


def sizes_note(sizes_on: str) -> str:
    quoted = "; those within reasons and faults are radial" * (sizes_on == "diameter")
    return f"Sizes are on the {sizes_on}{quoted}."


def shown(value: float, decimals: int = 2) -> str:
    return f"{value:z,.{decimals}f}" if math.isfinite(value) else "–"


def doubt_warning(summary: Record) -> str:
    return f"Passed as good, but now in doubt and counted as unknown: {summary['in_doubt']}."


def savings(figures: Record) -> list[str]:
    """Of one part: a sentence, if the time of the machine's own cycle is known."""
    good_s, own_s = figures["cycle_s"]["mean"], figures["own_cycle_s"]["mean"]
    if math.isfinite(own_s):
        return [saving_text(good_s, own_s)]
    if (recipe_s := figures["recipe_own_cycle_s"]) and math.isfinite(good_s):
        return [f"{saving_text(good_s, recipe_s)}, going by the recipe's cycle.own_cycle_s"]
    return []


def roughness_lines(roughness: Record) -> Iterator[str]:
    if escaped := roughness["good_but_too_rough"]:
        yield f"Warning: passed as good, but measured too rough: {escaped}"
    for basis, words in _RA_BASES.items():
        if rings := roughness[basis]["rings"]:
            mean, most = (shown(roughness[basis]["ra_um"][key]) for key in ("mean", "max"))
            yield f"Ra {words}: mean {mean} µm, most {most} µm, rings {shown(rings, 0)}"


def _doubts(summary: Record) -> Iterator[Markup]:
    yield html.heading("Rings in doubt")
    yield html.paragraph(html.alert(doubt_warning(summary)))
    yield html.table(
        ["Rings", "Ground from", "To", "Why"],
        [
            [part_ranges(each["part_numbers"]), *_span(each), each["reason"]]
            for each in summary["doubts"]
        ],
    )


def _span(rings: Record) -> list[str]:
    return [rings[key].replace("T", " ") for key in ("first_ring", "last_ring")]


def _throughput(summary: Record, rings: Rings) -> Iterator[Markup]:
    yield html.heading("Throughput")
    counts = [shown(summary[key], 0) for key in ("rings", "good", "reject", "unknown")]
    own, led = summary["own_program"], summary["rings"] - summary["own_program"]
    good_share = f"{math.floor(1e4 * summary['good'] / led) / 100:.2f} %" if led else "–"
    yield html.table(
        ["Rings", "Good", "Rejected", "Unknown", "Yield", "Good per hour"],
        [[*counts, good_share, shown(summary["good_per_hour"], 0)]],
    )
    if own:
        yield html.paragraph(
            f"Ground by the machine's own program: {shown(own, 0)}. These have no verdict, and are "
            "left out of the yield, the sizes and the cycle times."
        )
        yield _reasons("Why it was not assisted", summary["own_program_reasons"])
    figure = plots.output(rings, sum(summary["time_s"].values()), summary["good_per_hour"])
    yield html.plot(figure, "Rings ground over time")
    yield html.heading("Where the time goes")
    shared_by = dict.fromkeys(STAGES, led or math.nan) | {"own_program": own}
    total_s = sum(summary["time_s"].values()) or math.nan
    yield html.table(
        ["Activity", "Minutes", "Seconds per ring", "Share", ""],
        [
            [
                _ACTIVITIES[name],
                shown(time_s / 60, 1),
                shown(time_s / shared_by.get(name, summary["rings"])),
                f"{shown(100 * time_s / total_s, 1)} %",
                _bar(time_s / total_s if time_s else 0.0),
            ]
            for name, time_s in summary["time_s"].items()
        ],
    )


def _bar(share: float) -> Markup:
    style = f"background: #a9bccb; height: 1.2em; width: {20 * share:.2f}rem"
    return Markup('<div style="{}"></div>').format(style)


def _part(part: Part, figures: Record, sizes_on: str) -> Iterator[Markup]:
    size = figures["capability"]
    yield html.heading(f"{part.name}: size on the {sizes_on}, tolerance ±{part.tolerance_um:g} µm")
    if size["warnings"]:
        yield html.bullets(map(html.alert, size["warnings"]))
    if not size["parts"]:
        yield html.paragraph("Capability needs the sizes from a post-process gauge.")
    else:
        keys = ("mean_um", "sigma_within_um", "sigma_overall_um", "cp", "cpk", "pp", "ppk")
        counts = [shown(size[key], 0) for key in ("parts", "out_of_tolerance")]
        interval = " to ".join(map(shown, size["ppk_interval"]))
        yield html.table(
            "Measured|Outside|Mean (µm)|σ within|σ overall|Cp|Cpk|Pp|Ppk|Ppk, 95 %".split("|"),  # noqa: SIM905
            [[*counts, *(shown(size[key]) for key in keys), interval]],
        )
    if size["parts"] > 1:
        figure = plots.sizes(part.sizes_um, part.tolerance_um, size["subgroup"], sizes_on)
        yield html.plot(figure, "Control charts and histogram of the size")
        yield html.paragraph("Dashed lines are control limits, at 3 σ.")
    if lines := list(roughness_lines(figures["roughness"])):
        yield html.heading(f"{part.name}: roughness")
        yield html.bullets(html.alert(x) if x.startswith("Warning") else x for x in lines)
    yield html.heading(f"{part.name}: cycle time and force of good rings")
    labels = {"cycle_s": "Cycle time (s)", "peak_force_n": "Peak force (N)"}
    yield html.table(
        ["", "Mean", "Least", "Median", "95th percentile", "Most"],
        [[label, *map(shown, figures[key].values())] for key, label in labels.items()],
    )
    yield from (html.paragraph(f"{text}.") for text in savings(figures))
    for key, label in labels.items():
        if len(values := known(part.rings[key][part.rings["good"] == 1])) > 1:
            yield html.plot(plots.singles(values, label), f"Control chart of {label.lower()}")


def _wheel(wheel: Record, rings: Rings) -> Iterator[Markup]:
    yield html.heading("Wheel life")
    if wheel["dresses"]:
        lives = [shown(wheel["parts_per_dress"][key], 1) for key in ("mean", "min", "max")]
        bite = f"{shown(100 * wheel['bite_at_dress']['mean'], 0)} %"
        yield html.table(
            ["Dresses", "Parts per dress", "Least", "Most", "Sharpness left at the dress"],
            [[shown(wheel["dresses"], 0), *lives, bite]],
        )
        yield _reasons("Why it was dressed", wheel["reasons"])
    else:
        yield html.paragraph("The wheel was not dressed.")
    usable = np.isfinite(rings["bite"]) & (rings["good"] == 1)
    if usable.sum() > 1:
        figure = plots.wheel(rings["parts_since_dress"][usable], rings["bite"][usable])
        yield html.plot(figure, "The wheel's sharpness against the parts since it was dressed")


def _trouble(summary: Record, sizes_on: str) -> Iterator[Markup]:
    yield html.heading("Faults")
    if summary["faults"]:
        header = ["Fault", "Times", "Halts", "Latest", "Its detail", "What to do"]
        yield html.table(header, [list(fault.values()) for fault in summary["faults"]])
    else:
        yield html.paragraph("There were none.")
    if summary["not_good_reasons"]:
        yield _reasons("Why rings were not good", summary["not_good_reasons"])
    if actions := summary["last_actions"]:
        yield html.heading(f"Operator actions: the last {len(actions)} of {summary['actions']}")
        yield html.table(
            ["Time", "Action", "Value", "By"],
            [[a["time"], a["action"], _value(a, sizes_on), a["who"]] for a in actions],
        )


def _value(action: Record, sizes_on: str) -> object:
    if action["action"] == "size_offset":
        return f"{action['value']:+g} µm on {sizes_on}"
    if action["action"] == "change_part":
        return f"recipe {action['value']:.0f}"
    return action["value"] or ""


def _reasons(title: str, reasons: list[Record]) -> Markup:
    header = ["Times", f"{title} (the latest of each kind)"]
    return html.table(header, [[shown(each["count"], 0), each["reason"]] for each in reasons])
