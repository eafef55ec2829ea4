"""Everything that the log knows about one ring."""

import json
import sqlite3
from pathlib import Path

from controller.engineering.report.period import Window
from controller.storage.flight_recorder.names import FOLDER
from controller.storage.part_log.read import RINGS, Record, records

_RING_MS = "(SELECT time_ms FROM rings WHERE id = :id)"
_PREVIOUS_MS = "coalesce((SELECT time_ms FROM rings WHERE id < :id ORDER BY id DESC LIMIT 1), 0)"
_NEXT_MS = "coalesce((SELECT time_ms FROM rings WHERE id > :id ORDER BY id LIMIT 1), 1 << 62)"
_RELATED = {
    "measurements": "SELECT time_ms, error_um, believed FROM measurements WHERE ring_id = :id",
    "roughnesses": "SELECT time_ms, ra_um, accepted, reason FROM roughnesses WHERE ring_id = :id",
    "doubts": "SELECT time_ms, in_doubt, reason FROM doubts WHERE ring_id = :id",
    "faults": "SELECT time_ms, fault, detail, halted FROM faults WHERE part_number = :number "
    f"AND time_ms >= {_PREVIOUS_MS} AND time_ms <= {_NEXT_MS}",
    "actions": "SELECT time_ms, action, value, who FROM actions "
    f"WHERE time_ms > {_PREVIOUS_MS} AND time_ms <= {_RING_MS}",
}
_LATEST_BEFORE = {
    "last_dress": "SELECT time_ms, reason, parts, bite FROM dresses WHERE",
    "last_slide": "SELECT time_ms, lag_ms, acceleration_mm_s2, backlash_um, forward_only "
    "FROM slides WHERE",
    "last_size_offset": "SELECT time_ms, value, who FROM actions WHERE action = 'size_offset' AND",
}


def trace(
    database: sqlite3.Connection, part_number: int, windows: list[Window], folder: Path
) -> list[Record]:
    """Oldest first. There are several if the PLC has started its numbers again."""
    numbered = database.execute(
        "SELECT id, time_ms FROM rings WHERE part_number = ? ORDER BY id", (part_number,)
    )
    return [
        _ring(database, ring_id, folder)
        for ring_id, time_ms in numbered.fetchall()
        if any(start_ms <= time_ms < end_ms for start_ms, end_ms in windows)
    ]


def _ring(database: sqlite3.Connection, ring_id: int, folder: Path) -> Record:
    (ring,) = records(database, f"{RINGS} WHERE rings.id = ?", [ring_id])
    keys = {"id": ring_id, "number": ring["part_number"]}
    path = folder / FOLDER / (ring["recording"] or "")
    ring["recording"] = str(path) if path.is_file() else None
    for name, query in _RELATED.items():
        ring[name] = records(database, query, keys)
    for name, query in _LATEST_BEFORE.items():
        latest = f"{query} time_ms <= {_RING_MS} ORDER BY time_ms DESC LIMIT 1"
        ring[name] = next(iter(records(database, latest, keys)), None)
    (config,) = records(database, "SELECT * FROM configs WHERE id = ?", [ring["config_id"]])
    return ring | {"version": config["version"], "config": json.loads(config["json"])}
