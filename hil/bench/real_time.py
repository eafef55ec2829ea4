"""Scenarios against the wall clock, with the daemon as a separate process behind the proxy."""

import sys
import time
from bisect import bisect_left
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.contract import Status
from controller.core.faults import Fault
from hil.bench.daemon_process import DaemonProcess
from hil.bench.observation import Observation, Raised
from hil.bench.result import Outcome, Result, judge
from hil.bench.rig import Rig
from hil.bench.scenario import Scenario
from hil.bench.stand import Stand
from hil.serve.endpoint import LOOPBACK
from hil.serve.proxy import proxy_to
from hil.serve.server import serve

_SCHEMES = {"modbus": "modbus", "opcua": "opc.tcp"}
_ATTEMPTS = 3
_START_S = 60.0
_STOP_S = 30.0


class _LoggingRig(Rig):
    """Notes when each sample was read, to put what the daemon recorded on the plant's time."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.read_at_s: dict[int, float] = {}
        self._wall_s: list[float] = []
        self._plant_s: list[float] = []

    def status(self) -> Status:
        status = super().status()
        self.read_at_s.setdefault(status.clock_us, self.time_s)
        return status

    def advance(self, dt_s: float) -> None:
        if not self.seen.ending:
            self._wall_s.append(time.time())
            self._plant_s.append(self.time_s + dt_s)
        super().advance(dt_s)

    def plant_time_s(self, wall: str) -> float | None:
        """None for a moment after the scenario's end."""
        index = bisect_left(self._wall_s, datetime.fromisoformat(wall).timestamp())
        return self._plant_s[index] if index < len(self._plant_s) else None


async def run_in_real_time(
    scenarios: list[Scenario], mode: str, report: Callable[[Result], None]
) -> None:
    in_order = sorted(scenarios, key=lambda scenario: scenario.assisted)
    for _, alike in groupby(in_order, lambda scenario: scenario.assisted):
        await _run_on_one_server(list(alike), mode, report)


async def _run_on_one_server(
    scenarios: list[Scenario], mode: str, report: Callable[[Result], None]
) -> None:
    stand, interface = Stand(Rig(scenarios[0])), scenarios[0].config.machine.interface
    async with serve(stand, f"{_SCHEMES[mode]}://{LOOPBACK}:0", interface=interface) as url:
        for scenario in scenarios:
            kinds = [fault.kind for fault in scenario.faults]
            if Fault.DISK_FULL in kinds and sys.platform != "linux":
                report(Result(scenario, mode, Outcome.SKIPPED, ["disk_full needs Linux"]))
                continue
            earlier: list[str] = []
            while True:
                started = time.monotonic()
                seen = await _attempt(scenario, stand, url)
                result = judge(scenario, mode, seen, time.monotonic() - started)
                if result.outcome != Outcome.INCONCLUSIVE or len(earlier) + 1 == _ATTEMPTS:
                    break
                earlier.append(f"{'; '.join(result.reasons)} ({seen.lag})")
            report(replace(result, earlier_attempts=earlier))


async def _attempt(scenario: Scenario, stand: Stand, url: str) -> Observation:
    rig = _LoggingRig(scenario)
    stand.mount(rig)
    with TemporaryDirectory(prefix="sparkout-bench-", ignore_cleanup_errors=True) as folder:
        async with proxy_to(url, seed=scenario.seed) as proxy:
            with closing(DaemonProcess(scenario, proxy.url, Path(folder))) as daemon:
                rig.connect(proxy, daemon)
                if await stand.await_controller(_START_S, daemon.has_exited):
                    await stand.run(
                        lambda: rig.seen.ending or (daemon.has_exited() and daemon.crash)
                    )
                    rig.seen.lag = replace(rig.seen.lag)  # what follows is not the scenario's
                    await _wind_up(rig, stand, daemon)
                else:
                    rig.seen.crash = daemon.crash or "the daemon never connected"
                _collect(rig, daemon)
    return rig.seen


async def _wind_up(rig: Rig, stand: Stand, daemon: DaemonProcess) -> None:
    rig.lift_faults()
    daemon.stop()
    deadline = time.monotonic() + _STOP_S
    await stand.run(lambda: daemon.has_exited() or time.monotonic() > deadline)
    rig.seen.crash = daemon.crash if daemon.has_exited() else "the daemon did not stop on SIGTERM"


def _collect(rig: _LoggingRig, daemon: DaemonProcess) -> None:
    seen = rig.seen
    for event in daemon.events():
        if event["event"] == "fault" and (time_s := rig.plant_time_s(event["time"])) is not None:
            seen.raised.append(Raised(time_s, event["fault"], event["detail"], event["halted"]))
        elif event["event"] == "ring":
            seen.reasons[event["part_number"]] = event["reason"]
    for ticks in daemon.recorded_ticks():
        for clock_us, force_n in ticks[["clock_us", "estimated_force_n"]].tolist():
            if clock_us in rig.read_at_s:
                seen.estimates.append((rig.read_at_s[clock_us], force_n))
