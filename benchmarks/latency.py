"""The daemon's latency against the served plant, beside its baselines in the same run.

    python -m benchmarks.latency [--seconds 10] [--only modbus|opcua]

The plant stands in for a PLC with a CPU of its own, so it gets the loop's priority too. So do the
baselines, but for the plain loop. The daemon's figures are of the ticks in the cut.
"""

import argparse
import asyncio
import logging
import os
import tempfile
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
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
from controller.contract import Stage
from controller.daemon import loop
from controller.daemon.production import produce
from controller.daemon.realtime import claim_cpu
from controller.daemon.timing import Histogram, LoopTiming
from controller.link import open_link
from controller.link.certificates import make_certificate
from tests.served import served_plant

_SECONDS_A_RING = 4
_DAEMON = "daemon"
_PLAIN = "plain loop: asyncio.sleep, one call a value"

progress = Console(stderr=True)


async def daemon(
    url: str, config: Config, data: Path, rings: int
) -> tuple[list[Sample], list[float], LoopTiming]:
    """The real daemon, with each value kept as it goes into its histogram."""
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
        outcome = await produce(config, open_link(url, config), data, rings, json_lines=False)
    timing = outcome.summary.timing
    link_s, step_s, response_s = (
        kept[id(histogram)] for histogram in (timing.round_trip, timing.compute, timing.response)
    )
    ticks_s = np.add(link_s, step_s)
    # A tick that only changes to combined requests writes nothing, so the lengths may differ.
    return [Sample(*pair) for pair in zip(ticks_s, response_s, strict=False)], step_s, timing


def measure(title: str, config: Config, folder: Path, seconds: float, *flags: object) -> None:
    encrypted = bool(flags)
    client = baselines.opcua if encrypted else baselines.modbus
    scheme = "opc.tcp" if encrypted else "modbus"
    libraries = {"asyncua: one Read, one Write": "library"}
    if not encrypted:
        libraries = {"pymodbus: FC23": "fc23", "pymodbus: FC3, FC16": "library"}
    results = {}
    with served_plant(EXAMPLE_PATH, *map(str, flags), scheme=scheme) as plant:
        with suppress(OSError, AttributeError):
            priority = os.sched_param(config.loop.priority)
            os.sched_setscheduler(plant.process.pid, os.SCHED_FIFO, priority)
        progress.print(f"{title}: baselines")
        results[_PLAIN] = asyncio.run(client("plain", plant.url, config, seconds / 2))
        claim_cpu(config.loop)
        results["bare TCP: the same bytes"] = uvloop.run(
            baselines.bare(plant.url, config, seconds / 2)
        )
        for name, kind in libraries.items():
            results[name] = uvloop.run(client(kind, plant.url, config, seconds / 2))
        rings = max(round(seconds / _SECONDS_A_RING), 1)
        progress.print(f"{title}: the daemon, {rings} rings")
        results[_DAEMON], step_s, timing = uvloop.run(
            daemon(plant.url, config, folder / scheme, rings)
        )
    with suppress(AttributeError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    report(title, results)
    print(
        f"step: median {np.median(step_s) * 1e6:.0f} µs, p99 {np.quantile(step_s, 0.99) * 1e6:.0f} "
        f"µs; period {timing.period_s * 1e3:g} ms; {timing.skipped_ticks} of {timing.ticks} ticks "
        f"skipped; load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} CPUs\n"
    )


def report(title: str, results: dict[str, list[Sample]]) -> None:
    table = Table("", title=f"{title}, µs", box=None)
    for heading in ("ticks", "tick\nmedian", "daemon\n÷ this", "written\nmedian", "written\np99"):
        table.add_column(heading, justify="right")
    ours_s = np.median([sample.tick_s for sample in results[_DAEMON]])
    for name, samples in results.items():
        tick_s, response_s = np.transpose(samples)
        table.add_row(
            name,
            str(len(samples)),
            f"{np.median(tick_s) * 1e6:.0f}",
            f"{ours_s / np.median(tick_s):.2f}",
            *(f"{value * 1e6:.0f}" for value in np.quantile(response_s, (0.5, 0.99))),
        )
    table.caption = "tick: from waking to command written; written: the same from the deadline"
    Console(width=100).print(table)


def identity(folder: Path, name: str, uri: str) -> tuple[Path, Path]:
    paths = folder / f"{name}.der", folder / f"{name}.pem"
    contents = make_certificate(name, uri, ["127.0.0.1"], 1, server=name == "server")
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=10, help="for the daemon; half for others")
    parser.add_argument("--only", choices=("modbus", "opcua"))
    args = parser.parse_args()
    logging.getLogger("controller").setLevel(logging.INFO)
    config = load_config(EXAMPLE_PATH)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if args.only != "opcua":
            measure("Modbus TCP", config, folder, args.seconds)
        if args.only != "modbus":
            server, server_key = identity(folder, "server", "urn:sparkout:plant")
            client, client_key = identity(folder, "client", Client("").application_uri)
            keys = {"certificate": client, "private_key": client_key, "server_certificate": server}
            changes = {"link": {"opcua": {key: str(path) for key, path in keys.items()}}}
            flags = "--certificate", server, "--key", server_key
            title = "OPC UA, signed and encrypted"
            measure(title, with_changes(config, changes), folder, args.seconds, *flags)


if __name__ == "__main__":
    main()
