"""Known parameters come back from a grinder that is not built on our models."""

from dataclasses import replace

import numpy as np
import pytest

from controller.engineering.identify.cuts import find_strokes
from controller.engineering.identify.estimate import Undetermined
from controller.engineering.identify.time_budget import time_budget
from tests.other_machines import SimpleGrinder, identified


def assert_covers(finding, truth, within):
    assert finding.low <= truth <= finding.high
    assert finding.value == pytest.approx(truth, rel=within)


@pytest.fixture(scope="module")
def recording():
    return SimpleGrinder().record(4)


@pytest.fixture(scope="module")
def fit(recording):
    return identified(replace(recording[0], wheel_speed_m_s=33.0))


def test_force_and_power_give_everything(recording, fit):
    contacts_s = recording[1]
    assert [cycle.contact_s for cycle in fit.cycles] == pytest.approx(contacts_s, abs=0.03)
    for name, truth in {
        "tau_s": 0.7,
        "stiffness_n_um": 5,
        "cutting_stiffness_n_s_um": 3.5,
        "force_exponent": 1,
        "threshold_force_n": 12,
        "force_ratio": 3,
        "power_lag_ms": 60,
        "idle_power_w": 1200,
        "air_power_w": 1350,
    }.items():
        assert_covers(fit.typical[name], truth, within=0.03)
    assert fit.fit_error <= fit.held_out_error < 0.01


def test_power_alone_gives_no_number_for_what_it_cannot_show(recording):
    fit = identified(replace(recording[0], force_n=None))
    assert_covers(fit.typical["tau_s"], 0.7, within=0.02)
    assert_covers(fit.typical["power_lag_ms"], 60, within=0.05)
    assert_covers(fit.typical["power_stiffness_w_um"], 55, within=0.02)
    for name in ("stiffness_n_um", "cutting_stiffness_n_s_um", "force_ratio", "threshold_force_n"):
        assert fit.typical[name] == Undetermined("needs a force channel")


def test_force_alone_is_enough(recording):
    fit = identified(replace(recording[0], power_w=None))
    assert_covers(fit.typical["stiffness_n_um"], 5, within=0.02)
    assert fit.typical["power_lag_ms"] == Undetermined("needs a power channel")


def test_a_meter_that_holds_its_reading_and_drops_out_is_not_taken_for_a_slower_one(recording):
    held = np.repeat(recording[0].power_w[::8], 8)[: len(recording[0].power_w)]
    held[np.arange(len(held)) % 480 < 8] = 0
    fit = identified(replace(recording[0], power_w=held, force_n=None))
    assert_covers(fit.typical["power_lag_ms"], 60, within=0.08)


@pytest.mark.parametrize(
    "grinder",
    [
        SimpleGrinder(feeds_um_s=(40, 40), dwell_s=0),
        SimpleGrinder(tau_s=0.3, coolant_w=900, rate_hz=20),
        SimpleGrinder(tau_s=2.5, threshold_n=0, noise=4),
        SimpleGrinder(noise=0),
    ],
    ids=["one feed and no dwell", "heavy coolant drag", "slow and noisy", "no noise"],
)
def test_other_kinds_of_cycle(grinder):
    fit = identified(replace(grinder.record(3)[0], force_n=None))
    assert len(fit.cycles) == 3
    assert_covers(fit.typical["tau_s"], grinder.tau_s, within=0.05)


def test_one_cycle_has_an_interval_but_no_check_and_no_drift():
    fit = identified(SimpleGrinder().record(1)[0])
    assert_covers(fit.typical["tau_s"], 0.7, within=0.03)
    assert fit.held_out_error is None
    assert isinstance(fit.drift["tau_s"].per_ring_percent, Undetermined)


def test_a_cycle_that_is_left_out_shows_that_the_parts_differ():
    fit = identified(*(SimpleGrinder(tau_s=tau_s).record(1)[0] for tau_s in (0.4, 1.2)))
    assert fit.fit_error < 0.02 < 0.1 < fit.held_out_error
    assert any("parts differ" in note for note in fit.notes)
    assert 0 < fit.typical["tau_s"].low < 0.4 < 1.2 < fit.typical["tau_s"].high


def test_drift_and_its_recovery_are_found_without_a_part_counter():
    fit = identified(SimpleGrinder(tau_growth=0.05, dress_every=8, rate_hz=50).record(16)[0])
    assert fit.history.age.tolist() == [*range(8), *range(8)]
    mean_growth = 1 + 0.05 * 3.5
    assert fit.drift["tau_s"].per_ring_percent.value == pytest.approx(5 / mean_growth, rel=0.1)
    assert fit.drift["tau_s"].at_dress_percent.value == pytest.approx(-35 / mean_growth, rel=0.1)
    assert_covers(fit.fresh["tau_s"], 0.7, within=0.03)


def test_the_time_in_air_and_in_dwell(recording, fit, config):
    contacts_s, budget = recording[1], time_budget(fit.cycles[0], config)
    rapid_ends_s = 1.4
    assert budget.air_s == pytest.approx(contacts_s[0] - rapid_ends_s, abs=0.25)
    assert budget.dwell_s == pytest.approx(1.5, abs=0.06)
    assert budget.cycle_s - budget.air_s == pytest.approx(9.65 - contacts_s[0], abs=0.06)
    assert 0 < budget.saving_s < budget.cycle_s / 2


@pytest.mark.parametrize(
    ("places_um", "seconds", "touch_s"),
    [
        ([-400, -250, -250, -30], [0.2, 3, 5.5], (1.6, 4.2)),
        ([-400, -250, -180, -30], [0.2, 0.7, 3.75], (1.4, 1.9)),
        ([-400, -180, -30, -30, 0], [0.2, 3.75, 4, 1], None),
        ([-400, -180, -30, 0], [0.2, 3.75, 8], (11, 11.6)),
    ],
    ids=["standing rub", "graze at a fast feed", "dwell within the cut", "touch while finishing"],
)
def test_a_cut_begins_at_the_contact_whatever_else_lifts_the_load(places_um, seconds, touch_s):
    class Programmed(SimpleGrinder):
        def _cycle(self):
            times = np.cumsum([0, 1.2, *seconds, 1.5, 0.3, 0.6])
            time_s = np.arange(0, times[-1], 1 / self.rate_hz)
            places = [-400, *places_um, places_um[-1], -400, -400]
            return np.interp(time_s, times, places), time_s > 0.7

    trace, (contact_s,) = Programmed(rate_hz=50).record(1)
    time_s = trace.period_s * np.arange(len(trace.power_w))
    touch_w = np.interp(time_s, np.linspace(*touch_s, 3), [0, 3000, 0]) if touch_s else 0
    (stroke,) = find_strokes(replace(trace, force_n=None, power_w=trace.power_w + touch_w))
    assert stroke.cut.time_s[stroke.cut.air_steps] == pytest.approx(contact_s, abs=0.2)


@pytest.mark.parametrize("coolant_w", [0, 150, 2000])
def test_strokes_in_the_air_are_no_cycles(coolant_w):
    trace, _ = SimpleGrinder(stock_um=-100, coolant_w=coolant_w).record(3)
    assert identified(trace) is None
    assert identified(replace(trace, force_n=None)) is None
