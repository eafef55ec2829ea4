import math

import numpy as np
import pytest

from controller.blind_spots import blind_spots
from controller.config.load import with_changes
from controller.core.faults import Fault
from controller.core.watching.vibration import Action, VibrationWatch

WHEEL_HZ = 35e3 / (math.pi * 500)


def times(rng, period_s=0.002, span_s=4.0):
    count = int(span_s / period_s)
    return np.cumsum(period_s * (rng.uniform(0.7, 1.3, count) + 4 * (rng.random(count) < 0.003)))


def tone(t, hz, amplitude, phase=0.0):
    return amplitude * np.sin(math.tau * hz * t + phase)


def findings(config, t, force, work_rev_s=10.0):
    watch = VibrationWatch(config, air_noise_n=4.0)
    readings = zip(t.tolist(), force.tolist(), strict=True)
    return [(at, found) for at, n in readings if (found := watch.add(at, n, 35.0, work_rev_s))]


def kinds(found):
    return [(finding.fault, finding.action) for _, finding in found]


def sound_ring(rng, sensor, period_s):
    """A rough machine with nothing wrong: every nuisance at once, each up to a generous size."""
    t = times(rng, period_s, 6.0) if rng.random() < 0.5 else np.arange(0, 6, period_s)
    t = t[(t < 3.5) | (t > 3.5 + rng.choice([0, 0.15]))]
    work_rev_s = rng.choice([10.0, WHEEL_HZ / 2, rng.uniform(7, 13)])

    def wave(hz, most_n, lagged=True):
        passed = 1 if sensor or not lagged else 1 / math.hypot(1, math.tau * hz * 0.045)
        return tone(t, hz, passed * rng.uniform(0, most_n), rng.uniform(0, math.tau))

    level = np.interp(t, [0.3, 0.45, 3.5, 3.6], [100, 180, 180, 70])
    lobes = sum(wave(order * work_rev_s, 60 / order) for order in range(1, 10))
    force = level + lobes * np.exp(-t / rng.uniform(0.3, 2.0))
    force += wave(WHEEL_HZ, 15) + wave(2 * WHEEL_HZ, 3) + wave(3 * WHEEL_HZ, 2)
    force += wave(rng.choice([WHEEL_HZ, 2 * WHEEL_HZ, 50, 100, 300]), 3.5, lagged=False)
    force += rng.normal(0, rng.uniform(0, 5), len(t)) * (level / 180) ** rng.choice([0, 1])
    force = np.round(force / (quantum := rng.choice([0.01, 0.8]))) * quantum
    force[rng.random(len(t)) < rng.choice([0, 0.002, 0.02])] = -70
    return t, force, float(work_rev_s)


@pytest.fixture(scope="module")
def power_only(config):
    return with_changes(config, {"sensors": {"force_sensor": False}})


@pytest.mark.parametrize("period_s", [0.002, 0.005, 0.01, 0.025])
@pytest.mark.parametrize("sensor", [True, False])
def test_a_sound_ring_raises_no_alarm(config, power_only, sensor, period_s):
    for seed in range(15):
        ring = sound_ring(np.random.default_rng(seed), sensor, period_s)
        assert findings(config if sensor else power_only, *ring) == [], seed


@pytest.mark.parametrize("hz", [85, 117, 240, 403, 655])
def test_growing_chatter_is_backed_off_then_rejected_even_when_aliased(config, hz):
    rng = np.random.default_rng(1)
    t = times(rng)
    amplitude = np.minimum(0.5 * np.exp(t / 0.5), 70)
    force = 180 + tone(t, hz, amplitude) + tone(t, WHEEL_HZ, 4) + rng.normal(0, 1.5, len(t))
    found = findings(config, t, force)
    assert kinds(found) == [(Fault.CHATTER, Action.BACK_OFF), (Fault.CHATTER, Action.REJECT)]
    assert np.interp(found[0][0], t, amplitude) < 50


@pytest.mark.parametrize("period_s", [0.0025, 0.005, 0.0075])
def test_chatter_whose_alias_is_slow_is_rejected_too(config, period_s):
    t = np.arange(0, 6, period_s)
    force = 180 + tone(t, 418, np.minimum(0.1 * np.exp(t / 0.4), 20)) + tone(t, WHEEL_HZ, 2)
    found = findings(config, t, force + np.random.default_rng(1).normal(0, 1, len(t)))
    assert kinds(found) == [(Fault.CHATTER, Action.BACK_OFF), (Fault.CHATTER, Action.REJECT)]


