"""The recipe for the machine that was watched, and what it would save against its own cycle."""

import tomllib
from typing import Any, NamedTuple

from markupsafe import Markup

from controller.config.load import with_changes
from controller.config.model_file import ModelFile, with_model
from controller.config.schema import Config
from controller.engineering import html_report as html
from controller.engineering.assisted.conditions import expected_lags
from controller.engineering.assisted.program import held_rough_n
from controller.engineering.assisted.proposal import Proposal, held_forces_text, propose, saved_text
from controller.engineering.assisted.timing import led_cycle_s
from controller.engineering.identify.machine import MachineFit
from controller.engineering.identify.results import Section, number
from controller.errors import InputError
from controller.link.period import LONGEST_ASSIST_PERIOD_S, too_slow
from controller.monitor.own_cycle import own_cycle
from controller.monitor.recipe import Recipe, recipe_from

_TITLE = "Recipe"
_HEADER = ("radial", "the machine's own cycle", "recipe")


class Outlook(NamedTuple):
    savings: list[str]  # or why there is no recipe
    recipe: Recipe | None = None
    assist_json: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()

    @property
    def section(self) -> Section:
        pasted = [line for table in self.tables for line in ("", *table.splitlines())]
        return Section(_TITLE, [*self.savings, *self.notes, *pasted], _HEADER, self._rows)

    @property
    def blocks(self) -> list[Markup]:
        table = [html.table(_HEADER, self._rows)] if self.recipe else []
        lines = map(html.paragraph, [*self.savings, *self.notes])
        return [html.heading(_TITLE), *table, *lines, *map(html.code, self.tables)]

    @property
    def _rows(self) -> list[list[str]]:
        if self.recipe is None:
            return []
        config, _, usual, hard = self.recipe
        cycle = config.cycle
        pairs = {
            "rough force, N": (hard.rough_force_n, cycle.rough_force_n),
            "finish force, N": (hard.finish_force_n, cycle.finish_force_n),
            "cutting power, W": (hard.cutting_power_w, cycle.max_cutting_power_w),
            "stock, µm": (usual.stock_um, config.part.stock_um),
            "finish stock, µm": (hard.finish_stock_um, cycle.finish_stock_um),
            "last revolution's depth, µm": (hard.final_depth_um, cycle.final_depth_um),
            "revolutions at the final depth": (usual.closing_revs, cycle.spark_out_revs),
        }
        return [[name, *map(number, pair)] for name, pair in pairs.items()]


def outlook(config: Config, fit: MachineFit, model_text: str, period_s: float) -> Outlook:
    try:
        return _outlook(config, fit, model_text, period_s)
    except InputError as error:
        return Outlook([f"No recipe was written: {error}."])


def _outlook(given: Config, fit: MachineFit, model_text: str, period_s: float) -> Outlook:
    modelled = with_model(given, ModelFile(**tomllib.loads(model_text)), "the model")
    modelled = with_changes(modelled, {"sensors": {"force_sensor": fit.has_force}})
    if not (fit.mean_budget and fit.has_tau and modelled.model.stiffness_n_um):
        raise InputError("that needs whole cycles which show τ and the stiffness")
    if period_s > LONGEST_ASSIST_PERIOD_S:
        raise InputError(too_slow(period_s, LONGEST_ASSIST_PERIOD_S))
    timed = zip(fit.cycles, fit.budgets, strict=True)
    cycles = [own_cycle(cycle, budget, modelled) for cycle, budget in timed if budget]
    recipe, own_s = recipe_from(modelled, cycles, period_s), fit.mean_budget.cycle_s
    lags, assisted = expected_lags(modelled, period_s), given.machine.interface == "assist"
    proposal = propose(recipe.config, lags, own_s, recipe.config.assist if assisted else None)
    peak_n = recipe.hard.rough_force_n
    own = f"The machine's own cycle takes {own_s:.1f} s, at up to {peak_n:.0f} N."
    savings = [f"{own} Cycles fitted: {len(cycles)}.", *_savings(proposal)]
    if held_rough_n(modelled) > peak_n:
        bolder = _savings(propose(modelled, lags, own_s))[0]
        savings.append(f"Your file's forces are higher, and not proven. {bolder}")
    data = proposal.as_json() | {"own_peak_force_n": peak_n}
    notes = (*_cautions(given, recipe, fit), proposal.basis)
    return Outlook(savings, recipe, data, notes, tuple(proposal.tables))


def _savings(proposal: Proposal) -> list[str]:
    """That of the configured interface comes first."""
    config, lines = proposal.config, list(map(proposal.saving_text, proposal.programs))
    if config.machine.interface == "assist":
        return lines
    saved = saved_text(proposal.own_s, led_cycle_s(config, proposal.lags))
    return [f"With the position interface, {held_forces_text(config)}: {saved}.", *lines]


def _cautions(given: Config, recipe: Recipe, fit: MachineFit) -> list[str]:
    lines = ["The recipe is only as good as the rings that were watched: measure some of them."]
    if (trip_n := recipe.config.cycle.trip_force_n) != given.cycle.trip_force_n:
        lines.append(f"Set the machine to trip at {trip_n:g} N, as cycle.trip_force_n now says.")
    if not fit.has_force:
        lines.append("Forces are worked out from the power, by wheel.force_ratio.")
    if not fit.history.run[-1]:
        lines.append(
            "No dress was seen. Over a wheel's whole life the machine's own cycle may prove "
            "higher forces, and the recipe then saves more."
        )
    return lines
