"""The daemon's latency against the served plant, beside its baselines in the same run.

    python -m benchmarks.latency [--rounds 7] [--only modbus|opcua]

The plant stands in for a PLC with a CPU of its own, so it gets the loop's priority too. So do the
baselines, but for the plain loop. The daemon's figures are of the ticks in the cut. Each
round runs them all in turn, so that a noisy spell of the computer falls on all alike.
"""

import argparse
import asyncio
import logging
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np
import uvloop
from asyncua import Client
from rich.console import Console
from rich.table import Table

from benchmarks import baselines
from benchmarks.baselines import Sample
from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.config.schema import Config
from controller.contract import Stage, State
from controller.core.core import Core
from controller.daemon import loop
from controller.daemon.realtime import claim_cpu
from controller.daemon.startup import run_daemon
from controller.link import LinkError, open_link
from controller.link.certificates import make_certificate
from controller.stream.loop_timing import Histogram, LoopTiming
from hil.grinder.plant import Plant
from hil.lockstep import Lockstep
from tests.served import served_plant

_BASELINE_S = 2.0
_TRIES = 3
_BARE = "bare TCP: the same bytes"
_DAEMON = "daemon"
_PLAIN = "plain loop: asyncio.sleep, one call a value"

progress = Console(stderr=True)


async def daemon(
    url: str, config: Config, data: Path
) -> tuple[list[Sample], list[float], LoopTiming]:
    """The real daemon for one ring, with each value kept as it goes into its histogram."""
    kept, cutting = defaultdict(list), [False]
    pack_tick, add = loop.pack_tick, Histogram.add

    def note_stage(status, estimate, command):
        cutting[0] = command is not None and Stage.GAP <= command.stage <= Stage.SPARK_OUT
        return pack_tick(status, estimate, command)

    def keep(histogram, duration_s):
        add(histogram, duration_s)
        if cutting[0]:
            kept[id(histogram)].append(duration_s)

    with patch.object(loop, "pack_tick", note_stage), patch.object(Histogram, "add", keep):
        outcome = await run_daemon(config, open_link(url, config), data, 1, json_lines=False)
    timing = outcome.summary.timing
    link_s, step_s, response_s = (
        kept[id(histogram)] for histogram in (timing.round_trip, timing.compute, timing.response)
    )
    ticks_s = np.add(link_s, step_s)
    # A tick that only changes to combined requests writes nothing, so the lengths may differ.
    return [Sample(*pair) for pair in zip(ticks_s, response_s, strict=False)], step_s, timing


def tried(run: Callable, baseline: Callable, *arguments: object) -> list[Sample]:
    """Unlike the daemon, a baseline does not connect again when a slow computer makes it fail."""
    for _ in range(_TRIES - 1):
        try:
            return run(baseline(*arguments))
        except (LinkError, OSError) as error:
            progress.print(f"{error}; trying again", markup=False)
    return run(baseline(*arguments))


def measure(title: str, config: Config, folder: Path, rounds: int, *flags: object) -> None:
    encrypted = bool(flags)
    client = baselines.opcua if encrypted else baselines.modbus
    scheme = "opc.tcp" if encrypted else "modbus"
    libraries = {"asyncua: one Read, one Write": "library"}
    if not encrypted:
        libraries = {"pymodbus: FC23": "fc23", "pymodbus: FC3, FC16": "library"}
    results, steps_s, periods_s = defaultdict(list), [], []
    with served_plant(EXAMPLE_PATH, *map(str, flags), scheme=scheme) as plant:
        url = plant.url
        with suppress(OSError, AttributeError):
            priority = os.sched_param(config.loop.priority)
            os.sched_setscheduler(plant.process.pid, os.SCHED_FIFO, priority)
        for number in range(1, rounds + 1):
            progress.print(f"{title}: round {number} of {rounds}")
            results[_PLAIN].append(
                tried(asyncio.run, client, "plain", url, config, _BASELINE_S / 2)
            )
            claim_cpu(config.loop)
            results[_BARE].append(tried(uvloop.run, baselines.bare, url, config, _BASELINE_S))
            for name, kind in libraries.items():
                results[name].append(tried(uvloop.run, client, kind, url, config, _BASELINE_S))
            samples, step_s, timing = uvloop.run(daemon(url, config, folder / scheme))
            results[_DAEMON].append(samples)
            steps_s.append(np.median(step_s))
            periods_s.append(timing.period_s)
            with suppress(AttributeError):
                os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    report(title, results)
    print(
        f"step, median: {spread_us(steps_s)}; period: {spread_us(periods_s)}; "
        f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} CPUs\n"
    )


def spread_us(times_s: Sequence[float]) -> str:
    return "{:.0f} ({:.0f}–{:.0f})".format(*np.quantile(times_s, (0.5, 0, 1)) * 1e6)


def report(title: str, results: dict[str, list[list[Sample]]]) -> None:
    table = Table("", title=f"{title}, µs: the median round (the best–the worst)", box=None)
    for heading in ("tick, median", "daemon ÷ this", "written, p99"):
        table.add_column(heading, justify="right")
    ticks_s = {
        name: np.array([np.median([sample.tick_s for sample in each]) for each in rounds])
        for name, rounds in results.items()
    }
    for name, rounds in results.items():
        p99_s = [np.quantile([sample.response_s for sample in each], 0.99) for each in rounds]
        ratio = np.median(ticks_s[_DAEMON] / ticks_s[name])
        table.add_row(name, spread_us(ticks_s[name]), f"{ratio:.2f}", spread_us(p99_s))
    table.caption = "tick: from waking to command written; written: the same from the deadline"
    Console(width=110).print(table)


def step_back_to_back(config: Config) -> float:
    """The median in the cut, with no sleep between the ticks to cool the CPU's caches."""
    plant, samples = Plant(config, seed=0), []
    lockstep = Lockstep(plant)
    while not plant.rings:
        samples.append(plant.status())
        lockstep.tick()
    core, steps_s = Core(config), []
    for sample in samples:
        started_s = perf_counter()
        core.step(sample)
        if sample.state == State.READY:
            steps_s.append(perf_counter() - started_s)
    return float(np.median(steps_s))


def identity(folder: Path, name: str, uri: str) -> tuple[Path, Path]:
    paths = folder / f"{name}.der", folder / f"{name}.pem"
    contents = make_certificate(name, uri, ["127.0.0.1"], 1, server=name == "server")
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--only", choices=("modbus", "opcua"))
    args = parser.parse_args()
    logging.getLogger("asyncua").setLevel(logging.ERROR)
    config = load_config(EXAMPLE_PATH)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.only != "opcua":
            measure("Modbus TCP", config, folder, args.rounds)
        if args.only != "modbus":
            server, server_key = identity(folder, "server", "urn:sparkout:plant")
            client, client_key = identity(folder, "client", Client("").application_uri)
            keys = {"certificate": client, "private_key": client_key, "server_certificate": server}
            changes = {"link": {"opcua": {key: str(path) for key, path in keys.items()}}}
            flags = "--certificate", server, "--key", server_key
            title = "OPC UA, signed and encrypted"
            measure(title, with_changes(config, changes), folder, args.rounds, *flags)
    print(f"step, back to back: median {step_back_to_back(config) * 1e6:.0f} µs")


if __name__ == "__main__":
    main()
