import asyncio
import json
import math
import time

import pytest

from controller.cli import main
from controller.core.learning.learned import Learned
from controller.core.messages import LearnedChanged, Value
from controller.core.sensing.slide import SlideHabits
from controller.storage.learned import LearnedStore
from hil.serve.proxy import Impairment, proxy_to
from hil.serve.server import serve
from tests.controller.link.mocks import SAMPLE, Counting, RegisterPlc, config_file, over_tcp
from tests.part_logs import at
from tests.recipes import two_parts

MONITORED = "[link.status]\nposition_um.address = 10\npower_w.address = 12\n"


@pytest.fixture
def check(tmp_path, capsys):
    async def run(url=None, toml="", *flags, as_json=True):
        words = ["check", str(config_file(tmp_path, toml)), "--seconds", "0.15", *flags]
        words += ["--url", url] * bool(url) + ["--json"] * as_json
        code = await asyncio.to_thread(main, words)
        out, err = capsys.readouterr()
        return code, json.loads(out) if as_json and out else out + err

    return run


def running(sample=SAMPLE, **layout):
    plc = RegisterPlc.standard(sample, **layout)
    plc.frozen = False
    return plc


def messages(result, level="problem"):
    return "\n".join(each["message"] for each in result["findings"] if each["level"] == level)


def only_read(plc):
    return plc.log and {function for function, *_ in plc.log} <= {3, 4}


async def test_a_sound_machine_is_shown_with_units_and_nothing_is_written(check):
    async with over_tcp(plc := running()) as url:
        code, result = await check(url)
        _, text = await check(None, f"[link]\nurl = '{url}'", as_json=False)
    assert (code, result["ok"], messages(result)) == (0, True, "")
    assert result["status"]["power_w"] == 912.5
    assert result["command"]["heartbeat"] == 0
    assert result["period_ms"] >= 2 * result["round_trip_ms"]["median"] > 0
    for shown in ("-300.00 µm", "912.50 W", "empty (1)", "can hold a period of", "Fit to run"):
        assert shown in " ".join(text.split())
    assert only_read(plc)


async def test_nothing_is_written_over_opc_ua(check):
    async with serve(machine := Counting(), "opc.tcp://127.0.0.1:0") as url:
        _, result = await check(url)
    assert result["status"]["position_um"] == -300
    assert set(result["command"].values()) == {0}
    assert machine.commands == []


@pytest.mark.parametrize(
    ("layout", "advice"),
    [
        ({"order": "CDAB"}, "these values make sense with the words swapped: change link.modbus"),
        ({"order": "BADC"}, "these values make sense with the bytes swapped"),
        ({"order": "DCBA"}, "with the words swapped and the bytes swapped"),
        ({"table": "input"}, "these values make sense in the other table"),
        ({"at": 1}, "these values make sense one register higher"),
    ],
)
async def test_another_layout_is_recognised(check, layout, advice):
    async with over_tcp(plc := running(**layout)) as url:
        code, result = await check(url)
    assert code == 1
    assert advice in messages(result)
    assert only_read(plc)


async def test_addresses_counted_from_one_are_recognised(check):
    (plc := running(at=50)).fill(0, 100)
    async with over_tcp(plc) as url:
        _, result = await check(url, "[link.modbus]\nstatus_address = 51")
    assert 'set link.modbus.numbering = "from-1"' in messages(result)


async def test_one_signal_in_another_order_is_singled_out(check):
    (plc := running()).put(300, "f", 912.5, order="CDAB")
    async with over_tcp(plc) as url:
        _, result = await check(url, "[link.status]\nkeep_standard = true\npower_w.address = 300")
    assert messages(result).endswith("words swapped: change link.status.power_w.word_order")


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"position_um": -0.3}, 'with unit = "mm" in link.status.position_um'),
        ({"position_um": -600}, "with diameter = true in"),
        ({"position_um": 0.6}, 'unit = "mm" and diameter = true and scale = -1 (the axis counts'),
        ({"power_w": 0.9}, 'unit = "kW" in link.status.power_w'),
        ({"power_w": 30}, 'per cent of rated needs unit = "%"'),
        ({"work_speed_rev_s": 600}, 'unit = "rpm" in link.status.work_speed_rev_s'),
        ({"wheel_speed_m_s": 1337}, 'unit = "rpm" in link.status.wheel_speed_m_s'),
        ({"force_n": math.nan}, "force_n has no value, but sensors.force_sensor is true"),
        ({"contract_version": 2}, "contract_version reads 2, where 1 is expected"),
    ],
)
async def test_a_likely_mistake_is_pointed_out(check, changes, advice):
    async with over_tcp(running(SAMPLE._replace(**changes))) as url:
        code, result = await check(url)
    assert code == 1
    assert advice in messages(result)


async def test_a_clock_that_stands_or_counts_milliseconds(check):
    async with over_tcp(plc := RegisterPlc.standard()) as url:
        assert "clock_us stands still" in messages((await check(url))[1])
        now = asyncio.get_running_loop().time
        plc.before_read = lambda: plc.put(2, "I", int(now() * 1000) % 2**32)
        assert 'unit = "ms" in link.status.clock_us' in messages((await check(url))[1])