def test_chatter_that_dies_under_the_lighter_cut_costs_only_a_dress(config):
    t = times(np.random.default_rng(2))
    growing = 0.5 * np.exp(t / 0.5)
    backed_off_s = findings(config, t, 180 + tone(t, 117, growing))[0][0]
    amplitude = np.minimum(growing, 0.5 * np.exp((2 * backed_off_s - t) / 0.5))
    found = findings(config, t, 180 + tone(t, 117, amplitude))
    assert kinds(found) == [(Fault.CHATTER, Action.BACK_OFF), (Fault.CHATTER, Action.DRESS)]


def test_chatter_that_is_violent_from_the_start_is_found(config):
    t = times(np.random.default_rng(3))
    assert (Fault.CHATTER, Action.REJECT) in kinds(findings(config, t, 180 + tone(t, 117, 75)))


def test_power_shows_slow_chatter(power_only):
    rng = np.random.default_rng(4)
    t = times(rng, 0.01, 5.0)
    passed = 1 / math.hypot(1, math.tau * 37 * 0.045)
    force = (
        180 + tone(t, 37, passed * np.minimum(np.exp(t / 0.5), 120)) + rng.normal(0, 0.5, len(t))
    )
    assert kinds(findings(power_only, t, force))[0] == (Fault.CHATTER, Action.BACK_OFF)


@pytest.mark.parametrize(
    ("order", "amplitude_n", "action"),
    [(3, 12, Action.DRESS), (7, 10, Action.DRESS), (2, 40, Action.REJECT), (4, 15, Action.REJECT)],
)
def test_wheel_lobes_are_named_and_judged_by_the_waves_they_leave(
    config, order, amplitude_n, action
):
    t, force, _ = sound_ring(np.random.default_rng(0), True, 0.002)
    found = findings(config, t, force + tone(t, 1.001 * order * WHEEL_HZ, amplitude_n))
    assert kinds(found)[-1] == (Fault.WHEEL_LOBING, action)
    assert f"{order} × its speed" in found[-1][1].reason


@pytest.mark.parametrize("period_s", [0.0075, 0.0095, 0.012])
def test_large_wheel_lobes_are_found_on_a_link_too_slow_for_them(config, period_s):
    t = times(np.random.default_rng(5), period_s)
    force = 180 + tone(t, WHEEL_HZ, 5) + tone(t, 3 * WHEEL_HZ, 36)
    assert (Fault.WHEEL_LOBING, Action.REJECT) in kinds(findings(config, t, force))


def test_an_order_that_folds_onto_the_steady_force_is_not_lobing(config):
    t = np.arange(0, 5, 1 / (10 * WHEEL_HZ - 0.6))
    assert findings(config, t, 180 + np.interp(t, [2, 2.01], [0, 17])) == []


def test_nor_is_it_when_late_ticks_hide_the_rate(config):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        t = np.cumsum(1 + 10 * (rng.random(1000) < 0.02)) / (9 * WHEEL_HZ)
        assert findings(config, t, 180 + np.interp(t, [0.7, 0.71], [0, 15])) == [], seed


def test_a_coarse_reading_that_begins_to_flicker_is_not_chatter(power_only):
    watch = VibrationWatch(power_only, air_noise_n=0.0)
    watch.note_cut(0.6, step_n=8.0)
    for tick in range(1000):
        assert watch.add(tick * 0.005, 180.0 + 8.0 * (tick > 300) * (tick % 2), 35.0, 10.0) is None


def test_unusable_readings_are_passed_over(config):
    watch = VibrationWatch(config, air_noise_n=4.0)
    for tick in range(1000):
        assert watch.add(tick * 0.002, 180.0, 35.0, 10.0) is None
        assert watch.add(tick * 0.002, 0.0, 35.0, 10.0) is None
        assert watch.add(tick * 0.002 + 1e-4, math.nan, 35.0, 10.0) is None
        assert watch.add(tick * 0.002 + 1e-4, 180.0, math.nan, 0.0) is None


def test_blind_spots_follow_the_period_and_the_sensor(config, power_only):
    assert "above 250 Hz" in blind_spots(config)
    assert "above 50 Hz" in blind_spots(config, 0.01)
    assert "above 35 Hz" in blind_spots(power_only)
