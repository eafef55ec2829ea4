"""The shipped suite in lockstep, and proof that it can fail."""

from dataclasses import replace

import pytest

from controller.config.load import EXAMPLE_PATH
from controller.contract import Stage
from controller.core.estimation.load_signal import LoadSignal
from controller.core.faults import Fault
from controller.core.learning.learned import Learned
from controller.core.planning import guard, planner
from controller.core.planning.targets import Targets
from controller.core.sensing import channel
from hil.bench.checks import failures
from hil.bench.lockstep import run_in_lockstep
from hil.bench.scenario import load_scenarios
from hil.bench.schema import KINDS
from tests.controller.core.test_advisor import assisted
from tests.daemons import saved

SUITE = {scenario.name: scenario for scenario in load_scenarios([])}


def verdict_on(name):
    return "\n".join(failures(SUITE[name], run_in_lockstep(SUITE[name])))


@pytest.mark.parametrize("name", SUITE)
def test_shipped_scenario(name):
    assert verdict_on(name) == ""


@pytest.mark.parametrize(
    ("job", "name"),
    [
        ("small-ring", "burn-protected"),
        ("small-ring", "sensor-implausible"),
        ("bore", "bad-blank"),
        ("crank-journal", "production-adaptive"),
        ("large-ring", "burn-unprotected"),
    ],
)
def test_the_suite_fits_another_job(job, name):
    suite = load_scenarios([], EXAMPLE_PATH.with_name(f"{job}.toml"))
    (scenario,) = (each for each in suite if each.name == name)
    assert failures(scenario, run_in_lockstep(scenario)) == []


@pytest.mark.parametrize("name", ["core-exception", "link-late", "second-controller"])
def test_the_suite_runs_on_an_assist_configuration(name, tmp_path):
    (scenario,) = load_scenarios([name], saved(assisted(override=True), tmp_path))
    assert scenario.assisted
    assert failures(scenario, run_in_lockstep(scenario)) == []


def test_what_cannot_happen_under_assist_is_skipped():
    names = ["request-failed", "production-fixed", "kill"]
    request, strategy, kill = load_scenarios(names, assist="contacts")
    assert "without a request" in request.skip_reason
    assert "cycle.strategy" in strategy.skip_reason
    assert (kill.skip_reason, kill.expect.max_trips) == (None, 0)


def test_a_late_link_is_late_by_each_interfaces_own_limit(tmp_path):
    paths = EXAMPLE_PATH, saved(assisted(override=True), tmp_path)
    delays_ms = [load_scenarios(["link-late"], path)[0].faults[0].delay_ms for path in paths]
    assert delays_ms == pytest.approx([75, 250])


def test_a_controller_that_never_assists_again_is_caught(monkeypatch, tmp_path):
    monkeypatch.setattr("controller.core.production.status.RINGS_TO_HALT", 1)
    (scenario,) = load_scenarios(["clock-jumped"], saved(assisted(override=True), tmp_path))
    said = failures(scenario, run_in_lockstep(scenario))
    assert said == ["the controller stopped assisting after 1 of 2 rings"]


def test_every_fault_is_expected_and_every_kind_injected_somewhere():
    assert {code for each in SUITE.values() for code in each.expect.faults} == set(Fault)
    injected = {fault.kind for each in SUITE.values() for fault in each.faults}
    assert injected == set(KINDS)


def test_production_covers_each_strategy_with_both_sensor_sets():
    covered = {
        (each.config.strategy_name, each.config.sensors.force_sensor)
        for each in SUITE.values()
        if not each.faults
    }
    assert covered == {(name, sensor) for name in planner.STRATEGIES for sensor in (True, False)}


def test_lockstep_is_deterministic():
    assert run_in_lockstep(SUITE["jitter"]) == run_in_lockstep(SUITE["jitter"])


@pytest.mark.parametrize("name", ["chatter", "wheel-vibration"])
def test_without_the_vibration_watch_a_spoilt_ring_would_pass_as_good(monkeypatch, name):
    monkeypatch.setattr("controller.core.watching.watch.Watch._look_for_vibration", lambda *_: None)
    assert "was passed as good, but is not: roundness" in verdict_on(name)


def test_a_controller_with_its_guard_off_is_caught(monkeypatch):
    scenario = SUITE["sensor-frozen-at-contact"]
    power = scenario.faults[0].model_copy(update={"signal": "power_w"})
    blind = replace(scenario, rings=1, faults=[*scenario.faults, power])
    monkeypatch.setattr(Targets, "catch_n", lambda *_: 1e4)  # the approach's own caution
    assert run_in_lockstep(blind).peak_force_n < blind.config.cycle.trip_force_n
    monkeypatch.setattr(guard, "permit", lambda move, *_: move)
    assert "the true force reached" in "\n".join(failures(blind, run_in_lockstep(blind)))


def test_a_controller_that_skips_spark_out_is_caught(monkeypatch):
    class Hasty(planner.Threshold):
        def plan(self, estimate, targets):
            plan = super().plan(estimate, targets)
            return plan._replace(move=None) if plan.stage == Stage.SPARK_OUT else plan

    monkeypatch.setitem(planner.STRATEGIES, "threshold", Hasty)
    assert "ring 1 should be good" in verdict_on("production-threshold")
    # Nor does it help to say that the rings are good.
    monkeypatch.setattr("controller.core.production.ring.judge", lambda *_: (1, ""))
    assert "ring 1 was passed as good, but is not" in verdict_on("production-threshold")


def test_a_controller_that_ignores_a_frozen_sensor_is_caught(monkeypatch):
    monkeypatch.setattr(channel, "_FROZEN_S", 1e9)
    monkeypatch.setattr(LoadSignal, "stuck", lambda *_: None)
    assert "sensor_frozen was not raised" in verdict_on("sensor-frozen")


def test_a_controller_that_trusts_the_counters_is_caught(monkeypatch):
    monkeypatch.setattr(Learned, "_lose_track", lambda *_: None)
    assert "ring 4 was passed as good, but is not: size" in verdict_on("manual-dress")
