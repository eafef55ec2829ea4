"""The newest records, for the daemon's services. These block; a log not yet made is empty."""

from pathlib import Path

from controller.storage.part_log.read import RINGS, Record, open_log, records
from controller.storage.part_log.schema import FILE_NAME
from controller.stream.own_program import OWN_PROGRAM

_SEARCHED_RINGS, _OWN_RINGS = 100_000, 200


def last_rings(data: Path, count: int) -> list[Record]:
    """Oldest first."""
    return _query(data, f"{RINGS} ORDER BY rings.id DESC LIMIT ?", count)[::-1]


def own_cycles_s(data: Path, part_name: str) -> list[float]:
    """Of the part's latest whole rings by the machine's own program."""
    query = (
        f"{RINGS} WHERE rings.id > (SELECT max(id) FROM rings) - ? AND part_name = ? "
        "AND strategy = ? AND fault IS NULL AND cycle_s > 0 ORDER BY rings.id DESC LIMIT ?"
    )
    rings = _query(data, query, _SEARCHED_RINGS, part_name, OWN_PROGRAM, _OWN_RINGS)
    return [ring["cycle_s"] for ring in rings]


def rings_after(data: Path, ring_id: int, limit: int) -> list[Record]:
    return _query(data, f"{RINGS} WHERE rings.id > ? ORDER BY rings.id LIMIT ?", ring_id, limit)


def rows_after(data: Path, table: str, row_id: int, limit: int) -> list[Record]:
    return _query(data, f"SELECT * FROM {table} WHERE id > ? ORDER BY id LIMIT ?", row_id, limit)


def log_id(data: Path) -> str | None:
    """Random, and fixed when the log is begun. Row ids start again in a log with another id."""
    return next((row["id"] for row in _query(data, "SELECT id FROM log")), None)


def _query(data: Path, query: str, *values: int | str) -> list[Record]:
    if not (data / FILE_NAME).exists():
        return []
    with open_log(data) as database:
        return records(database, query, values)
