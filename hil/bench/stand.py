"""The server that real-time scenarios are put behind, one after another."""

import asyncio
import time
from collections.abc import Callable

from controller.contract import Advice, Command, Status
from hil.bench.cpu_watch import watching_cpus
from hil.bench.rig import Rig
from hil.serve.pacing import Paced, quieten_collector

_POLL_S = 0.005


class Stand:
    """A machine that is whichever rig was mounted last. An OPC UA server is slow to set up."""

    def __init__(self, rig: Rig) -> None:
        self.mount(rig)

    def mount(self, rig: Rig) -> None:
        self._rig, self._paced = rig, Paced(rig)
        rig.seen.lag = self._paced.lag
        self._was_read = False

    def status(self) -> Status:
        self._was_read = True
        return self._paced.status()

    def write(self, command: Command | Advice) -> None:
        self._paced.write(command)

    async def await_controller(self, limit_s: float, give_up: Callable[[], bool]) -> bool:
        """The plant's time starts with the controller's first read."""
        quieten_collector()
        deadline = time.monotonic() + limit_s
        while not self._was_read and not give_up() and time.monotonic() < deadline:
            await asyncio.sleep(_POLL_S)
        return self._was_read

    async def run(self, until: Callable[[], object]) -> None:
        with watching_cpus(self._paced.lag):
            await self._paced.keep_time(until)
