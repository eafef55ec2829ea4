import asyncio
import json
import math
import multiprocessing
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from aiohttp import ClientSession

from controller.config.load import load_config
from controller.config.model_file import apply_model, read_model
from controller.contract import CLOCK_WRAP_US, State, Status
from controller.errors import JobError
from controller.monitor import cycle_fitter
from controller.monitor.cycle_fitter import CycleFitter
from controller.monitor.monitor import Monitor
from controller.monitor.page import MonitorPage
from controller.services.page.access import URL_FILE
from tests.other_machines import SimpleGrinder

GRINDER = SimpleGrinder(rate_hz=50)
NO_REVOLUTION = 1e4  # rev/s: this grinder's ring does not turn


def rows_of(trace):
    time_s = trace.period_s * np.arange(len(trace.power_w))
    columns = time_s, trace.position_um, trace.power_w, trace.force_n, NO_REVOLUTION, math.nan, 0
    return np.column_stack(np.broadcast_arrays(*columns))


def watch(seen_by, rows):
    for parcel in np.array_split(rows, len(rows) // 25):
        seen_by.take(parcel.tobytes())


async def page_answers(page, data):
    """Its state, its HTML, and the status of an abort."""
    serving = asyncio.create_task(page.serve(data))
    while not (data / URL_FILE).exists():
        assert not serving.done()
        await asyncio.sleep(0.01)
    async with ClientSession((data / URL_FILE).read_text().strip()) as client:
        state = await (await client.get("/api/v1/state")).json()
        html = await (await client.get("/")).text()
        abort = await client.post("/api/v1/actions", json={"action": "abort"})
    serving.cancel()
    await asyncio.wait([serving])
    return state, html, abort.status


async def test_power_and_position_alone_leave_a_model_a_report_and_a_page(config, tmp_path):
    trace, contacts_s = GRINDER.record(2)
    monitor = Monitor(config, tmp_path)
    for time_s, position_um, power_w, *_ in rows_of(trace):
        clock_us = (round(time_s * 1e6) - 4_000_000) % CLOCK_WRAP_US  # wraps within the first cut
        values = position_um, power_w, math.nan, math.nan, NO_REVOLUTION
        status = Status(1, State.MANUAL, clock_us, 0, 0, 0, 0, 0, *values)
        monitor.observe(status)
        monitor.observe(status)
    summary = monitor.close()

    assert monitor.cycles_seen == 2
    assert [c["contact_s"] for c in summary.data["cycles"]] == pytest.approx(contacts_s, abs=0.05)
    report, recipe = (tmp_path / "monitor.html").read_text(), load_config(tmp_path / "recipe.toml")
    assert "adaptive" not in summary.text + report  # its estimate is not the recipe's
    assert json.loads((tmp_path / "monitor.json").read_text())["tau_s"] == summary.data["tau_s"]
    assert apply_model(config, tmp_path / "model.toml").model.tau_s == pytest.approx(0.7, rel=0.04)
    assert read_model(tmp_path / "model.toml").part.name == config.part.name
    contacts = summary.data["assist"]["contacts"]
    pasted = summary.text.partition("# With contacts only")[2].partition("Notes")[0]
    assert tomllib.loads(pasted)["assist"] == contacts["assist"]
    assert contacts["saving_s"]["fresh"] == pytest.approx(
        summary.data["time"]["cycle_s"] - contacts["cycle_s"]["fresh"]
    )
    assert "[assist]" in (tmp_path / "monitor.html").read_text()

    page = MonitorPage(config, monitor, lambda: "refused")
    state, html, abort_status = await page_answers(page, tmp_path)
    assert [ring["part_number"] for ring in state["rings"]] == [1, 2]
    assert state["rings"][1]["cycle_s"] == pytest.approx(summary.data["time"]["cycle_s"], rel=0.1)
    assert state["stale"] == "No link to the machine: refused"
    assert f" {recipe.cycle.rough_force_n:g} N " in state["savings"][1]
    assert state["limits"]["rough_force_n"] == recipe.cycle.rough_force_n
    assert state["savings"][1] in summary.text
    assert state["savings"][1] in report
    assert "<button" not in html
    assert abort_status == 404


def test_a_worker_that_dies_is_reported(config, tmp_path):
    others = set(multiprocessing.active_children())
    monitor = Monitor(config, tmp_path)
    (worker,) = set(multiprocessing.active_children()) - others
    worker.kill()
    worker.join()
    assert monitor.failed
    with pytest.raises(JobError, match="ended unexpectedly"):
        monitor.close()


def test_a_cycle_counts_once_and_only_when_seen_whole(config, tmp_path):
    rows = rows_of(GRINDER.record(4)[0])
    ring = len(rows) // 4
    rows[ring + 100 : ring + 103, 2] = math.nan  # bridged
    lost_link = np.arange(2 * ring + 150, 2 * ring + 350)
    seen_by = CycleFitter(config, tmp_path)
    watch(seen_by, np.delete(rows[: 3 * ring + 450], lost_link, axis=0)[200:])
    assert seen_by.cycles_seen == 1  # not the first, the third, or the fourth still in its dwell
    watch(seen_by, rows[3 * ring + 450 :])
    assert seen_by.cycles_seen == 2


def without(rows, *gaps_s):
    lost = [(rows[:, 0] > start_s) & (rows[:, 0] < end_s) for start_s, end_s in gaps_s]
    return rows[~np.any(lost, axis=0)]


def test_the_stalls_of_a_busy_pc_cost_no_cycle(config, tmp_path, caplog):
    rows = rows_of(GRINDER.record(3)[0])
    rows[::97, 2], rows[:, 3] = 0.0, math.nan  # dropouts, which uneven samples would smear
    rows = rows[np.random.default_rng(0).random(len(rows)) > 0.2]
    whole, stalled = CycleFitter(config, tmp_path), CycleFitter(config, tmp_path)
    watch(whole, rows)
    watch(stalled, without(rows, *((at_s, at_s + 0.35) for at_s in np.arange(2.5, 30, 2.9))))
    assert (whole.cycles_seen, stalled.cycles_seen) == (3, 3)
    true, seen = whole.finish().data, stalled.finish().data
    assert true["tau_s"] == pytest.approx(GRINDER.tau_s, rel=0.05)
    assert seen["tau_s"] == pytest.approx(true["tau_s"], rel=0.05)
    assert seen["time"]["cycle_s"] == pytest.approx(true["time"]["cycle_s"], rel=0.02)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("from_retract_s", "length_s", "reason"),
    [
        (-0.7, 1.0, "a cycle is left out: no samples came for 1.0 s, while the slide changed"),
        (-6.0, 6.0, "under way is left out: no samples came for 6.0 s"),
    ],
)
def test_a_cycle_that_a_gap_spoils_is_left_out_with_the_reason(
    config, tmp_path, caplog, from_retract_s, length_s, reason
):
    rows = rows_of(GRINDER.record(2)[0])
    start_s = rows[np.argmax(np.diff(rows[:, 1]) < -5), 0] + from_retract_s + 0.01
    seen_by = CycleFitter(config, tmp_path)
    rows = without(rows, (start_s, start_s + length_s - 0.02))
    watch(seen_by, rows[:-300])
    assert reason[2:] in seen_by.shown.progress.loss
    watch(seen_by, rows[-300:])
    assert (seen_by.cycles_seen, seen_by.shown.progress.loss) == (1, None)
    assert caplog.text.count("left out") == caplog.text.count(reason) == 1
    assert "left out for 1 gap in the samples." in seen_by.finish().text


