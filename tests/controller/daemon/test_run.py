"""The daemon as its own process, in real time. A start takes seconds, so each serves for much.

A stall of this computer may spoil any one ring, so the tests wait for a ring that shows the point.
"""

import asyncio
import json
import os
import resource
import signal
import socket
import sqlite3
import sys
from contextlib import closing

import aiohttp
import pytest

from controller.cli import main
from controller.config.load import EXAMPLE_PATH, with_changes
from controller.contract import Command, Stage, State
from controller.engineering.replay.replay import recorded_config, replay
from controller.storage.flight_recorder.recording import read_recording
from controller.storage.part_log.recent import last_rings
from hil.serve.proxy import Impairment
from tests.daemons import daemon_on, machine_for, saved, short_rings, until

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc and prlimit"),
]


@pytest.fixture
def config():
    return with_changes(short_rings(), {"page": {"port": 0}})


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
async def machine(config):
    async with machine_for(config) as machine:
        yield machine


@pytest.fixture
def start(config, machine, data, tmp_path):
    path = saved(config, tmp_path)
    return lambda *flags, **more: daemon_on(path, machine.proxy.url, data, "--json", *flags, **more)


def assert_every_ring_replays(data):
    paths = list(data.glob("recordings/*.parquet"))
    assert paths
    for path in paths:
        recording = read_recording(path)
        assert replay(recording, recorded_config(recording, path)).first_difference is None


async def act(data, action, **more):
    url, token = ((data / name).read_text().strip() for name in ("page.url", "page.token"))
    async with aiohttp.ClientSession(headers={"Authorization": f"Bearer {token}"}) as session:
        reply = await session.post(f"{url}api/v1/actions", json={"action": action, **more})
        assert reply.status == 202


@pytest.mark.parametrize("scheme", ["modbus", "opc.tcp"])
async def test_it_grinds_records_and_counts_rings_and_imports_nothing_of_hil(
    config, data, tmp_path, scheme
):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        path = saved(with_changes(config, {"page": {"port": busy.getsockname()[1]}}), tmp_path)
        traced = {"PYTHONPROFILEIMPORTTIME": "1"}
        async with (
            machine_for(config, scheme) as machine,
            daemon_on(path, machine.direct_url, data, "--parts", 2, environment=traced) as daemon,
        ):
            assert await daemon.exited() == 0
            assert machine.plant.state in (State.UNLOADING, State.EMPTY, State.TRIPPED)
    rings = last_rings(data, 10)
    good = [ring["part_number"] for ring in rings if ring["verdict"] == "good"]
    assert len(rings) == 2
    assert good
    assert not any(truth.false_good for truth in machine.plant.rings)
    assert daemon.output[0].startswith(f"Rings: 2 ({len(good)} good")
    assert all(any(f"ring {number}: good" in line for line in daemon.log) for number in good)
    assert all((data / "recordings" / ring["recording"]).exists() for ring in rings)
    assert_every_ring_replays(data)
    imported = {line.split("|")[-1].strip() for line in daemon.log if "import time" in line}
    assert {"controller.core.core", "controller.storage.writer"} <= imported
    assert not {name for name in imported if name.partition(".")[0] == "hil"}


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
async def test_a_signal_in_mid_cut_sends_the_slide_home_first(machine, start, data, number):
    async with start() as daemon:
        await machine.mid_cut()
        for pid in (daemon.side_pid, daemon.process.pid, daemon.process.pid):
            os.kill(pid, number)
        assert await daemon.exited() == 0
    ring, (summary,) = last_rings(data, 1)[0], daemon.events("summary")
    assert ring["verdict"] != "good"
    if not summary["faults"]:  # no stall
        assert "stopped" in ring["reason"]
        assert machine.plant.command.target_um == -120
        assert machine.plant.state in (State.UNLOADING, State.EMPTY)


