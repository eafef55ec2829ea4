"""`identify` on a long CSV of six-second cycles at 1 kHz, report included, beside pandas only
reading the same file.

python -m benchmarks.identify_speed [--hours 1]
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.one_process import cost_of
from tests.other_machines import SimpleGrinder

_RATE_HZ = 1000
_RINGS = 50  # repeated until the file is long enough


def write_recording(path: Path, hours: float) -> int:
    """Returns the number of cycles in it."""
    grinder = SimpleGrinder(rate_hz=_RATE_HZ, feeds_um_s=(60, 30), dwell_s=0.5, tau_s=0.5)
    trace, _ = grinder.record(_RINGS)
    rows = len(trace.position_um)
    signals = [values.round(2) for values in (trace.position_um, trace.power_w, trace.force_n)]
    repeats = int(np.ceil(hours * 3600 * _RATE_HZ / rows))
    with path.open("wb") as file:
        for repeat in range(repeats):
            time_s = (repeat * rows + np.arange(rows)) / _RATE_HZ
            table = pa.table([time_s, *signals], ["time_s", "position_um", "power_w", "force_n"])
            csv.write_csv(table, file, csv.WriteOptions(include_header=not repeat))
    return repeats * _RINGS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        path, model, report = (Path(name) / each for each in ("log.csv", "model.toml", "r.html"))
        cycles = write_recording(path, args.hours)
        print(f"{args.hours:g} h, {cycles} cycles, {path.stat().st_size / 1e6:.0f} MB")
        baseline = cost_of("-c", f"import pandas; pandas.read_csv({json.dumps(str(path))})")
        print("pandas.read_csv  ", baseline.beside(baseline))
        cost = cost_of("-m", "controller", "identify", path, "--out", model, "--report", report)
        print("sparkout identify", cost.beside(baseline))
        print(model.read_text().splitlines()[0])


if __name__ == "__main__":
    main()
