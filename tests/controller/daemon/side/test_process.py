"""The real side process, fed made-up batches."""

import asyncio
import os
import signal
import time

import pytest

from controller.config.load import with_changes
from controller.daemon.side import process
from controller.daemon.side.messages import Setup
from controller.daemon.side.process import SideProcess
from controller.errors import InputError
from controller.storage.part_log.recent import last_rings
from tests.batches import batch, ring_batches


@pytest.fixture
def setup(config, tmp_path):
    return Setup(with_changes(config, {"page": {"enabled": False}}), tmp_path, False, None)


async def until(side, condition):
    async with asyncio.timeout(60):
        while not condition():
            side.send(batch())
            await asyncio.sleep(0.02)


def grind(side, number):
    for each in ring_batches(number):
        side.send(each)


def stored(data):
    return [ring["part_number"] for ring in last_rings(data, 10)]


async def test_a_stopped_side_process_blocks_nothing_is_a_fault_and_catches_up(setup, monkeypatch):
    side = SideProcess(setup)
    await side.ready()
    side._process.send_signal(signal.SIGSTOP)
    for _ in range(50):  # far more than a socket holds
        side.send(batch(ticks=200))
    grind(side, 1)
    with monkeypatch.context() as patch:
        patch.setattr(process, "_SILENT_S", 0.01)
        time.sleep(0.02)
        assert "has not answered" in side.storage_problem
    assert stored(setup.data) == []
    side._process.send_signal(signal.SIGCONT)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGABRT):  # as sent to a whole service
        side._process.send_signal(number)
    assert await side.close()
    assert stored(setup.data) == [1]
    assert len(list(setup.data.glob("recordings/*-part1-good.parquet"))) == 1


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
async def test_a_dead_or_hung_side_process_is_replaced(setup, monkeypatch, how):
    monkeypatch.setattr(process, "_MAX_OUTBOX_BYTES", 1 << 20)
    side = SideProcess(setup)
    await side.ready()
    first = side._process.pid
    os.kill(first, how)
    for _ in range(40 if how == signal.SIGSTOP else 0):
        side.send(batch(ticks=200))
    await until(side, lambda: side.storage_problem)
    grind(side, 1)
    await until(side, lambda: not side.storage_problem)
    assert side._process.pid != first
    assert await side.close()
    assert stored(setup.data) == [1]


async def test_a_store_that_refuses_its_file_stops_the_start(setup):
    (setup.data / "parts.sqlite").write_text("not a database" * 100)
    side = SideProcess(setup)
    with pytest.raises(InputError, match=r"parts\.sqlite"):
        await side.ready()
    assert not await side.close()
