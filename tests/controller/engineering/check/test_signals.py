"""What `check` makes of slow, quiet and coarse signals, on made-up surveys."""

import itertools
import math
import random

import pytest

from controller.config.load import with_changes
from controller.contract import Status
from controller.engineering.check.plausibility import implausible, state_findings
from controller.engineering.check.survey import Survey, timing_findings
from controller.engineering.check.updates import allowed, is_undecided, update_findings, updates_ms
from tests.controller.link.mocks import SAMPLE


def survey_of(power_w, update_ms, step_w=0.01, scan_ms=10, seconds=3.0):
    """Read every 4 ms, of a PLC that scans a meter that samples `power_w(time_s)`."""
    survey, readings_w = Survey(frozenset(Status._fields)), {}
    for read_ms in range(0, round(1000 * seconds), 4):
        clock_ms = read_ms - read_ms % scan_ms
        if (update := clock_ms // update_ms) not in readings_w:
            readings_w[update] = step_w * round(power_w(update * update_ms / 1e3) / step_w)
        survey.samples.append(SAMPLE._replace(clock_us=1000 * clock_ms, power_w=readings_w[update]))
        survey.times_s.append(read_ms / 1e3)
        survey.round_trips_ms.append(0.5)
    return survey


def noisy(mean_w, sigma_w, seed=0):
    rng = random.Random(seed)
    return lambda _: rng.gauss(mean_w, sigma_w)


def troubles(findings):
    return [finding for finding in findings if finding.level != "note"]


@pytest.mark.parametrize(
    ("update_ms", "scan_ms", "level"),
    [(400, 10, "problem"), (500, 20, "problem"), (100, 10, "warning"), (60, 4, "warning")],
)
def test_a_slow_meter_is_named_with_its_beat(config, update_ms, scan_ms, level):
    survey = survey_of(noisy(900, 8), update_ms, step_w=1, scan_ms=scan_ms)
    (finding,) = troubles(update_findings(survey, config, controls=True))
    assert finding.level == level
    assert f" {update_ms} ms" in finding.message
    assert [each.level for each in troubles(update_findings(survey, config, False))] == [level]


@pytest.mark.parametrize(
    ("held_ms", "tau_s", "uses"),
    [
        (10, None, ["monitor", "assist", "position"]),
        (100, None, ["monitor"]),
        (250, 0.45, []),
        (250, 2, ["monitor"]),
    ],
)
def test_a_held_position_at_a_steady_feed_limits_what_is_allowed(config, held_ms, tau_s, uses):
    survey = survey_of(noisy(900, 8), 10)
    survey.samples = [
        each._replace(position_um=-300 + 0.04 * held_ms * (each.clock_us // (1000 * held_ms)))
        for each in survey.samples
    ]
    config = with_changes(config, {"model": {"tau_s": tau_s}})
    assert updates_ms(survey)["position_um"] == pytest.approx(held_ms, rel=0.02)
    assert allowed(survey, config) == uses
    for controls, use in [(True, "position"), (False, "monitor")]:
        levels = {finding.level for finding in update_findings(survey, config, controls)}
        assert ("problem" not in levels) == (use in uses)


@pytest.mark.parametrize(
    ("step_um", "held_ms"),
    [(lambda rng: rng.gauss(0, 0.05), 200), (lambda rng: rng.choice([1, 2]), None)],
    ids=["noise at rest", "stick-slip"],
)
def test_small_steps_of_the_position_show_a_hold_only_if_they_go_both_ways(step_um, held_ms):
    survey, rng = survey_of(noisy(900, 8), 10), random.Random(1)
    places_um = list(itertools.accumulate(step_um(rng) for _ in range(15)))
    survey.samples = [
        each._replace(position_um=places_um[each.clock_us // 200_000]) for each in survey.samples
    ]
    assert updates_ms(survey)["position_um"] == held_ms


def test_a_meter_that_has_changed_too_seldom_is_watched_for_longer():
    assert is_undecided(survey_of(noisy(900, 8), 1000))
    assert not is_undecided(survey_of(noisy(900, 8), 1000, seconds=5.5))
    assert not is_undecided(survey_of(noisy(900, 8), 20, step_w=75))


@pytest.mark.parametrize(
    ("power_w", "update_ms", "step_w", "scan_ms"),
    [
        pytest.param(noisy(900, 2), 20, 75, 10, id="whole per cent"),
        pytest.param(noisy(930, 4), 20, 75, 10, id="near the edge of a step"),
        pytest.param(noisy(900, 2.5), 40, 10, 10, id="quiet"),
        pytest.param(noisy(900, 10), 50, 2, 20, id="the slowest that is tested"),
        pytest.param(lambda s: 937.5 + math.sin(8 * s), 20, 75, 10, id="ripple over an edge"),
        pytest.param(lambda s: 900 - 25 * s, 20, 10, 10, id="drift, a step every 0.4 s"),
        pytest.param(lambda s: 900 + 7 * int(s * s) ** 2, 20, 1, 10, id="uneven, to no beat"),
    ],
)
def test_a_sound_signal_is_never_called_slow_or_unfit(config, power_w, update_ms, step_w, scan_ms):
    survey = survey_of(power_w, update_ms, step_w, scan_ms)
    assert implausible(survey, config) == {}
    findings = [check(survey, config, True) for check in (state_findings, timing_findings)]
    assert troubles([*update_findings(survey, config, True), *findings[0], *findings[1]]) == []


@pytest.mark.parametrize(("idle_w", "noise_w", "step_w"), [(30, 0, 75), (0, 15, 2)])
def test_power_may_be_about_zero_in_the_air_only_if_its_idle_is(config, idle_w, noise_w, step_w):
    survey = survey_of(noisy(idle_w, noise_w), 20, step_w, seconds=1)
    low = with_changes(config, {"sensors": {"idle_power_w": idle_w}})
    assert (implausible(survey, low), troubles(state_findings(survey, low, True))) == ({}, [])
    assert implausible(survey, config) or troubles(state_findings(survey, config, True))


def test_a_scan_beyond_the_tested_one_is_a_warning(config):
    (finding,) = troubles(timing_findings(survey_of(noisy(900, 8), 20, scan_ms=24), config, True))
    assert finding.level == "warning"
    assert "scan is 24 ms (measured), outside what is tested: up to 20 ms" in finding.message
