"""Resident memory of the daemon's two processes over many rings. Needs Linux.

    python -m benchmarks.memory [--rings 10000]

The real daemon, with its stores, page and metrics, grinds short rings in lockstep with a simulated
grinder, which lives in the control process. It waits for the stores, which at fifteen times real
time would fall behind and fill their queue.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import uvloop

from controller.config.load import with_changes
from controller.storage.part_log.read import open_log
from tests.daemons import QuickPlant, short_rings
from tests.lockstep_daemon import grind

_MARKS = 10
_RINGS_BETWEEN_WAITS = 20
_TINY_RINGS = {
    "machine": {"home_um": -50},
    "part": {"stock_um": 16, "stock_spread_um": 1, "roundness_um": 4, "size_tolerance_um": 5},
    "cycle": {
        "period_ms": 20,
        "finish_force_n": 160,
        "finish_stock_um": 6,
        "min_finish_stock_um": 0,
        "final_depth_um": 3,
    },
    "recorder": {"quota_mb": 5},
}


def resident_mb(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def wait_for_stores(data: Path, rings: int) -> None:
    give_up_s = time.monotonic() + 2  # the last of them may not have been sent yet
    with open_log(data) as log:
        while time.monotonic() < give_up_s:
            if log.execute("SELECT max(id) >= ? FROM rings", [rings]).fetchone()[0]:
                return
            time.sleep(0.02)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rings", type=int, default=10_000)
    rings = parser.parse_args().rings
    config = with_changes(short_rings(), _TINY_RINGS)
    plant, pid, cpu_s = QuickPlant(config, load_s=0.15, unload_s=0.04), os.getpid(), []
    first_part, marks = plant.part_number, []

    def on_sample(status):
        part = status.part_number - first_part
        if len(plant.rings) >= _RINGS_BETWEEN_WAITS:
            plant.rings.clear()
            plant.dresses.clear()
            wait_for_stores(Path(data), part - 3)
        if part >= (len(marks) + 1) * rings // _MARKS:
            cpu_s.append(time.process_time())
            side = int(Path(f"/proc/{pid}/task/{pid}/children").read_text())
            marks.append((part, resident_mb(pid), resident_mb(side)))
            print("{:6}  {:10.1f}  {:7.1f}".format(*marks[-1]), flush=True)
        return status

    print(" rings  control MB  side MB", flush=True)
    with tempfile.TemporaryDirectory() as data, tempfile.TemporaryFile() as log:
        terminal = os.dup(2)
        os.dup2(log.fileno(), 2)  # a line for each ring
        try:
            summary, failure = uvloop.run(grind(config, plant, Path(data), rings, on_sample))
        finally:
            os.dup2(terminal, 2)
    (ring, *first_mb), (last_ring, *last_mb) = marks[0], marks[-1]
    control, side = (last / first for first, last in zip(first_mb, last_mb, strict=True))
    print(f"At ring {last_ring} ÷ at ring {ring}: control {control:.3f}, side {side:.3f}")
    print(failure or summary.text.partition("\nTicks")[0])
    print(
        f"{1e3 * (cpu_s[-1] - cpu_s[0]) / (last_ring - ring):.0f} ms of CPU a ring, plant included"
    )


if __name__ == "__main__":
    main()
