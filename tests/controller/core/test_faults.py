"""Each fault at many moments, on a grinder with no trips of its own to save the controller."""

import copy
import math
import random
from functools import cache

import pytest

from controller.contract import Request, Stage, State, Trip, Verdict
from controller.core.faults import Fault
from controller.core.messages import FaultRaised, Mode, Notice, NoticeKind, RingFinished
from controller.core.planning import guard
from tests.controller.core.rig import Rig, configured, warmed


def stuck(field):
    held = {}
    return lambda sample: sample._replace(**{field: held.setdefault(field, getattr(sample, field))})


def reads(**values):
    return lambda sample: sample._replace(**values)


def shifted(field, by, wrap=math.inf):
    return lambda sample: sample._replace(**{field: (getattr(sample, field) + by) % wrap})


def gain(field, share):
    """Of what the sensor reads above its air level; its noise stays."""
    zero, noise = (9.0, 1.0) if field == "force_n" else (955 + warmed().grinder.drag, 8.0)

    def tamper(sample):
        value = getattr(sample, field)
        scaled = zero + share * (value - zero) + random.Random(value).gauss(0, noise)
        return sample._replace(**{field: scaled if value else 0.0})

    return tamper


@cache
def moments(sensor):
    """Through the cycle of the largest blank on the stiffest machine."""
    rig = warmed(sensor)
    rig.until(lambda: rig.grinder.state == State.READY)
    grinder = rig.grinder
    grinder.profile = [each - grinder.stock + 180 for each in grinder.profile]
    grinder.stock = grinder.mean = 180
    taken = [copy.deepcopy(rig.run(seconds)) for seconds in (0, 0.1, 0.04, 0.06, 0.1, 0.7)]
    taken.append(copy.deepcopy(rig.until_stage(Stage.FINISH).run(0.6)))
    return [*taken, rig.until_stage(Stage.SPARK_OUT)]


PHYSICS = {Fault.SENSORS_DISAGREE, Fault.SENSOR_IMPLAUSIBLE, Fault.NO_RING, Fault.BAD_BLANK}
EITHER = [
    (lambda: stuck("power_w"), {Fault.SENSOR_FROZEN}),
    (lambda: reads(power_w=math.nan), {Fault.SENSOR_NAN}),
    (lambda: reads(power_w=1e5), {Fault.SENSOR_OUT_OF_RANGE}),
    (lambda: reads(power_w=0.0), {Fault.SENSOR_OUT_OF_RANGE}),
    (lambda: gain("power_w", 0.0), PHYSICS),
    (lambda: stuck("position_um"), {Fault.SLIDE_NOT_FOLLOWING}),
    (lambda: reads(position_um=math.nan), {Fault.SENSOR_NAN}),
    (lambda: stuck("clock_us"), {Fault.CLOCK_STOPPED}),
    (lambda: shifted("clock_us", 5_000_000, 2**32), {Fault.CLOCK_JUMPED}),
    (lambda: shifted("clock_us", -5_000_000, 2**32), {Fault.CLOCK_JUMPED}),
    (lambda: stuck("heartbeat_echo"), {Fault.LINK_STALE}),
    (lambda: reads(wheel_speed_m_s=20.0), {Fault.WHEEL_NOT_TURNING}),
    (lambda: reads(work_speed_rev_s=0.0), {Fault.WORK_NOT_TURNING}),
]
FORCE = [
    (lambda: stuck("force_n"), {Fault.SENSOR_FROZEN}),
    (lambda: reads(force_n=math.nan), {Fault.SENSOR_NAN}),
    (lambda: reads(force_n=-9000.0), {Fault.SENSOR_OUT_OF_RANGE}),
    (lambda: gain("force_n", 0.0), PHYSICS),
    (lambda: gain("force_n", 0.5), PHYSICS),
    (lambda: gain("force_n", 2.0), PHYSICS),
]


@pytest.mark.parametrize(
    ("sensor", "make_tamper", "faults"),
    [(True, *case) for case in EITHER + FORCE]
    + [(False, *case) for case in [*EITHER, (lambda: gain("power_w", 0.5), PHYSICS)]],
)
def test_the_slide_backs_off_below_the_trip_level(sensor, make_tamper, faults):
    for moment in moments(sensor):
        rig = copy.deepcopy(moment).finish_ring(make_tamper())
        ring = rig.seen(RingFinished)[-1]
        assert rig.grinder.highest_n < 260
        assert ring.fault in faults
        assert Verdict.GOOD not in (ring.verdict, rig.grinder.rings[-1].verdict)


