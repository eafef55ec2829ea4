import json
import statistics

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.contract import Stage, State, Verdict
from controller.core.core import Core
from controller.core.learning.size import SizeModel
from controller.core.learning.trend import Trend
from controller.core.messages import (
    Dressed,
    LearnedChanged,
    Mode,
    Notice,
    NoticeKind,
    RingFinished,
    RingStarted,
)
from tests.controller.core.rig import Rig, configured, warmed

SHORT = {
    "part": {"stock_um": 80, "stock_spread_um": 5},
    "cycle": {"finish_stock_um": 15, "min_finish_stock_um": 6},
}


def learned_by(rig):
    return json.loads(json.dumps(rig.seen(LearnedChanged)[-1].learned, allow_nan=False))


@pytest.mark.parametrize("sensor", [True, False])
def test_the_machine_is_identified_within_the_stated_uncertainty(sensor):
    rig = Rig(configured(sensor=sensor), 5, stiffness=4.8, life=20, saturating=False, wedge=1)
    found = rig.produce(6).core.view().identified
    assert found.stiffness_n_um.sigma < 0.1
    assert abs(found.stiffness_n_um.mean - 4.8) < 3 * found.stiffness_n_um.sigma
    assert found.force_ratio.mean == pytest.approx(rig.grinder.ratio * 1.075, rel=0.025)
    rate_um_s = (180 - found.threshold_force_n.mean) / found.cutting_stiffness_n_s_um.mean
    true_um_s = rig.grinder.fresh_rate * (1 - 0.3 * rig.grinder.loss)
    assert rate_um_s == pytest.approx(true_um_s, rel=0.1)


def test_a_restart_keeps_the_speed_and_needs_no_dress():
    rig = warmed().finish_ring().until_stage(Stage.IDLE)
    first = rig.grinder.rings[0]
    rig.core.tell(Notice(NoticeKind.SHUT_DOWN))
    rig.until(lambda: rig.core.finished).run(1)
    rig.core = Core(configured(), learned_by(rig))
    ring = rig.produce(1).grinder.rings[-1]
    assert not rig.seen(Dressed)
    assert ring.cycle_s / ring.ideal_s < first.cycle_s / first.ideal_s - 0.02


def test_what_was_learned_on_another_machine_does_no_harm():
    learned = learned_by(warmed(stiffness=4.5).finish_ring())
    rig = Rig(configured(), 8, learned, stiffness=7.5).produce(2)
    assert [(ring.verdict, ring.defects) for ring in rig.grinder.rings] == [(Verdict.GOOD, [])] * 2


def test_a_used_wheel_that_nothing_is_known_about_is_dressed_first():
    rig = Rig(configured(sensor=False))
    rig.grinder.parts_since_dress = 17
    rig.until(lambda: rig.grinder.state == State.LOADING)
    assert [parts for parts, _ in rig.grinder.dresses] == [17]


def test_learned_state_of_another_set_up_is_refused():
    with pytest.raises(ValueError, match=r"sensors\.force_sensor"):
        Core(configured(sensor=False), learned_by(warmed().finish_ring()))


@pytest.fixture(scope="module")
def learned_text():
    return json.dumps(learned_by(warmed().finish_ring()))


@given(data=st.data())
def test_damaged_learned_state_is_refused_or_bounded(learned_text, data):
    learned = holder = json.loads(learned_text)
    while True:
        keys = sorted(holder) if isinstance(holder, dict) else range(len(holder))
        key = data.draw(st.sampled_from(keys))
        if not isinstance(holder[key], dict | list) or not holder[key]:
            break
        holder = holder[key]
    holder[key] = data.draw(st.floats() | st.none() | st.text(max_size=2) | st.just([]))
    try:
        view = Core(configured(), learned).view()
    except ValueError:
        return
    assert 3 <= view.identified.stiffness_n_um.mean <= 12.001
    assert abs(view.operator_offset_um) <= 5


def test_a_checkpoint_gives_the_same_commands():
    rig = warmed(sensor=False)
    rig.until(lambda: rig.events and isinstance(rig.events[-1], RingStarted))
    twin = Core.from_checkpoint(
        configured(sensor=False), json.loads(json.dumps(rig.events[-1].checkpoint))
    )
    done = rig.core.rings_done
    while rig.core.rings_done == done:
        seen = []
        rig.tick(lambda sample, seen=seen: seen.append(sample) or sample)
        assert twin.step(seen[0]) == rig.command


@pytest.mark.parametrize("sensor", [True, False])
def test_a_short_lived_wheel_is_dressed_on_its_condition(sensor):
    config = configured(sensor=sensor, **SHORT)
    rig = Rig(config, 11, life=8, loss=0.5, saturating=False).produce(17)
    assert len(rig.grinder.dresses) >= 2
    assert all(4 <= parts <= 8 for parts, _ in rig.grinder.dresses)
    assert not any(ring.defects for ring in rig.grinder.rings)


def test_a_long_lived_wheel_is_dressed_on_its_condition():
    rig = Rig(configured(**SHORT), 12, life=30, loss=0.5, saturating=False)
    rig.until(lambda: rig.grinder.dresses, within_s=300)
    assert 15 <= rig.grinder.dresses[0][0] <= 30


def size_errors_um(config, true_um, measure):
    size, errors_um = SizeModel.prior(config), []
    for ring in range(40):
        errors_um.append(true_um(ring) - size.size_um())
        size.expect(ring, size.size_um())
        size.advance(1)
        if ring >= 3:
            size.take_measurement(ring - 3, measure(ring - 3, errors_um[ring - 3]))
    return errors_um


def test_size_holds_through_wear_with_late_and_wild_measurements(config):
    errors_um = size_errors_um(
        config,
        lambda ring: 0.38 * (ring + 1) + 1.5 * ring / (ring + 20),
        lambda ring, error_um: error_um + (9 if ring % 7 == 0 else 0.2 * (-1) ** ring),
    )
    assert max(map(abs, errors_um)) < 1
    assert statistics.pstdev(errors_um) < 0.3


def test_a_real_shift_of_size_is_followed(config):
    errors_um = size_errors_um(
        config, lambda ring: 0.3 * (ring + 1) + 4 * (ring >= 10), lambda _, error_um: error_um
    )
    assert max(map(abs, errors_um[16:])) < 0.5


def test_the_operator_can_offset_size_within_bounds_and_pause():
    rig = warmed().finish_ring()
    rig.core.tell(Notice(NoticeKind.SIZE_OFFSET, 99.0))
    assert rig.core.view().operator_offset_um == 5
    rig.core.tell(Notice(NoticeKind.SIZE_OFFSET, 1.0))
    rig.until_stage(Stage.ROUGH).core.tell(Notice(NoticeKind.STOP_AFTER_RING))
    rig.finish_ring().run(2)
    assert rig.grinder.rings[-1].error_um == pytest.approx(1.0, abs=0.4)
    assert rig.seen(RingFinished)[-1].verdict == Verdict.GOOD
    assert (rig.core.view().mode, rig.grinder.state) == (Mode.PAUSED, State.EMPTY)


def test_a_short_wheel_life_leaves_the_next_one_in_doubt():
    ratio = Trend.of(2.8, 0.08, 0.012, 0.012)
    for _ in range(4):
        ratio.measure(2.8, 0.02, 0.5)
        ratio.advance(1.0)
    ratio.dress()
    after_ten = ratio.over_fresh(10.0)
    assert after_ten.mean + 3 * after_ten.sigma > 1.25
