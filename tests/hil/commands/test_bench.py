import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from controller.cli import main
from controller.config.load import EXAMPLE_PATH
from hil.bench.outside import _plan
from hil.bench.scenario import load_scenarios

SPARKOUT = [sys.executable, "-m", "controller"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_one_failure_shows_in_every_output(tmp_path, capsys):
    (tmp_path / "[red]<b>.toml").write_text(
        "description = '<script>$x^$</script>'\nrings = 1\nexpect.faults = ['no_ring']"
    )
    assert main(["bench", "[red]<b>.toml", "plc-trip"]) == 1
    table = capsys.readouterr().out
    assert "[red]<b>: no_ring was not raised" in table
    assert "1 passed, 1 failed" in table

    suites = ElementTree.parse("sparkout-bench.xml").getroot()
    assert (suites.get("tests"), suites.get("failures")) == ("2", "1")
    failed, passed = suites.iter("testcase")
    assert failed.find("failure").get("message") == "no_ring was not raised"
    assert (passed.get("name"), list(passed)) == ("plc-trip", [])

    page = (tmp_path / "sparkout-bench.html").read_text()
    assert page.count('src="data:image/png') == 2
    assert "the controller raised plc_trip" in page
    assert not re.search(r"<script|<b>|http", re.sub(r'src="data:[^"]*"', "", page))


@pytest.mark.parametrize("words", [["bad.toml"], ["--html", "."], ["--junit", "bad.toml/x.xml"]])
def test_a_mistake_runs_nothing(tmp_path, capsys, words):
    (tmp_path / "bad.toml").write_text("ringz = 1")
    assert main(["bench", "plc-trip", *words]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["bad.toml"]


def test_listing(capsys):
    assert main(["bench", "--list", "--json"]) == 0
    assert "wheel-life" in [
        each["name"] for each in json.loads(capsys.readouterr().out)["scenarios"]
    ]


def settled(result):
    """On a busy machine the bench may rightly say that it cannot tell."""
    late = max(result["plant_lag"][key] for key in ("longest_s", "frozen_s")) > 0.025
    assert result["outcome"] == ("inconclusive" if result["reasons"] and late else "passed"), result
    return result["outcome"] == "passed"


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("mode", "name", "fault"),
    [("modbus", "disk-full", "disk_full"), ("opcua", "disconnection", "link_lost")],
)
def test_the_daemon_in_real_time(mode, name, fault):
    run = subprocess.run([*SPARKOUT, "bench", name, "--mode", mode, "--json"], capture_output=True)
    (result,) = json.loads(run.stdout)["scenarios"]
    passed = settled(result)
    assert run.returncode == (0 if passed else 1)
    if passed:
        assert fault in [raised["fault"] for raised in result["faults"]]
    assert result["wall_s"] > result["plant_s"]


@pytest.mark.realtime
def test_serving_a_controller_that_somebody_else_starts():
    words = ["bench", "clock-jumped", "kill", "--serve", "modbus://127.0.0.1:0", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SPARKOUT, *words], **pipes) as bench:
        advice = next(line for line in bench.stderr if "sparkout run" in line)
        with subprocess.Popen([*SPARKOUT, *advice.partition("sparkout ")[2].split()]) as daemon:
            served, skipped = json.loads(bench.communicate()[0])["scenarios"]
            daemon.terminate()
    settled(served)
    assert (len(served["rings"]), served["faults"]) == (2, None)
    assert (skipped["name"], skipped["outcome"]) == ("kill", "skipped")


def test_an_outside_controller_gets_one_set_up_and_the_halt_last():
    names = ["second-controller", "halt-after-three", "production-fixed", "delay", "jitter"]
    chosen, skipped = _plan(load_scenarios(names))
    assert [each.name for each in chosen] == ["delay", "jitter", "second-controller"]
    assert [each.scenario.name for each in skipped] == ["production-fixed", "halt-after-three"]


def test_a_scenario_that_cannot_happen_on_the_job_is_skipped_with_its_reason(capsys):
    bore = str(EXAMPLE_PATH.with_name("bore.toml"))
    assert main(["bench", "wheel-lobing", "--config", bore, "--json"]) == 0
    (result,) = json.loads(capsys.readouterr().out)["scenarios"]
    assert (result["outcome"], "cannot spoil the ring" in result["reasons"][0]) == ("skipped", True)
    assert not any(scenario.skip_reason for scenario in load_scenarios([]))