def test_only_the_latest_cycles_are_kept(config, tmp_path, monkeypatch):
    monkeypatch.setattr(cycle_fitter, "MAX_CYCLES", 2)
    trace, contacts_s = GRINDER.record(3)
    seen_by = CycleFitter(config, tmp_path)
    watch(seen_by, rows_of(replace(trace, force_n=0.0)))
    result = seen_by.finish().data
    assert result["cycles_seen"] == 3
    assert [c["contact_s"] for c in result["cycles"]] == pytest.approx(contacts_s[1:], abs=0.05)


def test_the_assisted_program_suits_the_link(config, tmp_path):
    seen_by = CycleFitter(config, tmp_path)
    watch(seen_by, rows_of(GRINDER.record(1)[0]))
    seen_by.read_s = 0.02
    assert seen_by.finish().data["assist"]["override"]["assist"]["watchdog_ms"] == 160
    seen_by.read_s = 0.06
    assert "No recipe was written: the link is too slow" in seen_by.finish().text


def test_values_held_for_250_ms_give_the_true_tau_and_a_warning(config, tmp_path, caplog):
    rows = rows_of(replace(GRINDER, tau_s=0.45, rate_hz=40).record(3)[0])
    rows[:, 1:3], rows[:, 3] = rows[np.arange(len(rows)) // 10 * 10, 1:3], math.nan
    seen_by = CycleFitter(config, tmp_path)
    watch(seen_by, rows)
    result = seen_by.finish()
    taus_s = [seen.fit.tau_s for seen in seen_by._seen]
    assert taus_s == pytest.approx([0.45] * 3, rel=0.15)
    assert "only every 250 ms" in result.text
    assert caplog.text.count("only every 250 ms") == 1


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [(1, -300.0, "hardly moved"), (2, math.nan, "power_w often has no value")],
)
def test_a_monitor_that_sees_nothing_says_why(config, tmp_path, caplog, column, value, reason):
    rows = np.tile(rows_of(GRINDER.record(1)[0]), (8, 1))
    rows[:, 0], rows[:, column] = np.arange(len(rows)) / GRINDER.rate_hz, value
    seen_by = CycleFitter(config, tmp_path)
    for parcel in np.array_split(rows, 20):
        seen_by.take(parcel.tobytes())
    assert caplog.text.count(reason) == 1
    assert reason in seen_by.finish().text


def test_an_idle_machine_leaves_an_earlier_model_alone(config, tmp_path):
    (tmp_path / "model.toml").write_text("yesterday's")
    seen_by = CycleFitter(config, tmp_path)
    watch(seen_by, rows_of(replace(GRINDER, stock_um=-100).record(1)[0]))
    assert "No whole cut" in seen_by.finish().text
    assert (tmp_path / "model.toml").read_text() == "yesterday's"
