"""The loop's p99 with no operator page, twenty, and one that hangs, in one run of the daemon.

    python -m benchmarks.pages [--rounds 5] [--seconds 2]

The cases take turns, so that each meets the same noise. "None" runs twice: the difference between
those two is the noise. The figures come from the daemon's own histogram, by way of /metrics.
"""

import argparse
import asyncio
import os
import socket
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
from aiohttp import ClientSession
from prometheus_client.parser import text_string_to_metric_families
from rich.console import Console
from rich.progress import track
from rich.table import Table
from yarl import URL

from controller.config.daemon import Loop
from controller.config.load import EXAMPLE_PATH
from controller.services.page.access import URL_FILE
from tests.served import served_plant

_POLL_S = 0.2  # as polling.js
_BUCKET = "sparkout_loop_response_seconds_bucket"


async def live_page(url: URL, delay_s: float) -> None:
    await asyncio.sleep(delay_s)
    async with ClientSession(url, raise_for_status=True) as session:
        while True:
            async with session.get("/api/v1/state") as response:
                await response.read()
            await asyncio.sleep(_POLL_S)


async def hung_page(url: URL, _delay_s: float) -> None:
    """Goes on asking, and never reads an answer."""
    loop = asyncio.get_running_loop()
    with socket.socket() as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        connection.setblocking(False)
        await loop.sock_connect(connection, (url.host, url.port))
        while True:
            request = b"GET /api/v1/state HTTP/1.1\r\nHost: localhost\r\n\r\n"
            await loop.sock_sendall(connection, request * 20)
            await asyncio.sleep(_POLL_S)


CASES = {"none": [], "twenty": [live_page] * 20, "none again": [], "one hung": [hung_page]}


async def scrape(session: ClientSession) -> Counter:
    """Ticks up to each bound in seconds, and the skipped ones."""
    async with session.get("/metrics") as response:
        families = text_string_to_metric_families(await response.text())
    counts = Counter()
    for sample in (sample for family in families for sample in family.samples):
        if sample.name == _BUCKET:
            counts[float(sample.labels["le"])] = sample.value
        elif sample.name == "sparkout_loop_skipped_ticks_total":
            counts["skipped"] = sample.value
    return counts


async def measure(url: URL, rounds: int, seconds: float) -> dict[str, Counter]:
    totals = defaultdict(Counter)
    turns = list(CASES.items()) * rounds
    async with ClientSession(url, raise_for_status=True) as session:
        while (await scrape(session))[np.inf] < 500:
            await asyncio.sleep(0.2)
        for name, pages in track(turns, "measuring", console=Console(stderr=True)):
            before = await scrape(session)
            async with asyncio.TaskGroup() as group:
                tasks = [
                    group.create_task(page(url, _POLL_S * n / len(pages)))
                    for n, page in enumerate(pages)
                ]
                await asyncio.sleep(seconds)
                for task in tasks:
                    task.cancel()
            after = await scrape(session)
            totals[name].update({key: after[key] - before[key] for key in after})
    return totals


def quantile_us(counts: Counter, share: float) -> float:
    """Interpolated within its bucket, as Prometheus does."""
    bounds_s = [key for key in counts if key != "skipped"]
    ticks = [0, *(counts[bound_s] for bound_s in bounds_s)]
    return 1e6 * np.interp(share * ticks[-1], ticks, [0, *bounds_s])


def report(totals: dict[str, Counter]) -> None:
    table = Table("pages", title="Deadline to command written, µs", box=None)
    for heading in ("ticks", "skipped", "median", "p99", "p99 ÷ none"):
        table.add_column(heading, justify="right")
    for name, counts in totals.items():
        p99_us = quantile_us(counts, 0.99)
        figures = counts[np.inf], counts["skipped"], quantile_us(counts, 0.5), p99_us
        ratio = p99_us / quantile_us(totals["none"], 0.99)
        table.add_row(name, *(f"{figure:.0f}" for figure in figures), f"{ratio:.2f}")
    table.caption = f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} CPUs"
    Console().print(table)


async def page_url(data: Path, daemon: subprocess.Popen) -> URL:
    while not (data / URL_FILE).exists():
        if daemon.poll() is not None:
            sys.exit("the daemon did not start")
        await asyncio.sleep(0.1)
    return URL((data / URL_FILE).read_text().strip())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2, help="for each case in a round")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as data, served_plant(EXAMPLE_PATH) as plant:
        with suppress(OSError, AttributeError):  # it stands in for a PLC with a CPU of its own
            os.sched_setscheduler(plant.process.pid, os.SCHED_FIFO, os.sched_param(Loop().priority))
        words = ["run", EXAMPLE_PATH, "--url", plant.url, "--data", data]
        with subprocess.Popen([sys.executable, "-m", "controller", *words]) as daemon:
            try:
                url = asyncio.run(page_url(Path(data), daemon))
                totals = asyncio.run(measure(url, args.rounds, args.seconds))
            finally:
                daemon.terminate()
    report(totals)


if __name__ == "__main__":
    main()
