"""The part of the log that a report is about."""

import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.engineering.report.capability import Floats
from controller.engineering.report.period import Window
from controller.storage.part_log.read import Record, records
from controller.storage.part_log.schema import STAGES
from controller.stream.own_program import OWN_PROGRAM

OWN = f"strategy = '{OWN_PROGRAM}'"

_BATCH_ROWS = 10_000
_WITHIN = "time_ms >= ? AND time_ms < ?"
_NUMBERS = {
    "good": "verdict = 'good'",
    "reject": "verdict = 'reject'",
    "own": OWN,
    "whole_own_cycle": f"{OWN} AND fault IS NULL AND cycle_s > 0",
    "in_doubt": "in_doubt",
    "wild": "measurement_believed IS 0",
    "assumed_ra": "roughness_basis IS 'assumed'",
    "too_rough": "CASE WHEN measured_ra_um THEN measured_ra_um > "
    "(SELECT json_extract(json, '$.part.roughness_ra_um') FROM configs c WHERE c.id = config_id) "
    "END",
} | {
    name: name
    for name in (
        *("time_ms", "config_id", "cycle_s", "measured_error_um", "peak_force_n"),
        *("roughness_ra_um", "measured_ra_um"),
        *("parts_since_dress", "bite", *(f"{stage}_s" for stage in STAGES)),
    )
}

Rings = dict[str, Floats]  # a column for each name, NaN where unknown, in order of time


@dataclass(frozen=True)
class Selection:
    database: sqlite3.Connection
    windows: list[Window]
    advance: Callable[[int], None]  # told how many more rings have been read

    def count_rings(self) -> int:
        return sum(row[0] for batch in self.batches("SELECT count(*) FROM rings") for row in batch)

    def rings(self) -> Rings:
        table = np.empty((len(_NUMBERS), self.count_rings()))
        done = 0
        for batch in self.batches(f"SELECT {', '.join(_NUMBERS.values())} FROM rings"):
            table[:, done : done + len(batch)] = np.array(batch, dtype=np.float64).T
            done += len(batch)
            self.advance(len(batch))
        return dict(zip(_NUMBERS, table, strict=True))

    def batches(self, select: str, condition: str = "1") -> Iterator[list[Any]]:
        for window in self.windows:
            query = f"{select} WHERE {_WITHIN} AND {condition} ORDER BY time_ms"
            cursor = self.database.execute(query, window)
            while batch := cursor.fetchmany(_BATCH_ROWS):
                yield batch

    def events(self, table: str) -> list[Record]:
        """From a table that has no index by time, so it is read once and sifted."""
        span = (self.windows[0].start_ms, self.windows[-1].end_ms)
        query = f"SELECT *, time_ms AS at_ms FROM {table} WHERE {_WITHIN} ORDER BY time_ms"
        found = records(self.database, query, span)
        edges_passed = np.searchsorted(np.ravel(self.windows), [e["at_ms"] for e in found], "right")
        return [event for event, passed in zip(found, edges_passed, strict=True) if passed % 2]
