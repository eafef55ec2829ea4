"""Closing revolutions, roughness and burn, against the simulated grinder's true values."""

import json

import pytest

from controller.config.load import with_changes
from controller.contract import Verdict
from controller.core.core import Core
from controller.core.messages import (
    Dressed,
    LearnedChanged,
    Notice,
    NoticeKind,
    RingFinished,
    RoughnessMeasured,
)
from tests.controller.core.rig import configured
from tests.controller.core.test_advisor import assisted, lockstep, seen

BRIEF = {
    "part": {"stock_um": 60, "stock_spread_um": 5},
    "machine": {"home_um": -100},
    "cycle": {"period_ms": 8, "finish_stock_um": 20, "min_finish_stock_um": 10},
}
WAYS = {
    "adaptive": lambda: configured(**BRIEF),
    "threshold": lambda: configured("threshold", **BRIEF),
    "override": lambda: assisted(True),
    "contacts": lambda: assisted(False),
}


def grind(way, rings=1, traits=None, **changes):
    run = lockstep(with_changes(WAYS[way](), changes), **traits or {})
    run.grind(rings)
    return run


def last_ring(way, **changes):
    return grind(way, **changes).plant.rings[-1]


@pytest.mark.parametrize("way", WAYS)
def test_closing_revolutions_cost_little_more_than_their_own_time(way):
    one, eight = (last_ring(way, cycle={"spark_out_revs": revs}) for revs in (1, 8))
    assert (eight.flaws, eight.verdict) == ([], Verdict.GOOD)
    assert eight.closing_revs >= 8
    assert eight.cycle_s - one.cycle_s < 1.25 * 0.7
    assert abs(eight.error_um - one.error_um) < 0.8


def test_a_fixed_cycles_timer_is_drawn_out_to_the_closing_revolutions():
    cycle = {"strategy": "fixed", "fixed": {"spark_out_s": 0.1, "finish_travel_um": 20}}
    timed, drawn_out = (last_ring("adaptive", cycle=cycle | {"spark_out_revs": n}) for n in (0, 3))
    assert timed.closing_revs == 0
    assert drawn_out.closing_revs >= 3


@pytest.mark.parametrize("way", WAYS)
def test_it_sparks_out_until_the_roughness_holds(way):
    run = grind(way, part={"roughness_ra_um": 0.45})
    (ring,), (record,) = run.plant.rings, seen(run, RingFinished)
    assert (ring.flaws, ring.verdict) == ([], Verdict.GOOD)
    assert record.roughness_ra_um == pytest.approx(ring.roughness_ra_um, rel=0.15)
    assert not record.roughness_calibrated


def test_a_roughness_that_no_spark_out_reaches_is_not_passed():
    run = grind("adaptive", part={"roughness_ra_um": 0.15})
    assert run.plant.rings[0].verdict == Verdict.REJECT
    assert "Ra, by assumed constants, is over 0.15" in seen(run, RingFinished)[0].reason


def test_a_wheel_too_dull_for_the_roughness_is_dressed():
    changes = {"part": {"roughness_ra_um": 0.42}, "process": {"roughness": {"dulling": 3.0}}}
    run = grind("adaptive", 4, {"wheel_life_parts": 8.0}, **changes)
    assert "roughness" in seen(run, Dressed)[0].reason


def test_a_measured_roughness_calibrates_the_prediction_and_outlasts_a_restart():
    run = grind("adaptive")
    assumed_um = seen(run, RingFinished)[0].roughness_ra_um
    for part, ra_um in ((7, 0.8), (1, 32.0), (0, float("nan")), (0, 1.5 * assumed_um)):
        assert not run.core.view().roughness_calibrated
        run.core.tell(Notice(NoticeKind.ROUGHNESS_MEASURED, ra_um, part))
    run.grind(1)
    answers = [(event.part_number, event.accepted) for event in seen(run, RoughnessMeasured)]
    assert answers == [(7, False), (1, False), (1, False), (1, True)]
    assert seen(run, RingFinished)[1].roughness_ra_um == pytest.approx(1.5 * assumed_um, rel=0.1)
    stored = json.loads(json.dumps(seen(run, LearnedChanged)[-1].learned))
    assert Core(run.plant.config, stored).view().roughness_calibrated


HOT = {"process": {"heat": {"burn_factor": 3.0}}}


def test_a_job_that_would_burn_is_ground_cooler_and_roughing_still_runs_hot():
    burnt, cooled = (last_ring("adaptive", cycle={"watch_burn": on}, **HOT) for on in (False, True))
    assert (burnt.flaws, burnt.verdict) == (["burn"], Verdict.GOOD)
    assert (cooled.flaws, cooled.verdict) == ([], Verdict.GOOD)
    assert cooled.peak_temperature_c > 350


def test_a_ring_that_fixed_feeds_have_burnt_is_rejected():
    run = grind("contacts", process={"heat": {"burn_factor": 6.0}})
    assert "burn" in run.plant.rings[0].flaws
    assert seen(run, RingFinished)[0].reason.startswith("burn: the heat is over")
