"""Slides that stick, coarse encoders and slow links, under assist."""

import math
from statistics import pstdev

import pytest

import benchmarks.assist
from benchmarks.assist import Trial, run_assisted
from controller.contract import Stage, Verdict
from controller.core.faults import Fault
from controller.core.sensing.fed_slide import FedSlide, Pace, Rapid

STEP_S, LAG_S = 0.01, 0.05


@pytest.fixture(autouse=True)
def no_progress_bar(monkeypatch):
    monkeypatch.setattr(benchmarks.assist, "count_rings", lambda _: None)


@pytest.mark.parametrize("sensor", [True, False])
def test_where_the_last_jump_left_the_table_shows_in_the_predicted_size(sensor):
    # This machine's slide jumps by 2 µm behind its motor's encoder, and it has no gauge.
    batch = run_assisted(Trial("raceway", "ordinary", 5, 10), 316, "override", sensor)
    pairs = zip(batch.rings, batch.finished, strict=True)
    missed_um = [ring.error_um - said.predicted_error_um for ring, said in pairs]
    assert pstdev(missed_um) < 0.35  # the jumps alone scatter sizes by 0.58


class Servo:
    """A first-order slide, and what the controller makes of it."""

    def __init__(self, resolution_um):
        self.model, self.resolution_um = FedSlide(), resolution_um
        self.setpoint_um = self.position_um = 0.0

    def feed(self, feed_um_s, duration_s, read=lambda position_um, tick: position_um):
        pace, seen_um = Pace(STEP_S, STEP_S, 0.0, self.resolution_um), []
        for tick in range(round(duration_s / STEP_S)):
            self.setpoint_um += feed_um_s * STEP_S
            self.position_um -= (self.setpoint_um - self.position_um) * math.expm1(-STEP_S / LAG_S)
            read_um = read(self.position_um, tick)
            if problem := self.model.follow(Rapid(0, 1000), feed_um_s, Stage.ROUGH, read_um, pace):
                return problem
            seen_um.append(self.model.position_um(read_um, self.resolution_um))
        return seen_um


def test_an_encoder_that_flickers_at_rest_is_not_a_move():
    servo = Servo(0.8)
    servo.feed(12, 2.0)
    seen_um = servo.feed(0, 1.0, lambda um, tick: um + (tick > 40) * (-1) ** (tick // 3) * 0.4)
    assert max(seen_um[40:]) - min(seen_um[40:]) < 0.2


def test_a_set_point_that_is_off_after_a_high_feed_is_put_right_at_once():
    servo = Servo(0.01)
    servo.feed(40, 1.0)
    servo.feed(500, 0.2)
    servo.feed(40, 0.3)
    servo.setpoint_um += 3.5
    assert len(servo.feed(40, 0.3)) == 30
    assert servo.model.setpoint_um == pytest.approx(servo.setpoint_um, abs=1.0)


@pytest.mark.parametrize("feed_um_s", [20, 120, 300])
def test_a_slide_that_stalls_is_noticed_at_any_feed(feed_um_s):
    servo = Servo(0.01)
    servo.feed(feed_um_s, 1.0)
    stalled_um = servo.position_um
    problem = servo.feed(feed_um_s, 25 / feed_um_s + 0.1, lambda *_: stalled_um)
    assert problem.fault == Fault.SLIDE_NOT_FOLLOWING


@pytest.mark.parametrize(
    ("seed", "sensor", "period_ms"),
    [
        pytest.param(8018, False, 10, id="the rapid's tail is not taken for a wrong feed"),
        pytest.param(4, True, 50, id="readings that beat with the lobes are not a fault"),
    ],
)
def test_a_sound_machine_is_not_stopped(seed, sensor, period_ms):
    batch = run_assisted(Trial("raceway", "ordinary", 1, period_ms), seed, "override", sensor)
    assert (batch.faults, batch.rings[0].flaws) == ([], [])
    assert batch.rings[0].verdict != Verdict.REJECT
