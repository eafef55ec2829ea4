"""`sparkout run` as a separate process, and a simulated machine for it behind a proxy."""

import asyncio
import gc
import json
import os
import sys
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import tomli_w

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.contract import State
from hil.grinder.plant import Plant
from hil.grinder.traits import draw_traits
from hil.serve.pacing import Paced
from hil.serve.proxy import proxy_to
from hil.serve.server import serve

TIMEOUT_S = 120


def short_rings():
    changes = {
        "machine": {"home_um": -120},
        "part": {"stock_um": 50, "stock_spread_um": 5},
        "cycle": {"finish_stock_um": 15, "min_finish_stock_um": 6},
    }
    return with_changes(load_config(EXAMPLE_PATH), changes)


def saved(config, folder):
    path = folder / "config.toml"
    path.write_text(tomli_w.dumps(config.model_dump(exclude_unset=True)))
    return path


class QuickPlant(Plant):
    """With a fast loader, and someone who resets each trip."""

    def __init__(self, config, load_s=0.35, unload_s=0.15):
        traits = draw_traits(config, 1, {"load_s": load_s, "unload_s": unload_s, "dress_s": 0.2})
        super().__init__(config, 1, traits, reset_after_s=0.2)
        self.command, self.reads = None, 0

    def status(self):
        self.reads += 1
        return super().status()

    def write(self, command):
        self.command = command
        super().write(command)


class Machine:
    def __init__(self, plant, direct_url, proxy):
        self.plant, self.direct_url, self.proxy = plant, direct_url, proxy

    async def mid_cut(self):
        """Waits for the next ring's force to rise, and returns its part number."""
        plant = self.plant
        await until(lambda: plant.state == State.LOADING)
        await until(lambda: plant.state == State.READY and plant.force_n > 60)
        return plant.part_number


@asynccontextmanager
async def machine_for(config, scheme="modbus", interface=None):
    plant = QuickPlant(config)
    paced = Paced(plant)
    server = serve(
        paced, f"{scheme}://127.0.0.1:0", interface=interface or config.machine.interface
    )
    async with server as url, proxy_to(url) as proxy:
        clock = asyncio.create_task(paced.keep_time())
        gc.freeze()  # a full collection of all that pytest holds would stall the machine
        try:
            yield Machine(plant, url, proxy)
        finally:
            gc.unfreeze()
            clock.cancel()


async def until(condition):
    async with asyncio.timeout(TIMEOUT_S):
        while not (found := condition()):
            await asyncio.sleep(0.003)
    return found


class Daemon:
    def __init__(self, process):
        self.process = process
        self.output, self.log = [], []
        self._seen = 0
        self._readers = asyncio.gather(
            self._read(process.stdout, self.output), self._read(process.stderr, self.log)
        )

    async def _read(self, stream, lines):
        async for line in stream:
            lines.append(line.decode())
            if not line.startswith(b"import time"):
                print(lines[-1], end="")  # for a failing test's report

    def events(self, kind):
        return [event for event in map(json.loads, self.output) if event["event"] == kind]

    async def next_event(self, kind, **wanted):
        """The next such line after the one that this last returned."""
        while True:
            await until(lambda: len(self.output) > self._seen)
            event = json.loads(self.output[self._seen])
            self._seen += 1
            if (wanted | {"event": kind}).items() <= event.items():
                return event

    async def says(self, words):
        return await until(lambda: next((line for line in self.log if words in line), None))

    @property
    def side_pid(self):
        pid = self.process.pid
        return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())

    async def exited(self):
        """Its exit status, once the side process has gone too."""
        await asyncio.wait_for(asyncio.shield(self._readers), TIMEOUT_S)
        return await self.process.wait()

    async def stopped(self):
        self.process.terminate()
        assert await self.exited() == 0
        return self.events("summary")[0]


@asynccontextmanager
async def daemon_on(config_path, url, data, *flags, environment=None):
    command = ["-m", "controller", "run", config_path, "--url", url, "--data", data, *flags]
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        *map(str, command),
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        env=os.environ | (environment or {}),
    )
    daemon = Daemon(process)
    try:
        yield daemon
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await daemon.exited()
