"""The recipe for the machine that was watched, and what it would save against its own cycle."""

import tomllib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from markupsafe import Markup

from controller.config.load import with_changes
from controller.config.model_file import ModelFile, with_model
from controller.config.schema import Config
from controller.core.planning.targets import FORCE_MARGIN
from controller.engineering import html_report as html
from controller.engineering.assisted.conditions import expected_lags, expected_law
from controller.engineering.assisted.proposal import (
    INTRODUCTIONS,
    Proposal,
    difference_text,
    held_forces_text,
    propose,
)
from controller.engineering.assisted.timing import assisted_cycle_s, led_cycle_s
from controller.engineering.identify.machine import MachineFit
from controller.engineering.identify.results import CycleEstimate, Section, number
from controller.engineering.identify.to_model import cycles_model_text
from controller.errors import InputError
from controller.link.period import LONGEST_ASSIST_PERIOD_S, too_slow
from controller.monitor.own_cycle import ratio_rise, with_watched_ratio
from controller.monitor.recipe import Recipe, recipe_from
from controller.plural import counted

_TITLE = "Recipe"
_HEADER = ("radial", "a hard ring today", "recipe")


class Outlook(NamedTuple):
    savings: list[str]  # or why there is no recipe
    recipe: Recipe | None = None
    cycle_s: float | None = None  # of the rings that were watched, by the recipe
    assist_json: dict[str, Any] | None = None
    notes: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()

    @property
    def estimate(self) -> CycleEstimate | None:
        if self.cycle_s is None:
            return None
        return CycleEstimate("recipe, estimated", self.cycle_s, self.savings)

    @property
    def section(self) -> Section:
        pasted = [line for table in self.tables for line in ("", *table.splitlines())]
        return Section(_TITLE, [*self._lines, *pasted], _HEADER, self._rows)

    @property
    def blocks(self) -> list[Markup]:
        table = [html.table(_HEADER, self._rows)] if self.recipe else []
        lines = map(html.paragraph, self._lines)
        return [html.heading(_TITLE), *table, *lines, *map(html.code, self.tables)]

    @property
    def _lines(self) -> Sequence[str]:
        return self.notes if self.recipe else self.savings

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
            "stock left when roughing ends, µm": (usual.finish_stock_um, None),
            "stock left at the finish force, µm": (usual.eased_stock_um, cycle.finish_stock_um),
            "last revolution's depth, µm": (hard.final_depth_um, cycle.final_depth_um),
            "revolutions at the final depth": (usual.closing_revs, cycle.spark_out_revs),
        }
        return [[name, *map(number, pair)] for name, pair in pairs.items()]


def outlook(config: Config, fit: MachineFit, period_s: float) -> Outlook:
    try:
        return _outlook(config, fit, period_s)
    except InputError as error:
        return Outlook([f"No recipe was written: {error}."])


def _outlook(given: Config, fit: MachineFit, period_s: float) -> Outlook:
    modelled = _modelled(given, fit)
    if not (fit.mean_budget and fit.has_tau and modelled.model.stiffness_n_um):
        raise InputError("that needs whole cycles which show τ and the stiffness")
    if period_s > LONGEST_ASSIST_PERIOD_S:
        raise InputError(too_slow(period_s, LONGEST_ASSIST_PERIOD_S))
    recipe, own_s = recipe_from(modelled, fit, period_s), fit.mean_budget.cycle_s
    lags, assisted = expected_lags(modelled, period_s), given.machine.interface == "assist"
    proposal = propose(recipe.config, lags, own_s, recipe.config.assist if assisted else None)
    times_s = _times_s(proposal, fit)
    contacts_only = given.strategy_name == "contacts"
    at = _own_feeds_text(recipe) if contacts_only else held_forces_text(recipe.config)
    savings = [
        f"The machine's own cycle takes {own_s:.1f} s, timed on {counted(recipe.cycles, 'ring')}.",
        *(_saving(kind, at, own_s, each_s) for kind, each_s in times_s.items()),
    ]
    if modelled.cycle.rough_force_n > FORCE_MARGIN * recipe.hard.rough_force_n:
        kind, each_s = next(iter(_times_s(propose(modelled, lags, own_s), fit).items()))
        if each_s["watched"] < times_s[kind]["watched"]:
            bolder = _saving(kind, held_forces_text(modelled), own_s, each_s)
            savings.append(f"Your file's forces are higher, and not proven. {bolder}")
    data = proposal.as_json() | {"own_peak_force_n": recipe.hard.rough_force_n}
    for kind in proposal.programs:
        data[kind]["cycle_s"] = times_s[kind]
        data[kind]["saving_s"] = {wheel: own_s - s for wheel, s in times_s[kind].items()}
    notes = (*_cautions(given, recipe, fit), proposal.basis)
    cycle_s = next(iter(times_s.values()))["watched"]
    return Outlook(savings, recipe, cycle_s, data, notes, tuple(proposal.tables))


