import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.core.estimation.load_signal import LoadPoint
from controller.core.planning.guard import Hold, Limits, permit, permit_feed
from controller.core.sensing.slide import Move

ROOMY = Limits((), 250.0, 8.0, surface_um=-100.0, undersize_um=2.5, ground_share=0.2)
anything = st.floats() | st.floats(-400, 400)
lengths = st.floats(-400, 100)


@pytest.mark.parametrize("asked_um", [-80.0, -75.1, -75.0, -74.9, 0.0])
def test_the_target_stops_where_the_force_would_reach_the_limit(config, asked_um):
    limits = replace(ROOMY, points=[LoadPoint(-100.0, 50.0), LoadPoint(-90.0, 0.0)])
    move = permit(Move(asked_um, 30.0), -100.0, limits, config.machine)
    assert move == Move(min(asked_um, -75.0), 30.0)


@pytest.mark.parametrize("asked_um", [10.0, 16.4, 16.5, 16.6, 39.0])
def test_the_target_stops_where_the_watchdog_would_come_too_late(config, asked_um):
    move = permit(Move(asked_um, 30.0), 5.0, replace(ROOMY, surface_um=-1.0), config.machine)
    assert move.target_um == pytest.approx(min(asked_um, 16.5))


def test_a_slide_past_the_limit_comes_back_at_full_speed(config):
    limits = replace(ROOMY, points=[LoadPoint(-50.0, 290.0)])
    assert permit(Move(-50.0, 0.0), -50.0, limits, config.machine) == Move(-55.0, 1000.0)


@pytest.mark.parametrize(
    ("asked", "allowed"),
    [
        (Move(99.0, 5000.0), Move(40.0, 1000.0)),
        (Move(-999.0, -1.0), Move(-300.0, 0.0)),
        (Move(math.nan, 1.0), Move(-300.0, 1000.0)),
        (Move(0.0, math.inf), Move(-300.0, 1000.0)),
    ],
)
def test_a_move_stays_within_the_machine(config, asked, allowed):
    assert permit(asked, -100.0, ROOMY, config.machine) == allowed


@pytest.mark.parametrize("stiffness", [0.0, -6.0, math.nan])
def test_limits_that_make_no_sense_send_the_slide_home(config, stiffness):
    limits = replace(ROOMY, points=[LoadPoint(0.0, 0.0)], max_stiffness_n_um=stiffness)
    assert permit(Move(0.0, 1.0), -100.0, limits, config.machine) == Move(-300.0, 1000.0)


@settings(max_examples=400)
@given(
    move=st.builds(Move, anything, anything),
    position_um=anything,
    limits=st.builds(
        Limits,
        st.lists(st.builds(LoadPoint, lengths | st.just(math.nan), anything), max_size=2),
        st.floats(10, 500),
        st.floats(-1, 50),
        lengths | st.just(math.nan),
        st.floats(-5, 20),
        st.floats(0, 1),
    ),
)
def test_no_move_breaks_the_rule(config, move, position_um, limits):
    target_um, feed_um_s = permit(move, position_um, limits, config.machine)
    assert -300 <= target_um <= 40
    assert 0 <= feed_um_s <= 1000
    if target_um > -300:
        for seen in limits.points:
            force_n = seen.force_n + limits.max_stiffness_n_um * (target_um - seen.position_um)
            assert force_n <= limits.force_n + 1e-6
        ground_um = limits.surface_um + limits.ground_share * (target_um - limits.surface_um)
        assert ground_um <= limits.undersize_um + 1e-6


HOLD = Hold(watchdog_s=0.2, cutting_um_s=10.0, harmless_um_s=5.0, answer_s=0.02)


@pytest.mark.parametrize(
    ("setpoint_um", "feed_um_s"),
    [(-95.0, 110.0), (-80.0, 35.0), (-78.2, 10.0), (-70.0, 5.0), (40.0, 0.0)],
)
def test_a_feed_is_one_that_the_watchdog_can_stop_in_time(setpoint_um, feed_um_s):
    limits = replace(ROOMY, points=[LoadPoint(-100.0, 50.0), LoadPoint(-90.0, 154.0)])
    assert permit_feed(setpoint_um, limits, HOLD, 40.0) == pytest.approx(feed_um_s)


@pytest.mark.parametrize(
    "changes", [{"max_stiffness_n_um": 0.0}, {"points": [LoadPoint(math.nan, 0.0)]}]
)
def test_limits_that_make_no_sense_stop_the_feed(changes):
    limits = replace(ROOMY, **{"points": [LoadPoint(0.0, 0.0)]} | changes)
    assert permit_feed(-100.0, limits, HOLD, 40.0) == 0.0