def test_power_at_half_its_gain_is_found_out_by_the_force_sensor():
    *in_the_cut, sparking_out = moments(True)
    for moment in in_the_cut:
        rig = copy.deepcopy(moment).finish_ring(gain("power_w", 0.5))
        assert rig.seen(RingFinished)[-1].fault == Fault.SENSORS_DISAGREE
    # So little is left of this ring that the force sensor alone can answer for it.
    rig = copy.deepcopy(sparking_out).finish_ring(gain("power_w", 0.5))
    assert not rig.grinder.rings[-1].defects
    rig.finish_ring(gain("power_w", 0.5))
    assert rig.seen(RingFinished)[-1].fault == Fault.SENSORS_DISAGREE


@pytest.mark.parametrize("share", [0.6, 0.66, 0.75])
def test_power_that_loses_a_third_of_its_gain_keeps_the_force_below_the_trip_level(share):
    for moment in moments(False)[:3:2]:
        rig = copy.deepcopy(moment).finish_ring(gain("power_w", share))
        assert rig.grinder.highest_n < 260
        assert rig.grinder.rings[-1].verdict != Verdict.GOOD


@pytest.mark.parametrize("sensor", [True, False])
def test_a_small_loss_of_gain_in_finishing_is_not_passed_as_good(sensor):
    rig = copy.deepcopy(moments(sensor)[-2])
    rig.finish_ring(gain("force_n" if sensor else "power_w", 0.8))
    assert "finish force" in rig.grinder.rings[-1].defects
    assert rig.grinder.rings[-1].verdict != Verdict.GOOD


@pytest.mark.parametrize("sensor", [True, False])
def test_the_last_command_is_safe_until_the_watchdog_acts(sensor):
    rig = copy.deepcopy(moments(sensor)[0])
    ticks = 0
    while rig.command.stage != Stage.UNLOAD:
        rig.tick()
        ticks += 1
        if ticks % 5 == 0 and (ticks < 250 or rig.grinder.mean < 3):
            history, rig.grinder.rings = rig.grinder.rings, []
            grinder = copy.deepcopy(rig.grinder, {id(rig.grinder.config): rig.grinder.config})
            rig.grinder.rings = history
            for _ in range(55):
                grinder.advance(rig.command)
            assert grinder.highest_n < 260
            assert grinder.mean > -2.5


@pytest.mark.parametrize("sensor", [True, False])
def test_single_bad_samples_and_late_replies_stop_nothing(sensor):
    rig = copy.deepcopy(moments(sensor)[0])
    fields = ["power_w", "force_n", "position_um", "wheel_speed_m_s", "work_speed_rev_s"]
    glitches = [reads(**{field: value}) for field in fields for value in (0.0, math.nan, 1e9)]
    while not rig.seen(RingFinished):
        rig.run(0.11)
        if glitches:
            rig.tick(glitches.pop())
        rig.run(0.2)
        late = rig.grinder.status()
        for _ in range(30):
            rig.grinder.advance(rig.command)
        rig.tick(lambda _, late=late: late)
    assert not rig.seen(FaultRaised)
    assert (rig.grinder.rings[-1].verdict, rig.grinder.rings[-1].defects) == (Verdict.GOOD, [])


@pytest.mark.parametrize(
    ("sensor", "field", "by", "from_um", "to_um"),
    [
        (True, "force_n", 16, -297, -285),
        (False, "power_w", 180, -260, -240),
        (False, "power_w", 140, -215, 40),  # coolant that meets the wheel only near the ring
    ],
)
def test_a_false_touch_is_taken_back(sensor, field, by, from_um, to_um):
    def disturbed(sample):
        near = from_um < sample.position_um < to_um and getattr(sample, field)
        return sample._replace(**{field: getattr(sample, field) + by}) if near else sample

    rig = copy.deepcopy(moments(sensor)[0]).finish_ring(disturbed)
    ring = rig.seen(RingFinished)[-1]
    assert (ring.fault, rig.grinder.rings[-1].defects) == (None, [])
    assert ring.stock_um == pytest.approx(180, abs=5)


