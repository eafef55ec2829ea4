"""Writing the part log. Each entry is one transaction, on disk before `store` returns."""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from controller import __version__
from controller.config.schema import Config
from controller.core.messages import (
    Dressed,
    FaultRaised,
    RingFinished,
    RingMeasured,
    RingsDoubted,
    RoughnessMeasured,
    SlideMeasured,
    Value,
)
from controller.errors import InputError
from controller.storage.flight_recorder.names import recording_name
from controller.storage.part_log.schema import FILE_NAME, STAGES, to_ms, upgrade, version_of
from controller.stream.batch import Entry, OperatorAction, PartChanged
from controller.stream.wording import revised_verdict, roughness_basis, slide_findings

# What shapes a ring. The other sections hold addresses and secrets, and logs get passed around.
_KEPT_SECTIONS = {"machine", "sensors", "wheel", "part", "cycle", "model", "process"}
# Part numbers repeat after a PLC restart, so an older ring of that number is another ring.
_MAX_RINGS_BEFORE_GAUGE = 200


class PartLog:
    """Raises OSError while the disk will not take an entry, and InputError for a damaged file."""

    def __init__(self, config: Config, data: Path) -> None:
        self._config = config
        self._path = data / FILE_NAME
        self._database: sqlite3.Connection | None = None
        with self._errors_translated():
            self._connection()

    def store(self, entry: Entry) -> None:
        if isinstance(entry.event, PartChanged):
            self._config = entry.event.config
            self._disconnect()  # the next connection enters the configuration
        with self._errors_translated(), self._connection() as database:
            rows = list(self._rows(database, entry))
            if not rows:
                return
            for table, row in rows:
                _insert(database, table, row | {"time_ms": to_ms(entry.time)})
        # The entry is safe already; this keeps a plain copy of the main file up to date too.
        with suppress(sqlite3.Error):
            database.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def _rows(
        self, database: sqlite3.Connection, entry: Entry
    ) -> Iterator[tuple[str, dict[str, Any]]]:
        """The new rows, with their tables. Rings that the entry is about are changed on the way."""
        match event := entry.event:
            case RingFinished():
                row = _ring_row(event) | {"config_id": self._config_id}
                if self._config.recorder.enabled:
                    row["recording"] = recording_name(entry.time, event)
                yield "rings", row
            case RingMeasured():
                yield "measurements", asdict(event) | {"ring_id": _attach(database, event)}
            case RoughnessMeasured():
                yield "roughnesses", asdict(event) | {"ring_id": _attach_ra(database, event)}
            case RingsDoubted(part_numbers, in_doubt, reason):
                for number in part_numbers:
                    row = {"part_number": number, "ring_id": _revise(database, number, event)}
                    yield "doubts", row | {"in_doubt": in_doubt, "reason": reason}
            case SlideMeasured():
                yield "slides", slide_findings(event)
            case Dressed():
                yield "dresses", asdict(event)
            case FaultRaised():
                yield "faults", asdict(event)
            case OperatorAction(notice, who):
                yield "actions", {"action": notice.kind, "value": notice.value, "who": who}

    def _connection(self) -> sqlite3.Connection:
        if self._database and not self._path.exists():
            self._disconnect()  # moved or deleted: what is written now would be lost with it
        if not self._database:
            database = self._database = sqlite3.connect(self._path, check_same_thread=False)
            version = version_of(database, self._path)
            database.execute("PRAGMA journal_mode = WAL")  # so that a report never holds it up
            database.execute("PRAGMA synchronous = FULL")
            upgrade(database, version)
            with database:
                self._config_id = _config_id(database, self._config)
        return self._database

    def _disconnect(self) -> None:
        if self._database:
            self._database.close()
        self._database = None

    @contextmanager
    def _errors_translated(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            self._disconnect()
            raise
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # a bug, which trying again would not mend
        except sqlite3.DatabaseError as error:
            self._disconnect()
            if isinstance(error, sqlite3.OperationalError):
                raise OSError(f"cannot write {self._path}: {error}") from error
            raise InputError(
                f"{self._path} is damaged ({error}); move it away, and a new log is begun"
            ) from error


def _config_id(database: sqlite3.Connection, config: Config) -> int:
    kept = _KEPT_SECTIONS | ({"assist"} if config.assist else set())
    key = {"version": __version__, "json": config.model_dump_json(include=kept)}
    query = "SELECT id FROM configs WHERE version = :version AND json = :json"
    if known := database.execute(query, key).fetchone():
        return int(known[0])
    summary = {
        "machine_name": config.machine.name,
        "part_name": config.part.name,
        "size_tolerance_um": config.part.size_tolerance_um,
    }
    return _insert(database, "configs", key | summary)


def _ring_row(ring: RingFinished) -> dict[str, Any]:
    row = asdict(ring) | {"verdict": ring.verdict.name.lower()}
    del row["roughness_calibrated"]
    row["roughness_basis"] = roughness_basis(ring)
    stage_s = row.pop("stage_s")
    row |= {f"{stage}_s": stage_s.get(stage) for stage in STAGES}
    for name, value in row.pop("identified").items():
        if isinstance(value, Value):
            row |= {name: value.mean, f"{name}_sigma": value.sigma}
        else:
            row[name] = value
    return row


def _attach(database: sqlite3.Connection, measured: RingMeasured) -> int | None:
    """Give the size to the latest ring of that number, unless it has a believed one already."""
    (ring_id,) = database.execute(
        "SELECT max(id) FROM rings WHERE part_number = ? AND id > (SELECT max(id) FROM rings) - ?",
        (measured.part_number, _MAX_RINGS_BEFORE_GAUGE),
    ).fetchone()
    database.execute(
        "UPDATE rings SET measured_error_um = ?, measurement_believed = ? "
        "WHERE id = ? AND measurement_believed IS NOT 1",
        (_storable(measured.error_um), measured.believed, ring_id),
    )
    return None if ring_id is None else int(ring_id)


def _attach_ra(database: sqlite3.Connection, measured: RoughnessMeasured) -> int | None:
    """A later entry for the same ring replaces the earlier, which may have been mistyped."""
    query = "SELECT max(id) FROM rings WHERE part_number = ?"
    (ring_id,) = database.execute(query, [measured.part_number]).fetchone()
    if measured.accepted:
        update = "UPDATE rings SET measured_ra_um = ? WHERE id = ?"
        database.execute(update, (measured.ra_um, ring_id))
    return None if ring_id is None else int(ring_id)


def _revise(database: sqlite3.Connection, part_number: int, doubt: RingsDoubted) -> int | None:
    """Change the verdict itself, so that no query for good rings finds one that is in doubt.

    Only the latest ring of that number is meant. One that was never passed stays as it is.
    """
    ring = database.execute(
        "SELECT id, reason FROM rings WHERE (verdict = 'good' OR in_doubt) "
        "AND id = (SELECT max(id) FROM rings WHERE part_number = ?)",
        (_storable(part_number),),
    ).fetchone()
    if ring is None:
        return None
    database.execute(
        "UPDATE rings SET verdict = :verdict, in_doubt = :in_doubt, reason = :reason "
        "WHERE id = :id",
        revised_verdict(doubt, ring[1]) | {"id": ring[0]},
    )
    return int(ring[0])


def _insert(database: sqlite3.Connection, table: str, row: dict[str, Any]) -> int:
    cursor = database.execute(
        f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})",
        [_storable(value) for value in row.values()],
    )
    return cursor.lastrowid or 0


def _storable(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return value.item() if hasattr(value, "item") else value  # numpy's would become blobs
