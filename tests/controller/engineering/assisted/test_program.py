import pytest

from controller.config.load import with_changes
from controller.contract import Advice, Stage
from controller.engineering.assisted.conditions import Lags, expected_cut, expected_lags
from controller.engineering.assisted.program import assisted_config, assisted_program
from controller.engineering.assisted.stopping import too_fast
from controller.heat_limit import BurnLimit
from hil.grinder.kinds import Machine, draw_machine
from hil.grinder.plant import Plant
from hil.grinder.traits import draw_traits
from hil.simulate.assisted import set_up_assist
from hil.simulate.batch import run_batch
from tests.controller.link.mocks import remote_io


def test_the_watchdog_rides_out_a_lost_reply_and_a_longer_one_costs_gap_feed(config):
    quick, slow = (
        assisted_program(config, expected_cut(config), Lags(period_s), 0)
        for period_s in (0.002, 0.05)
    )
    assert (quick.watchdog_ms, slow.watchdog_ms) == (100, 200)
    assert slow.gap_feed_um_s < 0.6 * quick.gap_feed_um_s
    assert slow.finish_feed_um_s == quick.finish_feed_um_s


def test_a_heartbeat_on_a_slow_relay_gets_time_to_toggle():
    assert assisted_config(remote_io("link.contact_ms = 45"), 0).assist.watchdog_ms == 180


def test_an_override_has_room_for_the_sharpest_wheel_and_fine_steps_for_the_dullest(config):
    cut = expected_cut(config)
    for percent in (100, 254):
        assist = assisted_program(config, cut, Lags(0.002), percent)
        for feed_um_s, force_n in ((assist.rough_feed_um_s, 180), (assist.finish_feed_um_s, 70)):
            assert feed_um_s * percent / 100 > 1.3 * cut.sharpest.rate_um_s(force_n)
            assert feed_um_s / 100 < 0.05 * cut.dullest.rate_um_s(force_n)


def test_contacts_cannot_trim_the_power_so_their_feeds_hold_the_burn_limit(config):
    config = with_changes(config, {"process": {"heat": {"burn_factor": 2.2}}})
    law, limit = expected_cut(config).dullest, BurnLimit(config)
    assist = assisted_config(config, 0).assist
    for feed_um_s, stock_um in ((assist.rough_feed_um_s, 35), (assist.finish_feed_um_s, 0)):
        force_n = law.force_n(feed_um_s)
        assert 0.9 < limit.share(stock_um, force_n * 35 / 2.8, force_n, feed_um_s / 10) < 1


def test_contacts_are_set_for_a_cbn_wheel_just_after_its_dress(config):
    blunt = {"blunt_after_dress": 0.6, "wheel_life_parts": 400, "hardness_spread": 0.0}
    assisted = set_up_assist(draw_machine(config, None, 1, blunt), 17, 0)
    (ring,) = run_batch(assisted, 1, 1, blunt).rings
    assert ring.good
    assert ring.peak_finish_force_n > 0.8 * config.cycle.finish_force_n
    opened = set_up_assist(
        Machine(config, draw_traits(config, 1, blunt | {"blunt_after_dress": 0})), 17, 0
    )
    assert opened.assist.finish_feed_um_s > 1.4 * assisted.assist.finish_feed_um_s


@pytest.mark.parametrize(("share", "trips"), [(1.0, False), (1.9, True)])
def test_the_highest_gap_feed_is_stopped_by_the_watchdog_alone(config, share, trips):
    config = with_changes(assisted_config(config, 0), {"assist": {"gap_feed_um_s": 900}})
    (refused,) = too_fast(config, config.assist, expected_cut(config), expected_lags(config))
    config = with_changes(config, {"assist": {"gap_feed_um_s": share * refused.highest_um_s}})
    assert (
        bool(too_fast(config, config.assist, expected_cut(config), expected_lags(config))) == trips
    )
    plant = Plant(config, 1, draw_traits(config, 1, {"stiffness_n_um": 6, "slide_lag_ms": 60}))
    beat = 0
    while plant.force_n < 10:
        plant.write(Advice(plant.part_number, Stage.GAP, 100, 0, 0, beat := beat + 1))
        plant.advance(0.002)
    plant.advance(0.5)
    assert (plant.highest_force_n > config.cycle.trip_force_n) == trips