def _modelled(config: Config, fit: MachineFit) -> Config:
    model = ModelFile(**tomllib.loads(cycles_model_text(fit, None, [])))
    config = with_model(config, model, "the model")
    return with_changes(config, {"sensors": {"force_sensor": fit.has_force}})


def _times_s(proposal: Proposal, fit: MachineFit) -> dict[str, dict[str, float]]:
    """By interface, the configured one first, and then by wheel."""
    config, lags = proposal.config, proposal.lags
    watched = _modelled(with_watched_ratio(config, fit), replace(fit, fresh=fit.typical))
    times_s = {}
    if config.machine.interface == "position":
        watched_s = led_cycle_s(watched, lags)["fresh"]
        times_s["position"] = {"watched": watched_s, **led_cycle_s(config, lags)}
    for kind, program in proposal.programs.items():
        watched_s = assisted_cycle_s(watched, program.assist, expected_law(watched), lags)
        times_s[kind] = {"watched": watched_s, **program.cycle_s}
    return times_s


def _own_feeds_text(recipe: Recipe) -> str:
    """Unless they had to be lowered, to be stopped in time."""
    assist, fixed = recipe.config.assist, recipe.config.cycle.fixed
    lowered = assist and assist.rough_feed_um_s < fixed.rough_feed_um_s
    feeds = "less than today's rough feed" if lowered else "today's feeds"
    return f"at {feeds}, and so at up to {recipe.hard.rough_force_n:.0f} N"


def _saving(kind: str, at: str, own_s: float, cycle_s: dict[str, float]) -> str:
    how, watched_s = INTRODUCTIONS.get(kind, "With the position interface"), cycle_s["watched"]
    return (
        f"{how}, {at}, the same rings would take {watched_s:.1f} s: "
        f"{difference_text(own_s, watched_s)}. A fresh wheel would take "
        f"{cycle_s['fresh']:.1f} s, and a dull one {cycle_s['dull']:.1f} s."
    )


def _cautions(given: Config, recipe: Recipe, fit: MachineFit) -> list[str]:
    lines = [
        "A hard ring is what nine in ten stay below; stocks and revolutions are a usual ring's.",
        "The recipe is only as good as the rings that were watched: measure some of them.",
    ]
    if given.strategy_name == "contacts":
        lines.append("With contacts the feeds set the forces. The recipe's limits only watch them.")
    if (trip_n := recipe.config.cycle.trip_force_n) != given.cycle.trip_force_n:
        lines.append(f"Set the machine to trip at {trip_n:g} N, as cycle.trip_force_n now says.")
    if not fit.has_force:
        rise = ratio_rise(fit) - 1
        dulled = f", and here raised by {100 * rise:.0f} % for the wheel's dulling" * (rise > 0)
        lines.append(f"Forces are worked out from the power, by wheel.force_ratio{dulled}.")
    if not fit.history.run[-1]:
        lines.append(
            "No dress was seen. Over a wheel's whole life the machine's own cycle may prove "
            "higher forces. Until then, a dull wheel takes longer or is dressed sooner."
        )
    return lines
