"""The assist interface, in lockstep with a simulated machine that runs its own cycle."""

import copy
import json

import pytest

from controller.contract import Lead, Stage, State, Verdict
from controller.core.advisor import Advisor
from controller.core.core import Core
from controller.core.faults import Fault
from controller.core.messages import (
    Dressed,
    FaultRaised,
    Notice,
    NoticeKind,
    RingFinished,
    RingStarted,
    SignalsDue,
)
from hil.grinder.kinds import draw_machine
from hil.grinder.plant import Plant
from hil.lockstep import Lockstep
from tests.controller.core.rig import configured
from tests.controller.core.test_faults import reads, stuck

PASSED, OWN = (Lead.CONTROLLER, [], Verdict.GOOD), (Lead.MACHINE, [], Verdict.UNKNOWN)


def assisted(override, sensor=True, period_ms=8):
    gap, rough, finish = (150, 60, 20) if override else (100, 30, 6)
    return configured(
        sensor=sensor,
        part={"stock_um": 70, "stock_spread_um": 5},
        machine={"interface": "assist", "home_um": -120},
        cycle={"period_ms": period_ms, "finish_stock_um": 20, "min_finish_stock_um": 10},
        assist={
            "rapid_end_um": -90,
            "gap_feed_um_s": gap,
            "rough_feed_um_s": rough,
            "finish_feed_um_s": finish,
            "max_override_percent": 200 * override,
            "watchdog_ms": 200,
        },
    )


def lockstep(config, kind="clean", core=None, **traits):
    machine = draw_machine(config, kind, 1, {"dress_s": 0.3, "gauge_wild_share": 0} | traits)
    return Lockstep(Plant(machine.config, 1, machine.traits, reset_after_s=0.5), core)


def outcomes(run):
    return [(ring.lead, ring.flaws, ring.verdict) for ring in run.plant.rings]


def seen(run, kind):
    return [event for event in run.events if isinstance(event, kind)]


def until(run, stage):
    while run.plant.stage != stage or run.plant.state != State.READY:
        run.tick()
    return run


def tamper(run, spoil):
    run.plant.status = lambda: spoil(Plant.status(run.plant))


def warmed(override=True, sensor=True):
    run = lockstep(assisted(override, sensor))
    run.grind(1)
    return run


@pytest.mark.parametrize("override", [True, False])
@pytest.mark.parametrize(
    ("kind", "sensor", "period_ms"),
    [("worn-slide", True, 8), ("drive", False, 10), ("retrofit", True, 50)],
)
def test_rings_are_good_from_the_first(override, kind, sensor, period_ms):
    run = lockstep(assisted(override, sensor, period_ms), kind, reaction_ms=20.0, load_s=0.8)
    run.grind(2)
    assert (outcomes(run), seen(run, FaultRaised)) == ([PASSED] * 2, [])


@pytest.mark.parametrize("override", [True, False])
@pytest.mark.parametrize("sensor", [True, False])
def test_any_advice_is_safe_as_the_last(override, sensor):
    run = until(warmed(override, sensor), Stage.GAP)
    while run.plant.stage < Stage.FINISH:
        shared = run.plant.config, run.plant._sensors._noise
        plant = copy.deepcopy(run.plant, {id(each): each for each in shared})
        plant.advance(0.3)
        assert plant.highest_force_n < 260
        run.run_for(0.08)


@pytest.mark.parametrize("override", [True, False])
@pytest.mark.parametrize(
    ("spoil", "faults"),
    [
        (lambda: stuck("force_n"), {Fault.SENSOR_FROZEN}),
        (lambda: stuck("position_um"), {Fault.SLIDE_NOT_FOLLOWING, Fault.SENSOR_IMPLAUSIBLE}),
        (lambda: reads(work_speed_rev_s=0.0), {Fault.WORK_NOT_TURNING}),
    ],
)
def test_a_fault_retracts_and_no_offer_comes_while_it_lasts(override, spoil, faults):
    run = until(warmed(override), Stage.ROUGH)
    run.run_for(0.2)
    tamper(run, spoil())
    run.grind(2)
    assert seen(run, RingFinished)[1].fault in faults
    assert run.plant.highest_force_n < 260
    assert run.plant.rings[1].verdict == Verdict.REJECT
    assert outcomes(run)[2] == OWN
    assert run.core.view().no_offer
    del run.plant.status
    run.grind(2)
    assert outcomes(run)[3:] == [OWN, PASSED]


