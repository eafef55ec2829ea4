"""Each row of the assist contract's table."""

import pytest
from pytest import approx

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.contract import Command, Lead, Stage, State, Trip, Verdict
from hil.grinder.kinds import draw_machine
from hil.grinder.plant import Plant
from tests.hil.grinder.adviser import Adviser, assisted

QUICK_OWN_PROGRAM = {
    "cycle": {"fixed": {"rough_feed_um_s": 500, "finish_feed_um_s": 500, "spark_out_s": 0.1}}
}
SMALL_BLANKS = {"cutting_stiffness_n_s_um": 0.1}


def quick(**traits):
    return Adviser(changes=QUICK_OWN_PROGRAM, **SMALL_BLANKS | traits)


def test_an_assisted_ring_is_good_and_is_timed_up_to_the_start_of_the_retract():
    adviser = Adviser()
    ring = adviser.grind()
    assert (ring.flaws, ring.lead, ring.verdict) == ([], Lead.CONTROLLER, Verdict.GOOD)
    assert ring.cycle_s == approx(105 / 1000 + 45 / 150 + 128 / 40 + 24.2 / 10 + 1, abs=0.1)
    assert (adviser.status.contract_version, adviser.status.measured_part) == (101, 1)


@pytest.mark.parametrize("job", ["raceway", "small-ring"])
def test_alone_it_grinds_a_good_ring_on_the_last_of_its_count_and_then_dresses(job):
    config = load_config(EXAMPLE_PATH.with_name(f"{job}.toml"))
    config, traits = draw_machine(with_changes(config, assisted()), "clean", 2)
    plant = Plant(config, 2, traits.model_copy(update={"parts_since_dress": 9}))
    stages = []
    while not plant.dresses:
        plant.advance(0.05)
        stages += [plant.status().stage] * (stages[-1:] != [plant.status().stage])
    assert stages[:7] == [0, 2, 3, 4, 5, 7, 0]
    assert {(ring.good, ring.lead, ring.verdict) for ring in plant.rings} == {(True, 0, 0)}


@pytest.mark.parametrize("wrong", [{"part": 2}, {"stage": 0}, {"stage": 3}, {"heartbeat": 0}])
def test_without_a_live_offer_for_this_ring_it_ignores_all_advice(wrong):
    adviser = quick()
    while adviser.status.state != State.READY:
        adviser.command = adviser.command._replace(heartbeat=adviser.command.heartbeat + 1)
        adviser.plant.write(adviser.command._replace(**{"part": 1, "stage": 2} | wrong))
        adviser.plant.advance(0.002)
    ring = adviser.finish_ring(part=1, stage=Stage.UNLOAD, override_percent=0, verdict=1)
    assert (ring.lead, ring.verdict, adviser.status.measured_part) == (Lead.MACHINE, 0, 1)
    assert ring.error_um < ring.stock_um / 10


def test_it_feeds_at_the_stage_s_feed_times_the_clamped_override_and_never_goes_back():
    adviser = Adviser().offer()
    adviser.faults.bite = 30.0
    assert adviser.hold(0.3, override_percent=0)[-1].position_um == approx(-195, abs=0.01)
    assert adviser.feed_um_s(override_percent=50) == approx(75, rel=0.01)
    assert adviser.feed_um_s(part=2, stage=Stage.ROUGH) == approx(75, rel=0.01)
    assert adviser.feed_um_s(part=1, stage=6) == approx(75, rel=0.01)
    assert adviser.feed_um_s(stage=Stage.FINISH, override_percent=900) == approx(20, rel=0.01)
    assert adviser.feed_um_s(stage=Stage.ROUGH) == approx(20, rel=0.01)
    assert adviser.feed_um_s(stage=Stage.SPARK_OUT) == approx(0, abs=0.01)
    assert adviser.feed_um_s(stage=Stage.UNLOAD) < -100


def test_with_contacts_only_the_override_is_ignored_and_the_feed_changes_after_the_reaction():
    adviser = Adviser({"max_override_percent": 0}, reaction_ms=30).offer()
    adviser.feed_to(-185, override_percent=0)
    from_um = adviser.plant.position_um
    stood_um = adviser.hold(0.15, stage=Stage.SPARK_OUT)[-1].position_um
    assert stood_um - from_um == approx(150 * (0.030 + 0.010), abs=0.4)


@pytest.mark.parametrize("cause", ["silence", "overtravel"])
def test_a_ring_that_is_broken_off_is_unloaded_unmeasured_and_the_next_needs_no_reset(cause):
    adviser = quick().offer()
    adviser.tick(verdict=Verdict.GOOD, override_percent=200)
    if cause == "silence":
        adviser.plant.advance(0.196)
        assert adviser.status.lead == Lead.CONTROLLER
        adviser.plant.advance(0.006)
    else:
        adviser.until(lambda: adviser.status.stage != Stage.GAP)
        assert adviser.status.position_um == approx(40, abs=4)
    assert (adviser.status.state, adviser.status.stage, adviser.status.lead) == (3, 7, 2)
    ring = adviser.finish_ring()
    assert (ring.lead, ring.verdict, adviser.status.measured_part) == (Lead.BROKEN_OFF, 0, 0)
    assert adviser.offer().status.lead == Lead.CONTROLLER


@pytest.mark.parametrize(("part", "taken"), [(1, Verdict.REJECT), (2, Verdict.UNKNOWN)])
def test_the_verdict_is_taken_when_the_slide_is_home(part, taken):
    adviser = Adviser().offer()
    adviser.feed_to(-190)
    adviser.hold(0.02, stage=Stage.UNLOAD, verdict=Verdict.GOOD)
    adviser.tick(part=part, verdict=Verdict.REJECT)
    adviser.until(lambda: adviser.status.state == State.UNLOADING)
    assert adviser.finish_ring(part=1, verdict=Verdict.GOOD).verdict == taken


def test_it_dresses_once_when_asked_and_unasked_by_its_own_count():
    adviser = quick(own_dress_parts=2)
    for dress in (1, 1, 0, 0, 0):
        adviser.finish_ring(dress=dress)
        adviser.tick()
    assert [dress.parts for dress in adviser.plant.dresses] == [1, 1, 2]


@pytest.mark.parametrize(("sensor", "cause"), [(True, Trip.OVERFORCE), (False, Trip.OVERPOWER)])
def test_its_own_overload_trip_waits_for_the_panel(sensor, cause):
    adviser = Adviser(changes={"sensors": {"force_sensor": sensor}}).offer()
    status = adviser.hold(1.5)[-1]
    assert (status.state, status.lead, adviser.plant.trips[0][1]) == (6, Lead.BROKEN_OFF, cause)
    adviser.plant.reset()
    assert "trip" in adviser.finish_ring().flaws


def test_it_takes_no_command_of_the_other_contract():
    with pytest.raises(TypeError, match="takes no Command"):
        Adviser().plant.write(Command(1, 0, 0, 0, 0, 0, 0, 0, 0))
