"""The assisted program for the machine that was watched, set against its own cycle."""

import tomllib
from typing import Any, NamedTuple

from markupsafe import Markup

from controller.config.model_file import ModelFile, with_model
from controller.config.schema import Config
from controller.engineering import html_report as html
from controller.engineering.assisted.conditions import expected_lags
from controller.engineering.assisted.proposal import propose
from controller.engineering.identify.machine import MachineFit
from controller.engineering.identify.results import Section
from controller.errors import InputError
from controller.link.period import LONGEST_ASSIST_PERIOD_S, too_slow

_TITLE = "Assisting"


class Assisting(NamedTuple):
    data: dict[str, Any] | None
    lines: list[str]
    tables: list[str]

    @property
    def section(self) -> Section:
        pasted = [line for table in self.tables for line in ("", *table.splitlines())]
        return Section(_TITLE, self.lines + pasted)

    @property
    def blocks(self) -> list[Markup]:
        lines, tables = map(html.paragraph, self.lines), map(html.code, self.tables)
        return [html.heading(_TITLE), *lines, *tables]


def assisting(config: Config, fit: MachineFit, model_text: str, period_s: float) -> Assisting:
    try:
        config = with_model(config, ModelFile(**tomllib.loads(model_text)), "the model")
    except InputError as error:
        return _none(str(error))
    if (budget := fit.mean_budget) is None or not (
        config.model.tau_s and config.model.stiffness_n_um
    ):
        return _none("that needs whole cycles which show τ and the stiffness")
    if period_s > LONGEST_ASSIST_PERIOD_S:
        return _none(too_slow(period_s, LONGEST_ASSIST_PERIOD_S))
    proposal = propose(config, expected_lags(config, period_s), budget.cycle_s)
    peak_n = max(cycle.fit.peak for cycle in fit.cycles)
    if not fit.has_force:
        peak_n *= config.wheel.force_ratio / config.wheel.speed_m_s
    own = f"The machine's own cycle takes {budget.cycle_s:.1f} s, at up to {peak_n:.0f} N."
    lines = [own, *map(proposal.saving_text, proposal.programs), proposal.basis]
    return Assisting(proposal.as_json() | {"own_peak_force_n": peak_n}, lines, proposal.tables)


def _none(reason: str) -> Assisting:
    return Assisting(None, [f"No program was worked out: {reason}."], [])