def test_a_link_that_comes_back_never_resumes_the_cut():
    rig = copy.deepcopy(moments(True)[5])
    rig.core.tell(Notice(NoticeKind.LINK_LOST))
    rig.tick()
    assert (rig.command.request, rig.command.target_um) == (Request.UNLOAD, -300)
    rig.finish_ring().finish_ring()
    assert [ring.verdict for ring in rig.seen(RingFinished)] == [Verdict.REJECT, Verdict.GOOD]


def test_a_slow_link_is_a_fault():
    rig = warmed().produce(1, delay_ticks=35)
    assert rig.seen(RingFinished)[-1].fault == Fault.LINK_LATE


def test_a_faulted_ring_teaches_nothing():
    rig = copy.deepcopy(moments(True)[4])
    before = rig.core.view().identified.stiffness_n_um.mean
    rig.finish_ring(gain("force_n", 0.8))
    assert rig.core.view().identified.stiffness_n_um.mean == before


def test_three_rings_running_stop_production_until_acknowledged():
    rig, no_work = warmed(), reads(work_speed_rev_s=0.0)
    rig.run(8, no_work)
    assert [event.halted for event in rig.seen(FaultRaised)] == [False, False, True]
    assert (rig.run(1).core.view().mode, rig.grinder.state) == (Mode.HALTED, State.EMPTY)
    rig.core.tell(Notice(NoticeKind.ACKNOWLEDGE))
    assert rig.finish_ring().seen(RingFinished)[-1].verdict == Verdict.GOOD


def test_a_trip_as_the_ring_is_unloaded_withdraws_the_verdict():
    rig = copy.deepcopy(moments(True)[-1]).until_stage(Stage.UNLOAD)
    rig.tick(reads(state=State.TRIPPED, trip=Trip.OVERFORCE))
    ring = rig.seen(RingFinished)[-1]
    assert (ring.verdict, ring.fault) == (Verdict.UNKNOWN, Fault.PLC_TRIP)


def test_nothing_is_written_to_another_contract():
    rig = Rig(configured()).run(1, reads(contract_version=2))
    assert rig.grinder.command is None
    assert [event.fault for event in rig.seen(FaultRaised)] == [Fault.WRONG_CONTRACT]


def test_a_newcomer_never_writes_to_a_machine_that_has_a_controller():
    rig, newcomer = warmed(), Rig(configured()).core
    for _ in range(500):
        assert newcomer.step(rig.grinder.status()) is None
        rig.tick()
    assert newcomer.view().fault == Fault.SECOND_CONTROLLER


def test_a_foreign_heartbeat_in_the_cut_aborts_and_then_silences():
    rig = copy.deepcopy(moments(True)[5])
    rig.tick(shifted("heartbeat_echo", 20_000, 2**16))
    assert (rig.command.request, rig.command.target_um) == (Request.ABORT, -300)
    rig.run(0.5, reads(state=State.TRIPPED, trip=Trip.ABORTED))
    assert rig.command is None
    assert rig.seen(RingFinished)[-1].fault == Fault.SECOND_CONTROLLER


def test_a_ring_found_ready_at_the_start_is_unloaded_unground():
    rig = copy.deepcopy(moments(True)[0])
    rig.core, rig.command = Rig(configured()).core, None
    rig.grinder.command = rig.grinder.command._replace(target_um=-300.0)
    ring = rig.finish_ring().seen(RingFinished)[-1]
    assert (ring.verdict, ring.fault) == (Verdict.UNKNOWN, Fault.CYCLE_INTERRUPTED)
    assert rig.finish_ring().seen(RingFinished)[-1].verdict == Verdict.GOOD


def test_an_exception_in_the_core_sends_the_slide_home(monkeypatch):
    rig = copy.deepcopy(moments(True)[5])
    with monkeypatch.context() as patch:
        patch.setattr(guard, "permit", lambda *_: 1 / 0)
        rig.tick()
    assert (rig.command.request, rig.command.target_um) == (Request.UNLOAD, -300)
    assert rig.finish_ring().seen(RingFinished)[-1].fault == Fault.CORE_EXCEPTION


def test_a_full_disk_lets_the_ring_finish_and_holds_back_the_next():
    rig = copy.deepcopy(moments(True)[-2])
    rig.core.tell(Notice(NoticeKind.DISK_FULL))
    rig.finish_ring().run(2)
    assert (rig.grinder.state, rig.grinder.rings[-1].verdict) == (State.EMPTY, Verdict.GOOD)
    rig.core.tell(Notice(NoticeKind.DISK_OK))
    assert rig.run(0.1).grinder.state == State.LOADING
