"""What people are shown of an assisted machine, from the real controller's news in lockstep."""

import json
import logging
from dataclasses import replace

import pytest

from controller.cli import main
from controller.contract import Lead, Stage, State
from controller.core.advisor import Advisor
from controller.core.messages import Notice, NoticeKind, SignalDue, SignalsDue
from controller.daemon.side.console import Console
from controller.daemon.summary import Summary
from controller.services.metrics import Metrics
from controller.services.page.state import PageState
from controller.services.service import ServiceContext
from controller.storage.part_log.log import PartLog
from controller.storage.part_log.recent import rows_after
from controller.stream.loop_timing import LoopTiming
from controller.stream.ticks import pack_tick
from tests.batches import batch
from tests.controller.core.test_advisor import assisted, lockstep
from tests.part_logs import at

CONFIG = assisted(override=True)


def news_of(plant, advisor, rings, notices=()):
    """A batch for each tick. `notices` are told as the ring of that number is unloaded."""
    notices = dict(notices)
    while len(plant.rings) < rings or plant.state != State.LOADING:
        plant.advance(CONFIG.cycle.period_ms / 1e3)
        if plant.state == State.UNLOADING and (kind := notices.pop(plant.part_number, None)):
            advisor.tell(Notice(kind))
        if advice := advisor.step(status := plant.status()):
            plant.write(advice)
        entries = (at(plant.time_s, event) for event in advisor.take_events())
        rows = pack_tick(status, advisor.estimate, advice)
        yield replace(batch(*entries), view=advisor.view(), rows=rows)


@pytest.fixture(scope="module")
def shift():
    """An assisted ring, one that the operator leaves to the machine, and another assisted one."""
    plant = lockstep(CONFIG).plant
    notices = {1: NoticeKind.STOP_AFTER_RING, 2: NoticeKind.RESUME}
    news = list(news_of(plant, Advisor(CONFIG), 3, notices))
    assert [ring.lead for ring in plant.rings] == [Lead.CONTROLLER, Lead.MACHINE, Lead.CONTROLLER]
    first_s, own_s, third_s = (ring.cycle_s for ring in plant.rings)
    return news, pytest.approx(1 - (first_s + third_s) / 2 / own_s, abs=0.03)


@pytest.fixture
def printed(capfd, caplog):
    def print_all(news):
        caplog.set_level(logging.INFO, "controller")  # so that it is put back
        console = Console(json_lines=True, assisted=True)
        for each in news:
            console.take(each)
        logging.getLogger().removeHandler(console)
        console.close()
        out, log = capfd.readouterr()
        return list(map(json.loads, out.splitlines())), log

    return print_all


def test_the_log_says_once_why_the_machine_is_left_alone(shift, printed):
    _, log = printed(shift[0])
    assert log.count("it was stopped") == log.count("ready to assist again") == 1
    assert "INFO ring 2: the machine's own program" in log
    assert "slide: lag" in log
    for noise in ("zeroed", "waiting", "running", "backlash", "forward", "WARNING"):
        assert noise not in log


def test_a_dry_run_prints_each_signal_and_those_that_would_not_have_come(printed):
    events, log = printed(news_of(lockstep(CONFIG).plant, Advisor(CONFIG, dry_run=True), 1))
    (due,) = (event for event in events if event["event"] == "signals_due")
    assert due["signals"][0]["stage"] == "rough"
    assert f"rough     {due['signals'][0]['time_s']:6.2f} s" in log
    early = SignalsDue(7, 5.0, (SignalDue(Stage.FINISH, 3.0, -20.0, 150.0, 40.0),))
    _, log = printed([batch(at(0, early))])
    assert "\n    spark-out, retract: not before the machine's own retract, at 5.00 s" in log


def test_summary_page_and_metrics_count_the_machines_own_ring_apart(shift, tmp_path):
    news, saved = shift
    context = ServiceContext(CONFIG, tmp_path, None)
    summary, page, metrics = Summary(LoopTiming(0.008)), PageState(context), Metrics(context)
    for each in news:
        summary.count(event for _, event in each.entries)
        page.take(each)
        metrics.take(each)
    state, text = json.loads(page.json()), metrics.text().decode()
    assert state["counts"] == {"good": 2, "reject": 0, "unknown": 0, "own_program": 1}
    assert state["counts"].items() <= summary.data.items()
    assert (state["assist"]["saved_share"], state["assist"]["no_offer"]) == (saved, None)
    assert state["trace"]["part_number"] == 3  # and not the ring that is being offered for
    assert "assisting saves" in summary.text
    assert 'sparkout_rings_total{verdict="unknown"} 0.0' in text
    assert "sparkout_own_program_rings_total 1.0" in text
    assert "sparkout_cycle_seconds_count 2.0" in text
    assert "backlash" not in text


def test_the_report_counts_it_apart(shift, tmp_path, capsys):
    news, saved = shift
    log = PartLog(CONFIG, tmp_path)
    for entry in (entry for each in news for entry in each.entries):
        log.store(entry)
    assert main(["report", str(tmp_path), "--json", "--html", str(tmp_path / "r.html")]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["good"], report["unknown"], report["own_program"]) == (2, 0, 1)
    assert report["not_good_reasons"] == []
    assert report["own_program_reasons"] == [{"reason": "it was stopped", "count": 1}]
    assert report["parts"][0]["saved_share"] == saved
    assert "100.00 %" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert {slide["backlash_um"] for slide in rows_after(tmp_path, "slides", 0, 9)} == {None}
