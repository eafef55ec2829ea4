"""The HTML reports: the same tables as the terminal's, with their plots."""

from collections.abc import Mapping, Sequence

from markupsafe import Markup

from controller.engineering import html_report as html
from controller.engineering.identify import plots
from controller.engineering.identify.machine import MachineFit
from controller.engineering.identify.results import (
    CycleEstimate,
    Section,
    adaptive_estimate,
    machine_sections,
    structure_sections,
)
from controller.engineering.identify.structure import StructureFit


def machine_report(
    title: str,
    fit: MachineFit,
    notes: Sequence[str],
    estimate: CycleEstimate | None = None,
    peaks_n: Sequence[float] = (),
    after_time: Sequence[Markup] = (),
) -> str:
    sections = machine_sections(fit, estimate, peaks_n)
    bars = plots.time_bars(fit, estimate or adaptive_estimate(fit))
    figures = {
        "time": [html.plot(figure, "The time of a cycle") for figure in bars] + [*after_time],
        "model": [
            html.plot(plots.measured_and_fitted(fit), "Measured against fitted signals"),
            *(html.plot(figure, "Bode diagram") for figure in plots.removal_bode(fit)),
        ],
        "wear": [html.plot(figure, "Drift from ring to ring") for figure in plots.wear(fit)],
    }
    in_order = {key: sections[key] for key in ("time", "model", "wear", "cycles")}
    return _page(title, in_order, figures, [*notes, *fit.notes])


def structure_report(title: str, fit: StructureFit, notes: Sequence[str]) -> str:
    figures = {"modes": [html.plot(plots.structure_bode(fit), "Bode diagram and coherence")]}
    return _page(title, structure_sections(fit), figures, [*notes, *fit.notes])


def _page(
    title: str,
    sections: Mapping[str, Section],
    figures: Mapping[str, list[Markup]],
    notes: list[str],
) -> str:
    blocks = []
    for key, section in sections.items():
        blocks += [html.heading(section.title), *map(html.paragraph, section.lines)]
        blocks += [html.table(section.header, section.rows)] if section.rows else []
        blocks += figures.get(key, [])
    blocks += [html.heading("Notes"), html.bullets(notes)] if notes else []
    return html.page(f"Identification: {title}", blocks)
