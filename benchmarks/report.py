"""A report on a large part log, beside only fetching its rings from SQLite.

python -m benchmarks.report [--rings 1000000]
"""

import argparse
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.one_process import cost_of
from controller.config.load import EXAMPLE_PATH, load_config
from controller.storage.part_log.log import PartLog
from controller.storage.part_log.schema import FILE_NAME
from tests.part_logs import at, ring

_NOISE = "((random() / 1e19) + (random() / 1e19) + (random() / 1e19))"
_FETCH = (
    "import sqlite3, sys; [0 for _ in sqlite3.connect(sys.argv[1]).execute('SELECT * FROM rings')]"
)


def write_log(data: Path, rings: int) -> None:
    """One ring as the daemon logs it, and the rest as scattered copies, 7 s apart."""
    PartLog(load_config(EXAMPLE_PATH), data).store(at(0, ring(1)))
    with closing(sqlite3.connect(data / FILE_NAME)) as database, database:
        columns = {
            name: f"{name} * (1 + 0.02 * {_NOISE})" if kind == "REAL" else name
            for _, name, kind, *_ in database.execute("PRAGMA table_info(rings)")
        } | {
            "id": "NULL",
            "time_ms": "time_ms + 7000 * n",
            "part_number": "n + 1",
            "verdict": "iif(n % 200 = 0, 'reject', 'good')",
            "reason": "iif(n % 200 = 0, 'no contact', '')",
            "measured_error_um": f"0.5 * {_NOISE}",
            "measurement_believed": "1",
            "parts_since_dress": "n % 30",
            "bite": f"1 - n % 30 * 0.015 + 0.02 * {_NOISE}",
        }
        database.execute(
            "WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies LIMIT ?) "
            f"INSERT INTO rings SELECT {', '.join(columns.values())} FROM copies, rings",
            [rings - 1],
        )
        database.execute(
            "INSERT INTO dresses SELECT NULL, time_ms, 'dull', 30, bite, 9 FROM rings "
            "WHERE parts_since_dress = 29"
        )
        database.execute(
            "INSERT INTO faults SELECT NULL, time_ms, 'no_ring', reason, part_number, 0 FROM rings "
            "WHERE verdict = 'reject'"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rings", type=int, default=1_000_000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder)
        write_log(data, args.rings)
        print(f"{args.rings} rings, {(data / FILE_NAME).stat().st_size / 1e6:.0f} MB")
        baseline = cost_of("-c", _FETCH, data / FILE_NAME)
        report, page = ("-m", "controller", "report", data), ("--html", data / "report.html")
        print("fetching every ring", baseline.beside(baseline))
        print("HTML and JSON      ", cost_of(*report, *page, "--json").beside(baseline))
        print(
            "with the CSV       ", cost_of(*report, *page, "--csv", data / "a.csv").beside(baseline)
        )
        print("tracing one ring   ", cost_of(*report, "--ring", args.rings // 2).beside(baseline))


if __name__ == "__main__":
    main()
