import math

import numpy as np
import pytest

from controller.config.load import with_changes
from controller.core.watching.vibration import Action
from controller.core.watching.waves import WaveSearch

NOISE_N = 1.5


def stage(rng, span_s=2.5, jitter=0.0, slowing=1.0):
    """A sound stage: run-out, fading lobes, mains ripple, noise and dropouts."""
    steps = 0.002 * rng.uniform(1 - jitter, 1 + jitter, int(span_s / 0.002))
    if slowing != 1:
        steps[rng.integers(len(steps)) :] = 0.002 * slowing
    t = np.cumsum(steps)
    force = 70 + 110 * np.clip(1 - t / 0.1, 0, 1) + rng.normal(0, NOISE_N, len(t))
    for hz, most_n in ((22.3, 15), (44.6, 3), (100, 3), (300, 1), (30, 20 * np.exp(-t / 0.6))):
        force += rng.uniform() * most_n * np.sin(math.tau * (hz * t + rng.uniform()))
    force[rng.random(len(t)) < 0.002] = 0
    return t, force


def wave(t, hz, final_n):
    return final_n * np.exp((t - t[-1]) / 0.8) * np.sin(math.tau * hz * t)


def finding(config, t, force):
    search = WaveSearch(config)
    for reading in zip(t.tolist(), force.tolist(), strict=True):
        search.add(*reading, finishing=True)
    found = search.end_stage(35.0)
    assert search.end_stage(35.0) is None
    return found


@pytest.mark.parametrize("jitter", [0.0, 0.3])
@pytest.mark.parametrize("slowing", [1, 1.03, 1.25, 4])
def test_sound_stages_show_no_wave_even_if_the_ticks_change_pace(config, jitter, slowing):
    for seed in range(50):
        rng = np.random.default_rng(seed)
        assert finding(config, *stage(rng, rng.uniform(0.05, 4), jitter, slowing)) is None, seed


@pytest.mark.parametrize("jitter", [0.0, 0.3])
@pytest.mark.parametrize("hz", [119, 233, 410])
def test_a_growing_wave_of_twice_the_noise_is_found(config, hz, jitter):
    t, force = stage(np.random.default_rng(1), jitter=jitter)
    assert finding(config, t, force + wave(t, hz, 2 * NOISE_N)).action == Action.INSPECT


def test_a_wave_that_dies_out_or_holds_steady_is_not_chatter(config):
    t, force = stage(np.random.default_rng(2))
    assert finding(config, t, force + wave(t, 410, 20)[::-1]) is None
    assert finding(config, t, force + 20 * np.sin(math.tau * 410 * t)) is None


def test_the_same_wave_from_a_quick_sensor_costs_only_a_dress(config):
    t, force = stage(np.random.default_rng(3))
    quick = with_changes(config, {"sensors": {"force_lag_ms": 0.1}})
    assert finding(quick, t, force + wave(t, 410, 2 * NOISE_N)).action == Action.DRESS


def wavy_wheel_on_a_wandering_link(rng):
    periods = np.repeat(rng.choice([3.5, 4, 4.5, 5], 12), rng.integers(16, 256, 12))[:700] / 1e3
    t = np.cumsum(periods) + rng.normal(0, rng.choice([0, 2e-4]), len(periods))
    force = 70 + rng.normal(0, NOISE_N, len(t))
    for order in range(1, 17):
        force += rng.rayleigh(2) * np.sin(math.tau * (22.3 * order * t + rng.uniform()))
    return t, force


def test_steady_lines_that_the_pace_moves_about_seldom_pass_for_growth(config):
    stages = (wavy_wheel_on_a_wandering_link(np.random.default_rng(seed)) for seed in range(200))
    assert sum(finding(config, *stage) is not None for stage in stages) <= 10


def test_two_wheel_harmonics_that_beat_are_not_chatter(config):
    t = np.arange(0, 1.6, 1 / (10 * 22.28 - 0.3))
    for phase in np.linspace(0, math.tau, 12):
        force = 70 + np.random.default_rng(0).normal(0, 0.5, len(t))
        force += 2 * np.sin(math.tau * 4 * 22.28 * t) + 2 * np.sin(math.tau * 6 * 22.28 * t + phase)
        assert finding(config, t, force) is None


@pytest.mark.parametrize("hz", [409, 418])
@pytest.mark.parametrize("period_s", [0.0025, 0.005, 0.0075])
def test_a_wave_that_the_sampling_makes_slow_is_found(config, period_s, hz):
    t = np.arange(0, 2.5, period_s)
    force = 70 + 3 * np.sin(math.tau * 22.3 * t) + np.random.default_rng(4).normal(0, 1, len(t))
    assert finding(config, t, force) is None
    assert finding(config, t, force + wave(t, hz, 3)).action == Action.INSPECT


def test_run_out_is_not_chatter_when_the_link_changes_its_period(config):
    for seed in range(200, 300):
        rng = np.random.default_rng(seed)
        t = np.cumsum(np.repeat(rng.choice([3.5, 3.5, 4, 4.5], 5), rng.integers(100, 400, 5))) / 1e3
        force = 70 + 4 * np.sin(math.tau * 22.28 * t) + rng.normal(0, 0.7, len(t))
        assert finding(config, t, force) is None, seed


def test_a_weak_wheel_harmonic_that_noise_seems_to_lift_is_not_chatter(config):
    t = np.arange(0, 3, 0.002)
    force = 70 + np.random.default_rng(5).normal(0, 1, len(t))
    amplitude_n = np.where(t < 1.5, 0.05, 0.42)
    assert finding(config, t, force + amplitude_n * np.sin(math.tau * 5 * 22.28 * t)) is None
    assert finding(config, t, force + amplitude_n * np.sin(math.tau * 119 * t)) is not None
