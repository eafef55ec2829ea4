"""What was identified, as JSON and as the sections that the terminal and the report both show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from controller.engineering.identify.cycles import Cycle
from controller.engineering.identify.estimate import Estimate, Finding, Undetermined, value_of
from controller.engineering.identify.machine import QUANTITIES, MachineFit
from controller.engineering.identify.structure import LABELS, StructureFit
from controller.engineering.identify.time_budget import TimeBudget
from controller.plural import counted

RESULT_VERSION = 1
_PER_CYCLE = (
    "tau_s",
    "removal_rate_um_s",
    "stiffness_n_um",
    "threshold_force_n",
    "threshold_power_w",
    "force_ratio",
)
_MAX_LISTED_CYCLES = 40


class Section(NamedTuple):
    title: str
    lines: list[str]
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()


class CycleEstimate(NamedTuple):
    """What the recorded cycle is compared with."""

    label: str
    cycle_s: float
    lines: list[str]


def no_cycles_json(notes: list[str]) -> dict[str, Any]:
    return {
        "version": RESULT_VERSION,
        "kind": "cycles",
        "tau_s": None,
        "cycles": [],
        "notes": notes,
    }


def machine_json(fit: MachineFit, notes: list[str]) -> dict[str, Any]:
    wearing = {name: fit.fresh[name] for name in QUANTITIES if QUANTITIES[name].wears}
    return {
        "version": RESULT_VERSION,
        "kind": "cycles",
        **_findings_json(fit.typical),
        "reference_force_n": fit.reference if fit.has_force else None,
        "reference_power_w": None if fit.has_force else fit.reference,
        "fit_error": fit.fit_error,
        "held_out_error": fit.held_out_error,
        "fresh_wheel": _findings_json(wearing),
        "drift": {name: _findings_json(drift._asdict()) for name, drift in fit.drift.items()},
        "dresses": int(fit.history.run[-1]),
        "strokes_without_cut": fit.idle_strokes,
        "time": _budget_json(fit.mean_budget, fit.has_tau),
        "cycles": [_cycle_json(fit, index) for index in range(len(fit.cycles))],
        "notes": notes + fit.notes,
    }


def structure_json(fit: StructureFit, notes: list[str]) -> dict[str, Any]:
    response, measured = fit.response, fit.modal.sign * fit.response.compliance_um_n
    return {
        "version": RESULT_VERSION,
        "kind": "taps" if response.taps else "sweep",
        "taps": response.taps,
        "natural_frequencies_hz": [value_of(mode["frequency_hz"]) for mode in fit.modes],
        "modes": [_findings_json(mode) for mode in fit.modes],
        **_findings_json(fit.findings),
        "fit_error": fit.modal.miss,
        "held_out_error": fit.held_out_error,
        "frequency_response": {
            "frequency_hz": response.frequency_hz.tolist(),
            "window_per_s": response.window_per_s,
            "real_um_n": measured.real.tolist(),
            "imaginary_um_n": measured.imag.tolist(),
            "coherence": None if response.coherence is None else response.coherence.tolist(),
        },
        "notes": notes + fit.notes,
    }


def _findings_json(findings: Mapping[str, Finding]) -> dict[str, Any]:
    return {name: value_of(finding) for name, finding in findings.items()} | {
        "intervals": {n: [f.low, f.high] for n, f in findings.items() if isinstance(f, Estimate)},
        "undetermined": {n: f.reason for n, f in findings.items() if isinstance(f, Undetermined)},
    }


def _budget_json(budget: TimeBudget | None, has_tau: bool) -> dict[str, float | None]:
    names = ("cycle_s", *TimeBudget._fields, "saving_s")
    times = {name: budget and getattr(budget, name) for name in names}
    return times if has_tau else times | {"adaptive_s": None, "saving_s": None}


def _cycle_json(fit: MachineFit, index: int) -> dict[str, Any]:
    cycle, history = fit.cycles[index], fit.history
    readings = cycle.readings
    shown = [name for name in _PER_CYCLE if isinstance(fit.typical[name], Estimate)]
    return {
        "file": cycle.cut.source,
        "contact_s": cycle.contact_s,
        **dict.fromkeys(_PER_CYCLE),
        **{name: readings[name].value for name in shown if name in readings},
        "peak_power_w": cycle.peak_power_w,
        "peak_force_n": cycle.fit.peak if fit.has_force else None,
        "infeed_um": _infeed_um(cycle),
        "parts_since_dress": int(history.age[index]) if history.age_known[index] else None,
        "fit_error": cycle.fit.miss,
        "held_out_error": cycle.predicted.miss if cycle.predicted else None,
        **_budget_json(fit.budgets[index], fit.has_tau),
    }


def _infeed_um(cycle: Cycle) -> float:
    return float(cycle.cut.position_um.max()) - cycle.fit.surface_um


def machine_sections(
    fit: MachineFit, estimate: CycleEstimate | None = None, peaks_n: Sequence[float] = ()
) -> dict[str, Section]:
    """`estimate` stands in for that of `adaptive`, and `peaks_n` for the fitted peaks."""
    count = len(fit.cycles)
    check = f"The fit misses by {fit.fit_error:.1%} of the peak (rms)"
    if fit.held_out_error is not None:
        check += f", and by {fit.held_out_error:.1%} on each cycle when that is left out"
    lines = [
        f"{counted(count, 'cycle')}, and {counted(fit.idle_strokes, 'stroke')} that cut nothing. "
        f"τ and the removal rate are stated at a reference load of {_load(fit)}.",
        f"{check}.",
    ]
    rows = [
        [quantity.label, quantity.unit, *_cells(finding), _fresh_cell(fit, name)]
        for name, quantity in QUANTITIES.items()
        if isinstance(finding := fit.typical[name], Estimate)
    ]
    labels = {name: quantity.label for name, quantity in QUANTITIES.items()}
    return {
        "model": Section(
            "Model",
            lines + _undetermined_lines(fit.typical, labels),
            ("quantity", "unit", "typical", "95 % interval", "fresh wheel"),
            rows,
        ),
        "wear": _wear_section(fit),
        "time": _time_section(fit.mean_budget, estimate or adaptive_estimate(fit)),
        "cycles": _cycles_section(fit, peaks_n),
    }


def structure_sections(fit: StructureFit) -> dict[str, Section]:
    response = fit.response
    source = counted(response.taps, "tap") if response.taps else "A sweep"
    line = (
        f"{source}, from {response.frequency_hz[0]:.0f} to {response.frequency_hz[-1]:.0f} Hz. "
        f"The fit misses the response by {fit.modal.miss:.1%}"
    )
    if fit.held_out_error is not None:
        line += f", and a fit to half of the taps misses the others by {fit.held_out_error:.1%}"
    modes = [
        [*_cells(mode["frequency_hz"], 4), *_cells(mode["damping_ratio"])] for mode in fit.modes
    ]
    rows = [
        [*LABELS[name], *_cells(finding)]
        for name, finding in fit.findings.items()
        if isinstance(finding, Estimate)
    ]
    interval = "95 % interval"
    return {
        "modes": Section(
            "Modes", [f"{line}."], ("frequency, Hz", interval, "damping ratio", interval), modes
        ),
        "model": Section(
            "Two-mass model",
            _undetermined_lines(fit.findings, {name: label for name, (label, _) in LABELS.items()}),
            ("quantity", "unit", "value", interval),
            rows,
        ),
    }


def as_text(sections: Mapping[str, Section], notes: Sequence[str]) -> str:
    blocks = []
    for section in [*sections.values(), *([Section("Notes", list(notes))] if notes else [])]:
        table = [section.header, *section.rows] if section.rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        blocks.append("\n  ".join([section.title, *rows, *section.lines]))
    return "\n\n".join(blocks)


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "–"
    places = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{min(max(places, 0), 4)}f}"


def _cells(finding: Finding, digits: int = 3) -> list[str]:
    if isinstance(finding, Undetermined):
        return ["–", finding.reason]
    value, low, high = (number(each, digits) for each in asdict(finding).values())
    return [value, f"{low} to {high}"]


def _fresh_cell(fit: MachineFit, name: str) -> str:
    return number(value_of(fit.fresh[name])) if QUANTITIES[name].wears else ""


def _undetermined_lines(findings: Mapping[str, Finding], labels: Mapping[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, finding in findings.items():
        if isinstance(finding, Undetermined):
            by_reason.setdefault(finding.reason, []).append(labels[name])
    return [f"Not determined: {', '.join(names)} ({why})." for why, names in by_reason.items()]


def _wear_section(fit: MachineFit) -> Section:
    def percent(finding: Finding) -> str:
        if isinstance(finding, Undetermined):
            return "–"
        return f"{finding.value:+.1f} ± {finding.half_width:.1f} %"

    rows = [
        [QUANTITIES[name].label, *map(percent, drift)]
        for name, drift in fit.drift.items()
        if isinstance(drift.per_ring_percent, Estimate)
    ]
    dresses = int(fit.history.run[-1])
    line = f"Dresses between cycles: {dresses}, going by {fit.history.evidence}."
    if not rows:
        line = "Not determined: there are too few cycles between dresses."
    return Section("Wheel wear", [line], ("quantity", "per ring", "at a dress"), rows)


def _load(fit: MachineFit) -> str:
    return f"{fit.reference:.0f} " + ("N" if fit.has_force else "W above the air cut")


def adaptive_estimate(fit: MachineFit) -> CycleEstimate | None:
    budget = fit.mean_budget
    if budget is None or not fit.has_tau:
        return None
    held = f"Roughing at each cycle's own peak, typically {_load(fit)}"
    line = f"{held}, adaptive would save nothing."
    if budget.saving_s > 0:
        line = (
            f"{held}, adaptive would save about {budget.saving_s:.1f} s a ring "
            f"({budget.saving_s / budget.cycle_s:.0%}). This is the model's estimate for the "
            "position interface with a brief spark-out. A higher force saves more; assisting, or "
            "keeping today's finish and dwell, saves less or nothing."
        )
    return CycleEstimate("adaptive, estimated", budget.adaptive_s, [line])


def _time_section(budget: TimeBudget | None, estimate: CycleEstimate | None) -> Section:
    if budget is None:
        return Section("Time", ["Not determined: no cycle is recorded to its end."])
    parts = {
        "slow feed through air": budget.air_s,
        "feed above half the peak load": budget.heavy_feed_s,
        "feed below half the peak load": budget.light_feed_s,
        "dwell": budget.dwell_s,
        "recorded cycle": budget.cycle_s,
    }
    parts |= {estimate.label: estimate.cycle_s} if estimate else {}
    rows = [[name, f"{s:.2f}", f"{s / budget.cycle_s:.0%}"] for name, s in parts.items()]
    lines = (
        estimate.lines if estimate else ["Not determined: what adaptive would save (that needs τ)."]
    )
    return Section("Time", lines, ("mean of the cycles", "s", "share"), rows)


def _cycles_section(fit: MachineFit, peaks_n: Sequence[float]) -> Section:
    columns = {
        "τ, s": "tau_s",
        "peak, W": "peak_power_w",
        "peak, N": "peak_force_n",
        "infeed, µm": "infeed_um",
        "air, s": "air_s",
        "dwell, s": "dwell_s",
        "cycle, s": "cycle_s",
    }
    cycles = [_cycle_json(fit, index) for index in range(min(len(fit.cycles), _MAX_LISTED_CYCLES))]
    for cycle, peak_n in zip(cycles, peaks_n, strict=False):
        cycle["peak_force_n"] = peak_n
    columns = {title: key for title, key in columns.items() if any(c[key] for c in cycles)}
    several = len({cycle.cut.source for cycle in fit.cycles}) > 1
    rows = [
        [
            Path(cycle["file"]).name if several else str(index),
            f"{cycle['contact_s']:.2f}",
            *(number(cycle[key] and round(cycle[key], 3)) for key in columns.values()),
            f"{cycle['fit_error']:.1%}",
        ]
        for index, cycle in enumerate(cycles, 1)
    ]
    more = len(fit.cycles) - len(rows)
    lines = [f"And {more} more, which the JSON lists."] if more else []
    return Section("Cycles", lines, ("", "contact, s", *columns, "miss"), rows)
