"""Reading a long CSV recording at 1 kHz, beside pandas reading the same file.

python -m benchmarks.recordings [--hours 1] [--german]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.one_process import cost_of

_ROWS_A_MINUTE = 60_000


def write_recording(path: Path, minutes: int, german: bool) -> None:
    random = np.random.default_rng(0)
    spelling = bytes.maketrans(b",.", b";,") if german else None
    with path.open("wb") as file:
        file.write(b"time [s],position [um],power [W],force [N]\n".translate(spelling))
        for minute in range(minutes):
            time_s = (np.arange(_ROWS_A_MINUTE) + minute * _ROWS_A_MINUTE) / 1000
            signals = [random.normal(mean, 20, len(time_s)).round(3) for mean in (-100, 2000, 150)]
            sink = pa.BufferOutputStream()
            table = pa.table([time_s, *signals], list("abcd"))
            csv.write_csv(table, sink, csv.WriteOptions(include_header=False))
            file.write(sink.getvalue().to_pybytes().translate(spelling))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1)
    parser.add_argument("--german", action="store_true", help="semicolons and decimal commas")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.csv"
        write_recording(path, round(60 * args.hours), args.german)
        print(f"{args.hours:g} h, 4 columns, {path.stat().st_size / 1e6:.0f} MB")
        options = ", sep=';', decimal=','" if args.german else ""
        baseline = cost_of("-c", f"import pandas; pandas.read_csv({str(path)!r}{options})")
        print("pandas.read_csv ", baseline.beside(baseline))
        print("sparkout inspect", cost_of("-m", "controller", "inspect", path).beside(baseline))


if __name__ == "__main__":
    main()
