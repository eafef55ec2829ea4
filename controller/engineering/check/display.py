"""A check's result, for people and as JSON."""

import math
from dataclasses import asdict
from enum import IntEnum
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from controller.contract import Lead, Stage, State, Status, Trip
from controller.engineering.check.checkup import Checkup
from controller.engineering.check.survey import Survey
from controller.engineering.check.updates import allowed, updates_ms
from controller.link.units import contract_unit
from controller.plural import counted

_CODES: dict[str, type[IntEnum]] = {"state": State, "trip": Trip, "stage": Stage, "lead": Lead}
_ROWS = (*Status._fields[:4], "stage", "lead", *Status._fields[4:])
_STYLES = {"problem": "bold red", "warning": "yellow", "note": "cyan"}
_ADVICE = {"override": "with a feed override", "contacts": "with contacts"}
_USES = {"monitor": "to monitor", "assist": "to assist", "position": "to lead the slide"}
_SHARES = {"median": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}


def as_json(checkup: Checkup) -> dict[str, Any]:
    survey = checkup.survey
    return {
        "ok": checkup.ok,
        "url": checkup.url,
        "strategy": checkup.config.cycle.strategy,
        "status": survey and {name: getattr(survey.samples[-1], name) for name in _names(survey)},
        "command": checkup.command,
        "samples": len(survey.samples) if survey else 0,
        "missed": survey.missed if survey else 0,
        "round_trip_ms": survey and {key: survey.round_trip_ms(s) for key, s in _SHARES.items()},
        "period_ms": survey and survey.period_ms(checkup.controls),
        "updates_ms": survey and updates_ms(survey),
        "allows": survey and allowed(survey, checkup.config),
        "slide": checkup.slide and asdict(checkup.slide),
        "findings": [finding._asdict() for finding in checkup.findings],
    }


def show(checkup: Checkup) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    if survey := checkup.survey:
        console.print(values_table(survey, with_range=True), soft_wrap=False)
        half_ms, most_ms, longest_ms = map(survey.round_trip_ms, (0.5, 0.99, 1.0))
        console.print(
            f"\nRound trip of {counted(len(survey.samples), 'read')}: "
            f"half within {half_ms:.2f} ms, 99 % within {most_ms:.2f} ms, "
            f"longest {longest_ms:.2f} ms"
        )
        console.print(f"The link can hold a period of {survey.period_ms(checkup.controls):g} ms.")
        uses = [_USES[use] for use in allowed(survey, checkup.config)]
        console.print(
            f"As far as seen, the signals are quick enough {', '.join(uses) or 'for nothing'}.\n"
        )
    for level, style in _STYLES.items():
        for finding in checkup.findings:
            if finding.level == level:
                console.print(Text.assemble((f"{level}: ", style), finding.message))
    config = checkup.config
    strategy = config.strategy_name if checkup.controls else config.cycle.strategy
    strategy = _ADVICE.get(strategy, strategy)
    if not checkup.ok:
        console.print(f"Not fit to run {strategy}.", style="bold red")
    elif checkup.url is None:
        console.print(f"The configuration is fit to run {strategy}.", style="bold green")
        console.print("No machine was asked: give --url, or set link.url.")
    else:
        console.print(f"Fit to run {strategy}. Nothing was written.", style="bold green")


def values_table(survey: Survey, with_range: bool = False) -> Table:
    table = Table(box=None)
    table.add_column("signal")
    table.add_column("value", justify="right")
    table.add_column("unit")
    for heading in ("lowest", "highest", "changes every") if with_range else ():
        table.add_column(heading, justify="right")
    every_ms = updates_ms(survey) if with_range else {}
    for name in _names(survey):
        row = [name, _cell(name, getattr(survey.samples[-1], name)), contract_unit(name)]
        if with_range and len(seen := {v for v in survey.values(name) if v == v}) > 1:
            row += [_cell(name, min(seen)), _cell(name, max(seen))]
            row.append(f"{update_ms:.0f} ms" if (update_ms := every_ms.get(name)) else "")
        table.add_row(*row)
    return table


def _names(survey: Survey) -> list[str]:
    return [name for name in _ROWS if name in survey.signals]


def _cell(name: str, value: float) -> str:
    if isinstance(value, int):
        code = next((code for code in _CODES.get(name, ()) if code == value), None)
        return str(value) if code is None else f"{code.name.lower()} ({value})"
    if math.isnan(value):
        return "no value"
    return f"{value:.2f}" if value == 0 or 0.01 <= abs(value) < 1e7 else f"{value:.3g}"
