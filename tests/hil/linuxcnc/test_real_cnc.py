"""Real LinuxCNC on the simulated cut. One instance serves all these tests."""

import asyncio
import struct
import time
from statistics import fmean

import pytest
from pymodbus.client import ModbusTcpClient

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.contract import STATUS_LAYOUT, Advice, Lead, Stage, State, Status
from hil.serve.endpoint import parse_endpoint
from tests.daemons import daemon_on, saved, until
from tests.hil.grinder.adviser import assisted
from tests.needs import ROOT, tool
from tests.served import served_plant

pytestmark = pytest.mark.realtime


@pytest.fixture(scope="module")
def config_path(tmp_path_factory):
    """The small ring, with little stock to save time, and a watchdog for a noisy computer."""
    cycle = {"finish_stock_um": 15, "min_finish_stock_um": 6, "fixed": {"finish_travel_um": 15}}
    brief = {
        "machine": {"home_um": -100},
        "part": {"stock_um": 45, "stock_spread_um": 10},
        "cycle": cycle | {"period_ms": 5},
    }
    program = assisted(rapid_end_um=-65, rough_feed_um_s=60, finish_feed_um_s=20, watchdog_ms=300)
    config = with_changes(load_config(EXAMPLE_PATH.with_name("small-ring.toml")), brief)
    config = with_changes(config, program)
    return saved(config, tmp_path_factory.mktemp("linuxcnc"))


@pytest.fixture(scope="module")
def cnc(config_path):
    tool("milltask")
    flags = ("--linuxcnc", ROOT / "deploy" / "linuxcnc", "--reset-after", 0.2, "--seed", 5)
    with served_plant(config_path, *flags) as plant:
        yield plant
    assert plant.process.returncode == 0


@pytest.fixture
def modbus(cnc):
    with ModbusTcpClient("127.0.0.1", port=parse_endpoint(cnc.url).port) as client:
        yield client


def status_of(reply):
    return Status(*STATUS_LAYOUT.unpack(struct.pack(">26H", *reply.registers)))


def advise_one_ring(modbus, stage, override_percent):
    """Each state, stage and lead that is shown from ready until unloading, and where."""
    advice, shown = Advice(0, 0, override_percent, 1, 0, 0), {}
    while not shown or list(shown)[-1][0] != State.UNLOADING:
        advice = advice._replace(heartbeat=(advice.heartbeat + 1) % 65536)
        block = {"read_address": 0, "read_count": 26, "write_address": 100, "values": list(advice)}
        status = status_of(modbus.readwrite_registers(**block))
        if status.state == State.LOADING:
            advice = advice._replace(part=status.part_number, stage=Stage.GAP)
        elif shown or (status.part_number == advice.part and status.lead == Lead.CONTROLLER):
            advice = advice._replace(stage=stage)
            shown.setdefault((status.state, status.stage, status.lead), status.position_um)
        time.sleep(0.005)
    return shown


async def test_the_daemon_grinds_faster_and_the_machine_outlives_it(
    cnc, config_path, modbus, tmp_path
):
    async def next_ring():
        return await asyncio.to_thread(cnc.next_event, "ring")

    async def passed_rings(count):
        """The machine grinds on while the daemon starts, and a stall may break a ring off."""
        passed = []
        while sum(event.get("lead") != "controller" for event in cnc.events) < 30:
            ring = await next_ring()
            assert ring["good"] or ring["verdict"] != "good", ring
            assert ring["verdict"] == "good" or ring["lead"] != "controller", ring
            passed += [ring] * (ring["verdict"] == "good")
            if len(passed) == count:
                return passed
        raise AssertionError(f"only {len(passed)} rings were passed: {cnc.events}")

    def in_an_assisted_cut():
        status = status_of(modbus.read_holding_registers(0, count=26))
        cutting = status.lead == Lead.CONTROLLER and status.stage == Stage.ROUGH
        return cutting and status.part_number

    async with daemon_on(config_path, cnc.url, tmp_path) as daemon:
        assisted_rings = await passed_rings(10)
        part_number = await until(in_an_assisted_cut)
        daemon.process.kill()
    while (ring := await next_ring())["part_number"] < part_number:
        pass
    assert (ring["lead"], ring["verdict"]) == ("broken_off", "unknown")

    await until(lambda: status_of(modbus.read_holding_registers(0, count=26)).state == State.READY)
    async with daemon_on(config_path, cnc.url, tmp_path) as daemon:
        own = await next_ring()
        assert (own["part_number"], own["lead"], own["good"]) == (part_number + 1, "machine", True)
        await passed_rings(1)
    assert fmean(ring["cycle_s"] for ring in assisted_rings) < 0.9 * own["cycle_s"]
    assert not [event for event in cnc.events if event["event"] == "trip"]


def test_the_server_refuses_what_the_contract_does_not_have(modbus):
    assert status_of(modbus.read_holding_registers(0, count=26)).contract_version == 101
    assert modbus.read_holding_registers(0, count=27).exception_code == 2
    assert modbus.write_register(5, 1).exception_code == 2
    assert modbus.write_registers(105, [1, 1]).exception_code == 2
    assert modbus.read_coils(0).exception_code == 1
    modbus.write_register(102, 77)
    assert modbus.read_holding_registers(102).registers == [77]


def test_bad_advice_meets_the_overload_trip_and_the_overtravel(modbus):
    assert list(advise_one_ring(modbus, Stage.GAP, 900))[-2:] == [(6, 7, 2), (4, 0, 2)]
    shown = advise_one_ring(modbus, Stage.ROUGH, 65)
    assert list(shown)[-3:] == [(3, 3, 1), (3, 7, 2), (4, 0, 2)]
    assert 0 < shown[3, 7, 2] < 40.5
