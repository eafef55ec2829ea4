import math
import re
import subprocess
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.config.load import with_changes
from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import (
    Dressed,
    FaultRaised,
    Notice,
    NoticeKind,
    RingMeasured,
    RingsDoubted,
)
from controller.services.metrics import Metrics
from controller.services.service import ServiceContext
from controller.stream.batch import OperatorAction
from tests.batches import batch
from tests.needs import ROOT, tool
from tests.part_logs import SLIDE, at, ring
from tests.shop_floor import ask, shop_floor

NAME = 'Line "1"\\\nµ'


@pytest.fixture
def text(config, tmp_path):
    metrics = Metrics(
        ServiceContext(with_changes(config, {"machine": {"name": NAME}}), tmp_path, None)
    )
    metrics.watch_mqtt(lambda: True)
    events = [
        ring(1),
        ring(2, verdict=Verdict.REJECT, cycle_s=math.nan, stage_s={"rough": math.nan}),
        RingMeasured(1, -2.6, True),
        FaultRaised(Fault.NO_RING, "", 2, False),
        RingsDoubted((1, 3, 4), True, ""),
        RingsDoubted((3,), False, ""),
        Dressed("worn", 40, 0.5, 8.0),
        OperatorAction(Notice(NoticeKind.RESUME), "page"),
    ]
    news = batch(*(at(0, event) for event in events))
    for duration_s in (0.0004, 0.0005, 0.0006, 3.0):
        news.timing.response.add(duration_s)
    view = replace(news.view, fault=Fault.NO_RING, slide=SLIDE, doubted_parts=(1, 4))
    metrics.take(replace(news, view=view))
    return metrics.text().decode()


def promtool(*words, text=None):
    result = subprocess.run([tool("promtool"), *words], input=text, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


def test_promtool_accepts_the_metrics(text, config, tmp_path):
    with shop_floor(config, tmp_path) as floor:
        served = ask(floor.url, "/metrics").body.decode()
    assert "sparkout_link_up" in served
    assert promtool("check", "metrics", text=served) == (0, "")
    assert promtool("check", "metrics", text=text) == (0, "")


def test_the_values(text):
    values = {
        (sample.name.removeprefix("sparkout_"), *list(sample.labels.values())[:1]): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    expected = {
        ("info", NAME): 1,
        ("rings_total", "reject"): 1,
        ("rings_total", "unknown"): 0,
        ("cycle_seconds_sum",): 4,
        ("stage_seconds_total", "rough"): 2,
        ("rings_out_of_tolerance_total",): 1,
        ("size_error_meters",): pytest.approx(-2.6e-6),
        ("faults_total", "no_ring"): 1,
        ("fault_active", "no_ring"): 1,
        ("fault_active", "chatter"): 0,
        ("rings_doubted_total",): 3,
        ("rings_cleared_total",): 1,
        ("rings_in_doubt",): 2,
        ("slide_lag_seconds",): 0.061,
        ("slide_acceleration_meters_per_second_squared",): 0.48,
        ("slide_backlash_meters",): pytest.approx(4.2e-6),
        ("slide_forward_only",): 1,
        ("mode", "running"): 1,
        ("dresses_total",): 1,
        ("operator_actions_total", "resume"): 1,
        ("loop_response_seconds_bucket", "0.0005"): 2,
        ("loop_response_seconds_bucket", "0.1"): 3,
        ("loop_response_seconds_count",): 4,
    }
    assert {key: values[key] for key in expected} == expected


def test_the_alert_rules_pass_their_tests_and_use_real_metrics(text):
    rules, tests = ROOT / "deploy/alerts.yml", ROOT / "deploy/alerts.test.yml"
    for words in (("check", "rules", rules), ("test", "rules", tests)):
        status, output = promtool(*words)
        assert status == 0, output
    assert re.findall(r"alert: (\w+)", rules.read_text()) == re.findall(
        r"alertname: (\w+)", tests.read_text()
    )
    assert set(re.findall(r"sparkout_\w+", rules.read_text())) <= set(re.findall(r"\w+", text))


def test_every_metric_is_documented(text):
    page = (ROOT / "docs/monitoring.md").read_text(encoding="utf-8")
    assert [name for name in re.findall(r"# TYPE sparkout_(\w+)", text) if name not in page] == []
