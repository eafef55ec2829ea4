"""The daemon as its own process, beside a machine that runs its own cycle in real time.

A stall of this computer may spoil any one ring, so the tests wait for a ring that shows the point.
"""

import asyncio
import struct
import sys

import pytest

from controller.cli import main
from controller.config.load import EXAMPLE_PATH, with_changes
from controller.contract import STATUS_LAYOUT, Lead, State, Verdict
from controller.link import open_link
from controller.storage.flight_recorder.recording import read_recording
from controller.storage.part_log.recent import last_rings
from hil.serve.pacing import Paced
from hil.serve.proxy import Impairment
from tests.controller.daemon.test_run import assert_every_ring_replays
from tests.controller.link.mocks import RegisterPlc, over_tcp, remote_io
from tests.daemons import QuickPlant, daemon_on, machine_for, saved, short_rings, until

pytestmark = [
    pytest.mark.realtime,
    pytest.mark.skipif(sys.platform != "linux", reason="the daemon has been run only on Linux"),
]


def assisted(**program):
    feeds = {"gap_feed_um_s": 150, "rough_feed_um_s": 60, "finish_feed_um_s": 20}
    limits = {"rapid_end_um": -70, "max_override_percent": 200, "watchdog_ms": 200}
    changes = {"machine": {"interface": "assist"}, "assist": feeds | limits | program}
    own = {"finish_travel_um": 12, "safety_gap_um": 5}
    cycle = {"period_ms": 5, "fixed": own}
    return with_changes(short_rings(), changes | {"cycle": cycle, "page": {"port": 0}})


async def passed_ring(plant):
    """The next ring that the machine takes as good from the controller."""
    seen = len(plant.rings)
    return await until(
        lambda: next((ring for ring in plant.rings[seen:] if ring.verdict == Verdict.GOOD), None)
    )


async def test_after_kill_9_the_machine_grinds_alone_until_assistance_is_back(tmp_path):
    config, data = assisted(), tmp_path / "data"
    async with machine_for(config) as machine:
        plant, arguments = machine.plant, (saved(config, tmp_path), machine.direct_url, data)
        async with daemon_on(*arguments, "--json") as killed:
            before = await passed_ring(plant)
            await until(lambda: plant.status().lead == Lead.CONTROLLER and plant.force_n > 60)
            killed.process.kill()
            lost_part = plant.part_number
        await until(lambda: plant.rings[-1].part_number > lost_part)
        async with daemon_on(*arguments, "--json") as daemon:
            after = await passed_ring(plant)
            await daemon.stopped()
    lost, own = [ring for ring in plant.rings if ring.part_number >= lost_part][:2]
    assert (lost.lead, lost.verdict) == (Lead.BROKEN_OFF, Verdict.UNKNOWN)
    assert (own.lead, own.good) == (Lead.MACHINE, True)
    assert before.good and after.good
    assert not plant.trips
    assert not any(ring.false_good for ring in plant.rings)
    good = {ring["part_number"] for ring in last_rings(data, 50) if ring["verdict"] == "good"}
    assert {before.part_number, after.part_number} <= good - {lost_part, own.part_number}
    assert_every_ring_replays(data)
    for path in data.glob("recordings/*-unfinished.parquet"):
        assert State.READY in read_recording(path).ticks["state"]
    ring = next(data.glob(f"recordings/*-part{after.part_number}-*"))
    assert main(["replay", str(ring), "--plot", str(tmp_path / "ring.png")]) == 0


async def test_contacts_alone_make_good_rings_and_are_opened_at_the_end(tmp_path):
    config = assisted(
        gap_feed_um_s=100, rough_feed_um_s=30, finish_feed_um_s=8, max_override_percent=0
    )
    link = remote_io().link.model_dump(exclude_unset=True)
    config = with_changes(config, {"sensors": {"force_sensor": False}, "link": link})
    async with machine_for(config, interface="remote-io") as machine:
        url, data = machine.direct_url, tmp_path / "data"
        async with daemon_on(saved(config, tmp_path), url, data, "--json") as daemon:
            assert (await passed_ring(machine.plant)).good
            await daemon.stopped()
        async with open_link(url, config, read_only=True) as module:
            assert not any((await module.read_command()).values())
    assert not any(ring.false_good for ring in machine.plant.rings)
    assert "wheel is used" in daemon.events("dressed")[0]["reason"]
    assert_every_ring_replays(data)


async def test_a_dry_run_only_reads_and_keeps_its_data_apart(tmp_path):
    config, data, plc = assisted(), tmp_path / "data", RegisterPlc.standard()
    paced = Paced(plant := QuickPlant(config))

    def show_status():
        for address, word in enumerate(struct.unpack(">26H", STATUS_LAYOUT.pack(*paced.status()))):
            plc.put(address, "H", word)

    plc.before_read = show_status
    clock = asyncio.create_task(paced.keep_time())
    async with (
        over_tcp(plc) as url,
        daemon_on(saved(config, tmp_path), url, data, "--dry-run", "--json") as daemon,
    ):
        path = await until(
            lambda: (
                plant.state == State.LOADING
                and next(
                    (p for p in data.glob("*/*/*-part*") if read_recording(p).header.signals_due),
                    None,
                )
            )
        )
        await daemon.stopped()
    clock.cancel()
    assert set(plc.log) == {(3, 0, 26)}
    assert [each.name for each in data.iterdir()] == ["dry-run"]
    replay = ["replay", str(path), "--plot", str(tmp_path / "ring.png")]
    assert main(replay) == 0
    other = with_changes(config, {"cycle": {"finish_stock_um": 25}})
    assert main([*replay, "--config", str(saved(other, tmp_path))]) == 1


async def test_a_link_that_is_too_slow_is_refused_with_the_reason(tmp_path):
    config = assisted()
    async with machine_for(config) as machine:
        machine.proxy.impairment = Impairment(delay_s=0.03)
        async with daemon_on(saved(config, tmp_path), machine.proxy.url, tmp_path) as daemon:
            assert await daemon.exited() == 1
    assert "the link is too slow" in daemon.log[-1]
    assert "assist allows 50 ms" in daemon.log[-1]
    assert machine.plant.command is None


def test_a_dry_run_needs_an_assisted_machine(tmp_path, capsys):
    assert main(["run", str(EXAMPLE_PATH), "--data", str(tmp_path), "--dry-run"]) == 2
    assert "--strategy monitor" in capsys.readouterr().err