@pytest.mark.parametrize("override", [True, False])
def test_a_cnc_that_stands_between_two_blocks_is_sound(override):
    run = until(warmed(override), Stage.ROUGH)
    run.plant.faults.slide_speed = 0.0
    run.run_for(0.25)
    run.plant.faults.slide_speed = 1.0
    run.grind(1)
    assert (outcomes(run), seen(run, FaultRaised)) == ([PASSED] * 2, [])


def test_size_holds_across_the_machines_own_rings_and_dresses():
    run = lockstep(
        assisted(True), own_dress_parts=4, wear_um_per_part=0.4, post_process_gauge=False
    )
    run.core.tell(Notice(NoticeKind.STOP_AFTER_RING))
    for rings in (3, 2):
        run.grind(rings)
        run.core.tell(Notice(NoticeKind.RESUME))
    assert outcomes(run) == [OWN] * 3 + [PASSED] * 2
    assert [event.reason for event in seen(run, Dressed)] == ["the machine dressed unasked"]
    assert [event.strategy for event in seen(run, RingFinished)[2:4]] == ["machine", "override"]


def test_a_wheel_of_unknown_wear_is_dressed_before_any_offer():
    run = lockstep(assisted(True), parts_since_dress=2)
    run.grind(2)
    assert (outcomes(run), len(run.plant.dresses)) == ([OWN, PASSED], 1)


def test_a_ring_that_the_watchdog_broke_off_is_not_good():
    run = until(warmed(), Stage.SPARK_OUT)
    run.plant.advance(0.25)
    run.grind(2)
    assert seen(run, RingFinished)[1].verdict != Verdict.GOOD
    assert outcomes(run)[2] == PASSED


def test_a_stop_withdraws_the_offer_before_it_is_finished():
    run = warmed()
    run.run_for(0.2)
    run.core.tell(Notice(NoticeKind.SHUT_DOWN))
    while not run.core.finished:
        run.tick()
    run.plant.advance(1.0)
    assert (run.plant.state, run.plant.status().lead) == (State.READY, Lead.MACHINE)


def test_a_dry_run_says_nothing_and_tells_where_the_signals_would_have_come():
    config = assisted(False)
    run = lockstep(config, core=Advisor(config, dry_run=True))
    run.grind(2)
    assert outcomes(run) == [OWN] * 2
    assert run.plant.status().heartbeat_echo == 0
    rough, finish, *_ = seen(run, SignalsDue)[-1].signals
    assert (rough.stage, finish.stage) == (Stage.ROUGH, Stage.FINISH)
    assert 20 < finish.stock_left_um < 50


def test_a_checkpoint_gives_the_same_advice():
    run = warmed()
    run.events.clear()
    while not seen(run, RingStarted):
        run.tick()
    stored = json.loads(json.dumps(seen(run, RingStarted)[0].checkpoint))
    twin = Advisor.from_checkpoint(run.plant.config, stored)
    while not seen(run, RingFinished):
        sample = run.plant.status()
        advice = run.core.step(sample)
        assert twin.step(sample) == advice
        run.events += run.core.take_events()
        run.plant.write(advice)
        run.plant.advance(0.008)


def test_each_controller_refuses_the_other_interface():
    with pytest.raises(ValueError, match=r'Core needs .* "position"'):
        Core(assisted(True))
    with pytest.raises(ValueError, match=r'Advisor needs .* "assist"'):
        Advisor(configured())
