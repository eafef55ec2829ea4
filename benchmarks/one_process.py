"""The time and memory that a Python program takes, from start to exit."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    def beside(self, baseline: "Cost") -> str:
        return (
            f"{self.wall_s:6.1f} s wall, "
            f"{self.cpu_s:6.1f} s CPU (×{self.cpu_s / baseline.cpu_s:.2f}), "
            f"{self.peak_mb:6.0f} MB (×{self.peak_mb / baseline.peak_mb:.2f})"
        )


def cost_of(*arguments: object) -> Cost:
    started_s = time.monotonic()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{arguments} ended with {process.returncode}")
    wall_s = time.monotonic() - started_s
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
