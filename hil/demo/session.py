"""Serving the plant while the daemon grinds on it."""

import asyncio
import json
import math
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from controller.contract import Advice, Command, State, Status
from controller.errors import JobError
from hil.grinder.plant import Plant
from hil.serve.pacing import Paced, quieten_collector
from hil.serve.server import serve

_SHOW_S = 0.2
_STOPPING_S = 15.0
_RING_STILL_IN = (State.READY, State.TRIPPED, State.UNLOADING)


class Moment(NamedTuple):
    time_s: float
    clock_us: int
    force_n: float
    position_um: float
    stage: int


@dataclass
class Watched:
    """The plant, with a note of what was true at each sample that the daemon read."""

    plant: Plant
    moments: list[Moment] = field(default_factory=list)
    # An assisted machine never waits, so an operator starts it once the daemon is there, and stops
    # it after this many rings.
    rings: float = math.inf

    def status(self) -> Status:
        plant, sample = self.plant, self.plant.status()
        self.moments.append(
            Moment(plant.time_s, sample.clock_us, plant.force_n, plant.position_um, plant.stage)
        )
        return sample

    def write(self, command: Command | Advice) -> None:
        self.plant.write(command)

    def advance(self, dt_s: float) -> None:
        if self.plant.assisted:
            self.plant.faults.manual = len(self.plant.rings) >= self.rings
        if self.moments or not self.plant.assisted:
            self.plant.advance(dt_s)


async def run_session(
    watched: Watched,
    run_arguments: list[str],
    log: Path,
    limit_s: float,
    show: Callable[[], object],
) -> list[dict[str, Any]]:
    """Returns the daemon's events. Ctrl-C, like the time limit, stops it in good order."""
    paced, loop = Paced(watched), asyncio.get_running_loop()
    interface = watched.plant.config.machine.interface
    async with serve(paced, "modbus://127.0.0.1:0", interface=interface) as url:
        with log.open("wb") as log_file:
            daemon = await asyncio.create_subprocess_exec(
                *(
                    sys.executable,
                    "-m",
                    "controller",
                    "run",
                    *run_arguments,
                    "--url",
                    url,
                    "--json",
                ),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
                stderr=log_file,
            )

        def stop() -> None:
            with suppress(ProcessLookupError):
                daemon.terminate()
                loop.call_later(_STOPPING_S, daemon.kill)

        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, stop)
        loop.call_later(limit_s, stop)
        output = asyncio.create_task(daemon.communicate())
        shown_s = 0.0

        def on_wake() -> bool:
            nonlocal shown_s
            if time.monotonic() - shown_s > _SHOW_S:
                shown_s = time.monotonic()
                show()
            # A ring's truth is known once it is out, a moment after the daemon has gone.
            return output.done() and watched.plant.state not in _RING_STILL_IN

        quieten_collector()
        try:
            await paced.keep_time(on_wake)
        finally:
            stop()
    if daemon.returncode:
        last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise JobError(f"the daemon exited with status {daemon.returncode}: {last_words}")
    return [json.loads(line) for line in output.result()[0].splitlines()]
