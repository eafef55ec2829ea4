"""From the simulated grinder's own cycle to a recipe, and on to a good ring."""

from functools import partial
from statistics import fmean

import numpy as np
import pytest

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.contract import Verdict
from controller.core.choose import core_for
from controller.engineering.assisted.program import advice_kind, assisted_config
from controller.engineering.check.checkup import Checkup
from controller.engineering.identify import report
from controller.monitor.cycle_fitter import CycleFitter
from controller.monitor.messages import COLUMNS
from hil.grinder.judge import flaws
from hil.grinder.plant import Plant
from hil.grinder.traits import draw_traits
from hil.lockstep import Lockstep
from tests.plant_recordings import own_cycle

PERIOD_S = 0.01
POWER_ALONE = {"sensors": {"force_sensor": False}}


def rows_of(trace):
    time_s = PERIOD_S * np.arange(len(trace.power_w))
    return np.column_stack([time_s, *(getattr(trace, name) for name in COLUMNS[1:])])


@pytest.fixture(scope="module")
def journal():
    """One short ring of a job whose τ is shorter than a revolution."""
    changes = {"part": {"stock_um": 160, "stock_spread_um": 20}, "cycle": {"period_ms": 10}}
    config = with_changes(load_config(EXAMPLE_PATH.with_name("crank-journal.toml")), changes)
    plant = Plant(config, 0, draw_traits(config, 0, {"hardness_spread": 0.0}), own_cycle=True)
    return plant, rows_of(own_cycle(plant, 1, PERIOD_S))


@pytest.fixture
def watched(journal, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "machine_report", lambda *_: "")  # its plots are slow

    def watched(config):
        fitter = CycleFitter(config, tmp_path)
        fitter.take(journal[1].tobytes())
        return fitter.finish()

    return watched


@pytest.mark.parametrize(
    "percent", [200, 0, None], ids=["override, power alone", "contacts, power alone", "position"]
)
def test_the_first_ring_is_good_and_no_harder_than_todays(journal, watched, percent):
    today, near = journal[0], partial(pytest.approx, rel=0.05)
    config, own, assisted = today.config, today.rings[0], percent is not None
    config = assisted_config(with_changes(config, POWER_ALONE), percent) if assisted else config
    result = watched(config)
    recipe = load_config(result.data["recipe"])

    assert Checkup(recipe, None).ok
    assert recipe.model.stiffness_n_um == near(today.traits.stiffness_n_um)
    assert recipe.model.tau_s == pytest.approx(0.35, rel=0.08)
    assert recipe.cycle.own_cycle_s == near(own.cycle_s)
    assert recipe.part.stock_um == near(own.stock_um)
    assert recipe.cycle.fixed.model_dump(exclude={"safety_gap_um"}) == near(
        config.cycle.fixed.model_dump(exclude={"safety_gap_um"})
    )
    if percent != 0:
        assert f" {recipe.cycle.rough_force_n:g} N " in result.text
        assert f"and {recipe.cycle.finish_force_n:g} N in finishing, " in result.text
        assert "not proven" in result.text

    judged = {"cycle": recipe.cycle.model_dump(include={"min_finish_stock_um", "final_depth_um"})}
    machine = with_changes(config, judged | {"assist": recipe.assist})
    plant = Plant(machine, 0, today.traits)
    assert Lockstep(plant, core_for(recipe)).grind(1)
    (ring,) = plant.rings
    assert (ring.verdict, flaws(recipe, ring)) == (Verdict.GOOD, [])
    assert 0.85 < ring.peak_force_n / own.peak_force_n < 1.01
    assert ring.last_depth_um < 1.1 * own.last_depth_um


@pytest.mark.parametrize(("job", "percent"), [("raceway", 200), ("raceway", 0), ("bore", 0)])
def test_the_recipe_saves_what_it_promises_and_keeps_the_dwell(tmp_path, monkeypatch, job, percent):
    monkeypatch.setattr(report, "machine_report", lambda *_: "")
    config = load_config(EXAMPLE_PATH.with_name(f"{job}.toml"))
    config = assisted_config(with_changes(config, {"cycle": {"period_ms": 10}}), percent)
    traits = draw_traits(config, 0)
    today, fitter = Plant(config, 0, traits), CycleFitter(config, tmp_path)
    fitter.take(rows_of(own_cycle(today, 6, PERIOD_S)).tobytes())
    result = fitter.finish()
    recipe = load_config(result.data["recipe"])
    plant = Plant(with_changes(config, {"assist": recipe.assist}), 0, traits)
    assert Lockstep(plant, core_for(recipe)).grind(6)

    promised_s = result.data["assist"][advice_kind(recipe.assist)]["cycle_s"]["watched"]
    own_s, run_s = (fmean(ring.cycle_s for ring in each.rings) for each in (today, plant))
    assert f"the same rings would take {promised_s:.1f} s" in result.text
    assert run_s == pytest.approx(promised_s, rel=0.07)
    assert run_s < 0.98 * own_s
    assert {ring.verdict for ring in plant.rings} == {Verdict.GOOD}
    for name in ("peak_force_n", "peak_power_w", "last_depth_um"):
        most, most_today = (max(getattr(r, name) for r in each.rings) for each in (plant, today))
        assert most < 1.02 * most_today, name


def test_the_rest_of_the_file_is_kept_and_contacts_feed_as_today(journal, watched):
    kept = {
        "link": {"status": {"power_w": {"address": 40, "unit": "kW"}}},
        "process": {"heat": {"bulk_c": 31}},
        "cycle": {"strategy": "monitor"},
    }
    config = with_changes(assisted_config(journal[0].config, 0), kept)
    recipe = load_config(watched(config).data["recipe"])
    assert (recipe.link, recipe.process) == (config.link, config.process)
    assert recipe.strategy_name == "contacts"
    assert recipe.cycle.strategy == "adaptive"
    assert recipe.assist.rough_feed_um_s <= config.cycle.fixed.rough_feed_um_s
    assert recipe.assist.finish_feed_um_s <= config.cycle.fixed.finish_feed_um_s
    assert recipe.assist.rough_feed_um_s == pytest.approx(35, rel=0.02)
    assert recipe.assist.rapid_end_um == pytest.approx(-195, abs=10)


def test_a_cycle_that_is_joined_in_its_air_cut_is_not_counted(journal, tmp_path):
    plant, rows = journal
    fitter = CycleFitter(plant.config, tmp_path)
    fitter.take(rows[np.argmax(rows[:, 1] > -plant.rings[0].stock_um - 25) :].tobytes())
    assert fitter.cycles_seen == 0


def test_run_out_is_not_taken_for_coolant_drag(tmp_path):
    """The fifth of these rings makes a shelf in the power, half way up its first rise."""
    config = assisted_config(load_config(EXAMPLE_PATH.with_name("crank-journal.toml")), 200)
    fitter = CycleFitter(with_changes(config, POWER_ALONE), tmp_path)
    fitter.take(rows_of(own_cycle(Plant(config, 0), 5, PERIOD_S)).tobytes())
    assert fitter.cycles_seen == 5


def test_stock_that_the_file_cannot_hold_gives_no_recipe(journal, watched, tmp_path):
    small = {"part": {"stock_um": 95}, "machine": {"home_um": -135}}
    result = watched(with_changes(journal[0].config, small))
    assert "No recipe was written: from these cycles: machine.home_um" in result.text
    assert result.data["recipe"] is None
    assert not (tmp_path / "recipe.toml").exists()
