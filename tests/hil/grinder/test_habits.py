"""The habits of ordinary machines, one at a time, and what happens in the shop."""

import math
from itertools import pairwise

import pytest
from pytest import approx

from controller.contract import CLOCK_WRAP_US, Request, State, Verdict
from tests.hil.grinder.pendant import Pendant


def places_um(pendant, duration_s, **changes):
    ticks = range(round(duration_s / 0.002))
    return [pendant.tick(**changes) and pendant.plant.position_um for _ in ticks]


def test_the_status_is_latched_once_a_scan():
    seen = Pendant(scan_ms=10).load().hold(0.2, target_um=-200, feed_um_s=100)
    changes = [(old, new) for old, new in pairwise(seen) if repr(old) != repr(new)]
    assert len(changes) in (19, 20)
    assert {(new.clock_us - old.clock_us) % CLOCK_WRAP_US for old, new in changes} == {10_000}
    assert {new.heartbeat_echo - old.heartbeat_echo for old, new in changes} == {5}


def test_a_command_that_is_overwritten_within_a_scan_is_never_taken():
    pendant = Pendant(scan_ms=20)
    pendant.ask(Request.LOAD)
    pendant.hold(0.1, request=Request.NONE, request_id=0)
    assert (pendant.status.state, pendant.status.part_number) == (State.EMPTY, 0)


def test_an_empty_machine_keeps_time_between_scans():
    pendant = Pendant(scan_ms=14, dress_s=3)
    pendant.do(Request.DRESS)
    assert 3 <= pendant.plant.time_s <= 3.03
    assert pendant.command.heartbeat * 0.002 == approx(pendant.plant.time_s, abs=0.002)


def test_signals_come_in_steps_and_a_quiet_one_stands_still():
    pendant = Pendant(power_resolution_w=75, position_resolution_um=0.5).load()
    assert {status.power_w for status in pendant.hold(0.2)} == {900}
    seen = pendant.hold(1.0, target_um=-120, feed_um_s=333)
    assert {status.power_w % 75 for status in seen} == {0}
    assert {status.position_um % 0.5 for status in seen} == {0}
    assert max(status.power_w for status in seen) > 2000


def test_a_ring_that_slips_turns_more_slowly_than_is_reported():
    true, slipping = Pendant(), Pendant(work_slip=0.1)
    rings = [each.grind(dwell_s=0) for each in (true, slipping)]
    assert slipping.status.work_speed_rev_s == 10
    assert rings[1].last_depth_um == approx(rings[0].last_depth_um / 0.9, rel=0.01)
    assert rings[1].ideal_s - rings[0].ideal_s == approx(1 / 9 - 1 / 10, abs=1e-3)


def test_the_slide_gains_and_loses_speed_no_faster_than_it_can():
    pendant = Pendant(slide_acceleration_mm_s2=20, slide_lag_ms=0.1).load()
    places = places_um(pendant, 0.2, target_um=-200, feed_um_s=1000)
    speeds = [(new - old) / 0.002 for old, new in pairwise(places)]
    assert max(abs(new - old) / 0.002 for old, new in pairwise(speeds)) == approx(20e3, rel=0.01)
    assert max(speeds) == approx(1000)
    assert (places[-1], max(places)) == approx((-200, -200), abs=0.01)


@pytest.mark.parametrize("on_motor", [True, False])
def test_backlash_loses_part_of_each_reversal_unseen_by_a_motors_encoder(on_motor):
    pendant = Pendant(backlash_um=4, encoder_on_motor=on_motor).load()
    for target_um, true_um in ((-200, -200), (-210, -206), (-207, -206), (-203, -203)):
        status = pendant.hold(0.3, target_um=target_um, feed_um_s=1000)[-1]
        assert pendant.plant.position_um == approx(true_um, abs=0.01)
        assert status.position_um == approx(target_um if on_motor else true_um, abs=0.01)
    pendant.unload()
    assert pendant.status.state == State.EMPTY


@pytest.mark.parametrize("target_um", [-200, -300])
def test_the_slide_jumps_at_a_slow_feed_and_glides_at_a_fast_one(target_um):
    pendant = Pendant(stick_slip_um=2).load()
    pendant.hold(0.3, target_um=-250, feed_um_s=1000)
    slow = places_um(pendant, 1.0, target_um=target_um, feed_um_s=10)
    rests = sorted({old for old, new in pairwise(slow) if old == new})
    assert [new - old for old, new in pairwise(rests)][:4] == approx([2] * 4, abs=0.1)
    fast = places_um(pendant, 0.1, feed_um_s=200)[20:]
    assert all(abs(new - old) == approx(0.4, abs=0.02) for old, new in pairwise(fast))


