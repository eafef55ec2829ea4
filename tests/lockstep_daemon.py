"""The real daemon and side process on a simulated grinder that moves one period at each read."""

import asyncio
import time
from unittest.mock import patch

from controller.config.load import with_changes
from controller.contract import Status
from controller.daemon.startup import run_daemon
from controller.daemon.tick_timer import TickTimer
from controller.link.link import Connection, Driver, Link
from controller.link.reply_timer import ReplyTimer


class _Machine(Connection, Driver):
    signals = frozenset(Status._fields)

    def __init__(self, plant, period_s, on_sample, recipe):
        self._plant, self._period_s, self._on_sample = plant, period_s, on_sample
        self._recipe = recipe

    async def connect(self, hurried):
        return self, self._plant.status()

    async def read(self):
        self._plant.advance(self._period_s)
        status = self._on_sample(self._plant.status())
        return (*status, self._recipe()) if self._recipe else status

    async def write(self, command):
        self._plant.write(command)

    async def read_command(self):
        return {}

    async def close(self):
        pass


async def _no_wait(tick_timer, period_s):
    await asyncio.sleep(0)
    tick_timer.deadline_s = time.monotonic()
    return 0


async def grind(config, plant, data, rings, on_sample=lambda status: status, recipe=None):
    """`on_sample` may change a sample, or raise LinkError. `recipe` gives the PLC's number."""
    # A loop that never sleeps must not have real-time priority.
    config = with_changes(config, {"loop": {"priority": 0}, "page": {"port": 0}})
    machine = _Machine(plant, config.cycle.period_ms / 1000, on_sample, recipe)
    link = Link("lockstep", machine, ReplyTimer(None), read_only=False)
    link.reads_recipe = recipe is not None
    with patch.object(TickTimer, "wait", _no_wait):
        return await run_daemon(config, link, data, rings, json_lines=False)