async def test_after_kill_9_in_mid_cut_a_new_daemon_goes_on_and_nothing_finished_is_lost(
    machine, start, data, capsys
):
    async with start() as killed:
        before = await killed.next_event("ring", verdict="good")
        intruder = ["run", str(EXAMPLE_PATH), "--url", machine.proxy.url, "--data", str(data)]
        assert await asyncio.to_thread(main, intruder) == 2
        assert f"another daemon (process {killed.process.pid})" in capsys.readouterr().err
        lost_part = await machine.mid_cut()
        killed.process.kill()
        async with start() as daemon:
            after = await daemon.next_event("ring", verdict="good")
            await daemon.stopped()
    good = {ring["part_number"] for ring in last_rings(data, 20) if ring["verdict"] == "good"}
    assert {before["part_number"], after["part_number"]} <= good - {lost_part}
    assert not any("damaged" in line for line in daemon.log)
    assert list(data.glob("recordings/*-unfinished.parquet"))
    assert_every_ring_replays(data)


async def test_it_waits_for_the_machine_and_rides_out_a_bad_link(machine, start, data, tmp_path):
    machine.proxy.disconnect()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0sparkout-test-{os.getpid()}")
        told = []
        asyncio.get_running_loop().add_reader(systemd, lambda: told.append(systemd.recv(999)))
        unit = {"NOTIFY_SOCKET": f"@sparkout-test-{os.getpid()}", "WATCHDOG_USEC": "200000"}
        async with start(environment=unit) as daemon:
            await daemon.says("waiting for the machine")
            await until(lambda: told.count(b"WATCHDOG=1") >= 3)
            machine.proxy.restore()

            for _ in range(3):
                part = await machine.mid_cut()
                for late_s in (None, 0.04):
                    machine.proxy.spoil_next_reply(late_s)
                    await asyncio.sleep(0.15)
                if (ring := await daemon.next_event("ring", part_number=part))["fault"] is None:
                    break
            assert ring["verdict"] == "good"

            await machine.mid_cut()
            machine.proxy.disconnect()
            await daemon.next_event("fault", fault="link_lost")
            machine.proxy.impairment = Impairment(delay_s=0.003)
            machine.proxy.restore()
            assert (await daemon.next_event("ring"))["verdict"] != "good"
            await daemon.next_event("ring", verdict="good")
            timing = (await daemon.stopped())["timing"]
        asyncio.get_running_loop().remove_reader(systemd)
    assert timing["lost_replies"] >= 2
    assert timing["reconnects"] >= 1
    assert timing["period_ms"] > 6
    assert told[0] == b"READY=1"
    assert b"STOPPING=1" in told
    assert any(message.startswith(b"STATUS=running") for message in told)
    assert_every_ring_replays(data)


async def test_a_full_disk_and_a_second_controller_each_stop_production_for_a_time(
    machine, start, data
):
    async with start() as daemon:
        await machine.mid_cut()
        _, most = resource.prlimit(daemon.side_pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.side_pid, resource.RLIMIT_FSIZE, (0, most))
        await daemon.next_event("fault", fault="disk_full")
        await daemon.says("waiting until")
        last_part = machine.plant.part_number
        await asyncio.sleep(0.7)
        assert machine.plant.part_number == last_part
        assert not list(data.glob(f"recordings/*-part{last_part}-*"))
        resource.prlimit(daemon.side_pid, resource.RLIMIT_FSIZE, (most, most))

        await machine.mid_cut()
        assert list(data.glob(f"recordings/*-part{last_part}-*"))
        assert last_rings(data, 1)[0]["part_number"] == last_part
        while not any(event["halted"] for event in daemon.events("fault")):
            machine.plant.write(Command(40_000, Stage.IDLE, 0, 0, 0, -120, 1000, 0, 0))
            await asyncio.sleep(0.001)
        await daemon.next_event("fault", fault="second_controller")
        assert (await daemon.next_event("ring"))["verdict"] != "good"
        last_command = machine.plant.command
        await asyncio.sleep(0.2)
        assert machine.plant.command is last_command

        await act(data, "acknowledge")
        await daemon.next_event("ring", verdict="good")
        await daemon.stopped()
    with closing(sqlite3.connect(data / "parts.sqlite")) as log:
        assert log.execute("SELECT action FROM actions").fetchall() == [("acknowledge",)]


async def test_monitor_writes_nothing(machine, start):
    async with start("--strategy", "monitor") as daemon:
        await until(lambda: machine.plant.reads > 100)
        daemon.process.terminate()
        assert await daemon.exited() == 0
    assert machine.plant.command is None
    assert isinstance(json.loads("".join(daemon.output)), dict)
