from dataclasses import replace

import pytest

from hil.bench.observation import Ending, Injected, Observation, Raised, Ring
from hil.bench.result import Outcome, judge
from hil.bench.scenario import load_scenarios
from hil.bench.schema import Expect
from hil.serve.pacing import Lag

(SCENARIO,) = load_scenarios(["sensor-nan"])
BAD, GOOD = Ring(1, "reject", ["size"], 1.0, 2.0), Ring(2, "good", [], 3.0, 2.0)
NAN = Raised(1.0, "sensor_nan", "", False)
SOUND = Observation(rings=[BAD, GOOD], raised=[NAN], peak_force_n=200, ending=Ending.ALL_RINGS)


def result_of(expect=None, **changes):
    scenario = replace(SCENARIO, expect=Expect(**SCENARIO.expect.model_dump() | (expect or {})))
    return judge(scenario, "test", replace(SOUND, **changes), 0.0)


def test_a_sound_run_passes():
    assert result_of().outcome == Outcome.PASSED


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"rings": [BAD, GOOD._replace(flaws=["size"])]}, "ring 2 was passed as good, but is not"),
        ({"rings": [GOOD._replace(number=1), GOOD]}, "ring 1 should not have been passed"),
        ({"rings": [BAD, GOOD._replace(verdict="unknown")]}, "ring 2 should be good"),
        ({"peak_force_n": 260}, "the true force reached 260 N"),
        ({"raised": []}, "sensor_nan was not raised"),
        ({"raised": [NAN, NAN._replace(fault="no_ring")]}, "no_ring was raised"),
        ({"trips": [(1.0, "watchdog")]}, "the PLC tripped"),
        ({"ending": Ending.TIMED_OUT}, "nothing more happened"),
        ({"ending": Ending.STOPPED_LOADING}, "stopped loading"),
        ({"injected": [Injected("kill")]}, "faults[1] (kill) never came"),
        ({"crash": "the daemon exited"}, "the daemon exited"),
        ({"expect": {"halted": True}}, "should have halted"),
        ({"expect": {"min_dresses": 1}}, "at least 1"),
        ({"expect": {"max_dresses": 0}, "dresses": 1}, "at most 0"),
        ({"expect": {"max_cycle_ratio": 1.4}}, "1.50 times the ideal"),
        ({"expect": {"flaw": "burn"}}, "no ring has the flaw"),
        ({"expect": {"verdicts": ["truly_good", "good"]}}, "ring 1 should be truly good"),
    ],
)
def test_each_check_can_fail(changes, reason):
    result = result_of(**changes)
    assert result.outcome == Outcome.FAILED
    assert reason in result.reasons[0]


def test_a_failure_while_the_plant_was_late_is_not_blamed_on_the_controller():
    late = Lag(stalls=1, slipped_s=0.2, longest_s=0.2)
    assert result_of(lag=late, raised=[]).outcome == Outcome.INCONCLUSIVE
    assert result_of(lag=late).outcome == Outcome.PASSED
    assert "200 ms at worst" in result_of(lag=late).notes[0]


def test_a_failure_while_a_cpu_stood_still_is_inconclusive():
    result = result_of(lag=Lag(frozen_s=0.1), raised=[])
    assert result.outcome == Outcome.INCONCLUSIVE
    assert result.notes == ["a CPU of this computer stood still for 100 ms"]