def test_a_cbn_wheel_is_bluntest_when_dressed_and_opens():
    def rough_n_and_ratio(pendant):
        pendant.load().move(-160)
        status = pendant.hold(4.0, target_um=0, feed_um_s=25)[-1]
        pendant.unload()
        return status.force_n - 10, status.force_n * 35 / (status.power_w - 900)

    cbn = {"blunt_after_dress": 0.6, "cutting_stiffness_n_s_um": 1.8}
    blunt_n, blunt_ratio = rough_n_and_ratio(Pendant(**cbn, opening_parts=1000))
    open_n, open_ratio = rough_n_and_ratio(Pendant(**cbn, parts_since_dress=12))
    assert (blunt_n, open_n) == approx((1.6 * 45, 45), rel=0.02)
    assert (blunt_ratio, open_ratio) == approx((2.8, 0.85 * 2.8), rel=0.02)


def test_a_gauge_may_measure_one_part_in_several_and_late():
    pendant = Pendant(gauge_every_parts=3, gauge_late_parts=2)
    measured = [pendant.load().unload() and pendant.status.measured_part for _ in range(8)]
    assert measured == [0, 0, 0, 0, 3, 3, 3, 6]


@pytest.mark.parametrize("scan_ms", [0, 10])
def test_a_dress_in_manual_restores_the_size_and_shows_on_no_counter(scan_ms):
    pendant = Pendant(wear_um_per_part=0.5, parts_since_dress=10, scan_ms=scan_ms)
    worn = pendant.grind()
    pendant.plant.dress_in_manual(0.5)
    assert pendant.hold(0.45)[-1].state == State.MANUAL
    status = pendant.hold(0.1)[-1]
    assert (status.state, status.parts_since_dress, pendant.plant.dresses) == (State.EMPTY, 11, [])
    assert worn.error_um - pendant.grind().error_um == approx(10 * 0.5, abs=0.2)


def test_a_new_wheel_cuts_differently_and_the_ring_that_was_in_is_taken_out():
    ideals_s = []
    for new_wheel in (False, True):
        pendant = Pendant().load()
        pendant.plant.dress_in_manual(0.1, new_wheel=new_wheel)
        assert pendant.hold(0.2)[-1].state == State.EMPTY
        assert [ring.verdict for ring in pendant.plant.rings] == [Verdict.UNKNOWN]
        ideals_s.append(pendant.load().unload().ideal_s)
    assert 0.001 < abs(ideals_s[1] / ideals_s[0] - 1) < 0.18


def test_a_plc_restart_zeroes_its_counters_but_not_the_wheel_or_the_blanks():
    pendant = Pendant(wear_um_per_part=0.5, parts_since_dress=10, stock_spread_um=10)
    before = pendant.grind()
    pendant.plant.restart_plc()
    status = pendant.status
    assert (status.clock_us, status.heartbeat_echo, status.request_done) == (0, 0, 0)
    assert (status.part_number, status.parts_since_dress, status.measured_part) == (0, 0, 0)
    assert math.isnan(status.measured_error_um)
    after = pendant.grind()
    assert after.part_number == before.part_number == 1
    assert after.stock_um != before.stock_um
    assert after.error_um - before.error_um == approx(0.5, abs=0.1)


def test_in_a_long_stand_the_clock_runs_on_and_the_machine_cools():
    pendant = Pendant({"part": {"stock_um": 70}}, growth_um=2, warm_up_s=15, clock_start_us=0)

    def error_um():
        pendant.load().move(-45)
        pendant.hold(0.5)
        return pendant.unload().error_um

    cold_um = error_um()
    pendant.plant.advance(30)
    warm_um, clock_us = error_um(), pendant.status.clock_us
    pendant.plant.stand(3600)
    assert pendant.tick().clock_us - clock_us == approx(3600e6, abs=3000)
    assert warm_um - cold_um < -1.5 * -math.expm1(-0.5 / 0.65)
    assert error_um() == approx(cold_um, abs=0.05)


def test_a_shop_event_that_cannot_happen_is_refused():
    with pytest.raises(ValueError, match="for_s must be a time above 0"):
        Pendant().plant.stand(-1)
    with pytest.raises(ValueError, match="in manual already"):
        Pendant(options={"own_cycle": True}).plant.dress_in_manual()