async def test_a_slow_link_is_fit_only_for_monitoring(check):
    async with over_tcp(running()) as url, proxy_to(url) as proxy:
        proxy.impairment = Impairment(delay_s=0.01)
        code, result = await check(proxy.url)
        assert (await check(proxy.url, "", "--strategy", "monitor"))[0] == 0
    assert code == 1
    assert result["round_trip_ms"]["median"] >= 20
    assert "fit for the monitor strategy only" in messages(result)


async def test_a_link_too_slow_even_to_monitor_or_that_loses_many_replies_is_unfit(check):
    monitoring = "--strategy", "monitor"
    async with over_tcp(plc := running()) as url, proxy_to(url) as proxy:
        # Once the link is connected.
        def slow_down(_, reply):
            proxy.impairment = Impairment(delay_s=0.1 * (len(plc.log) > 6))
            return reply

        plc.spoil = slow_down
        code, slow = await check(proxy.url, "[link]\nreply_timeout_ms = 2000", *monitoring)
        plc.log.clear()
        plc.spoil = lambda _, reply: b"\x83\6" if len(plc.log) % 2 and plc.log[6:] else reply
        _, lossy = await check(url, "", *monitoring)
    assert (code, slow["allows"]) == (1, [])
    assert "the monitor would miss cycles" in messages(slow)
    assert "replies lost or unusable" in messages(lossy)
    assert "it is busy" in messages(lossy)


async def test_missing_command_registers_and_a_dead_machine_are_problems(check):
    async with over_tcp(running(command_at=200)) as url:
        code, result = await check(url)
    assert (code, result["status"]["state"]) == (1, 1)
    assert "registers 100 to 113" in messages(result)
    code, result = await check(url)
    assert (code, result["status"]) == (1, None)
    assert "connection refused" in messages(result)


async def test_without_a_url_the_file_alone_is_checked(check):
    code, text = await check(as_json=False)
    assert (code, "No machine was asked" in text) == (0, True)
    code, result = await check(None, MONITORED)
    assert (code, "does not map state" in messages(result)) == (1, True)
    assert (await check(None, MONITORED, "--strategy", "monitor"))[0] == 0
    code, text = await check(None, "[link.modbus]\ncommand_address = 20\nstatus_address = 40001")
    assert (code, "40001 notation" in text) == (2, True)
    _, result = await check(None, "[link.command]\ntarget_um.type = 'i16'")
    assert "steps of 1 µm" in messages(result, "warning")
    _, result = await check(None, "[link.status]\nposition_um = {scale = -1, unit = 'mm'}")
    assert "differ in direction and unit" in messages(result, "warning")
    code, result = await check(None, "[link.command]\ntarget_um.type = 'u16'")
    assert (code, "holds only 0 to 65535" in messages(result)) == (1, True)


async def test_an_energy_meter_is_watched_until_it_shows(check):
    refresh = (plc := running()).before_read

    def read_meter():
        refresh()
        plc.put(12, "f", 900 + (time.monotonic() // 0.4 % 4) ** 2)

    plc.before_read = read_meter
    async with over_tcp(plc) as url:
        code, result = await check(url, "", "--seconds", "0.5")
    assert (code, "as by an energy meter" in messages(result)) == (1, True)
    assert result["updates_ms"]["power_w"] == pytest.approx(400, rel=0.15)
    assert (result["updates_ms"]["position_um"], result["allows"]) == (None, [])


async def test_what_was_learned_is_told_and_held_against_the_range(check, config, tmp_path, capsys):
    flags = "--data", str(tmp_path)
    code, result = await check(None, "[model]\ntau_s = 5", *flags)
    assert (code, result["slide"]) == (0, None)
    assert "the slide is not measured yet" in messages(result, "note")
    assert "τ is 50 revolutions (from the model), outside" in messages(result, "warning")
    assert "τ is only assumed" in messages((await check())[1], "note")

    learned = Learned.prior(config)
    learned.slide, learned.last_cycle_s = SlideHabits(0.095, 5e5, 0.0), 5.0
    learned.machine.backlash_um, learned.recall.doubted = Value(3.0, 0.5), [7, 8]
    LearnedStore(tmp_path).store(at(0, LearnedChanged(learned.stored())))
    code, result = await check(None, "[model]\ntau_s = 5", *flags)
    assert (code, result["slide"]["backlash_um"]) == (0, 3)
    assert "lag 95 ms, acceleration at least 500 mm/s², backlash 3.0" in messages(result, "note")
    assert messages(result, "warning").splitlines() == [
        "the slide's lag is 95 ms (learned), outside what is tested: up to 80 ms",
        "rings in doubt, not yet acknowledged: 7–8",
    ]
    assert main(["analyze", str(config_file(tmp_path)), "--json", "--no-report", *flags]) == 0
    topic = json.loads(capsys.readouterr().out)["tested_range"]
    assert (topic["status"], topic["outside"]) == ("warning", ["servo_lag_ms"])
    assert not topic["tau_assumed"]

    (tmp_path / "learned.json").write_text("{")
    assert "would learn afresh" in messages((await check(None, "", *flags))[1], "warning")
    assert (tmp_path / "learned.json").read_text() == "{"


def test_refused_recipes_are_listed(tmp_path, capsys):
    path = two_parts(tmp_path)
    (tmp_path / "parts" / "third.toml").write_text("part = 3")
    main(["check", str(path), "--json"])
    warnings = messages(json.loads(capsys.readouterr().out), "warning")
    assert warnings.count("a recipe is refused") == 1
    assert "third.toml" in warnings
