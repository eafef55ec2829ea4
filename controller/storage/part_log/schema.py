"""The part log's tables. Times are milliseconds since 1970, UTC; an unknown value is NULL."""

import sqlite3
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError

FILE_NAME = "parts.sqlite"
SCHEMA_VERSION = 3
STAGES = ("load", "gap", "rough", "finish", "spark_out")

_APPLICATION_ID = int.from_bytes(b"SPKO")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_VERSION_1 = f"""
CREATE TABLE log (id TEXT NOT NULL);
INSERT INTO log VALUES (lower(hex(randomblob(16))));
CREATE TABLE configs (
    id INTEGER PRIMARY KEY,
    version TEXT NOT NULL,
    machine_name TEXT NOT NULL,
    part_name TEXT NOT NULL,
    size_tolerance_um REAL NOT NULL,
    json TEXT NOT NULL,
    UNIQUE (version, json)
);
CREATE TABLE rings (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    part_number INTEGER NOT NULL,
    config_id INTEGER NOT NULL REFERENCES configs,
    strategy TEXT NOT NULL,
    verdict TEXT NOT NULL,
    reason TEXT NOT NULL,
    fault TEXT,
    predicted_error_um REAL,
    measured_error_um REAL,
    measurement_believed INTEGER,
    cycle_s REAL,
    load_s REAL,
    gap_s REAL,
    rough_s REAL,
    finish_s REAL,
    spark_out_s REAL,
    stock_um REAL,
    peak_force_n REAL,
    peak_finish_force_n REAL,
    peak_power_w REAL,
    parts_since_dress INTEGER NOT NULL,
    stiffness_n_um REAL,
    stiffness_n_um_sigma REAL,
    cutting_stiffness_n_s_um REAL,
    cutting_stiffness_n_s_um_sigma REAL,
    threshold_force_n REAL,
    threshold_force_n_sigma REAL,
    force_ratio REAL,
    force_ratio_sigma REAL,
    tau_s REAL,
    bite REAL,
    recording TEXT
);
CREATE INDEX rings_by_time ON rings (time_ms);
CREATE INDEX rings_by_number ON rings (part_number);
CREATE TABLE measurements (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    part_number INTEGER NOT NULL,
    ring_id INTEGER REFERENCES rings,
    error_um REAL,
    believed INTEGER NOT NULL
);
CREATE TABLE dresses (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    reason TEXT NOT NULL,
    parts INTEGER NOT NULL,
    bite REAL,
    duration_s REAL
);
CREATE TABLE faults (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    fault TEXT NOT NULL,
    detail TEXT NOT NULL,
    part_number INTEGER NOT NULL,
    halted INTEGER NOT NULL
);
CREATE TABLE actions (
    id INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    action TEXT NOT NULL,
    value REAL,
    who TEXT NOT NULL
);
PRAGMA application_id = {_APPLICATION_ID};
"""
_NEW_IN_VERSION_2 = (
    """doubts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    part_number INTEGER NOT NULL,
    ring_id INTEGER REFERENCES rings,
    in_doubt INTEGER NOT NULL,
    reason TEXT NOT NULL
)""",
    """slides (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    lag_ms REAL,
    acceleration_mm_s2 REAL,
    backlash_um REAL,
    backlash_sigma_um REAL,
    forward_only INTEGER NOT NULL
)""",
)
_ROUGHNESSES = """roughnesses (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    part_number INTEGER NOT NULL,
    ring_id INTEGER REFERENCES rings,
    ra_um REAL,
    accepted INTEGER NOT NULL,
    reason TEXT NOT NULL
)"""


class _Addition(NamedTuple):
    ring_columns: dict[str, str]  # name and type
    default: str
    tables: tuple[str, ...]


_FROM_VERSION_2_ON = (
    _Addition({"in_doubt": "INTEGER NOT NULL"}, "0", _NEW_IN_VERSION_2),
    _Addition(
        {"roughness_ra_um": "REAL", "roughness_basis": "TEXT", "measured_ra_um": "REAL"},
        "NULL",
        (_ROUGHNESSES,),
    ),
)
ADDED_RING_COLUMNS = {
    name: kind for each in _FROM_VERSION_2_ON for name, kind in each.ring_columns.items()
}


def upgrade(database: sqlite3.Connection, version: int) -> None:
    """From that version to the present one, wholly or not at all."""
    steps = "" if version else _VERSION_1
    for columns, default, tables in _FROM_VERSION_2_ON[max(version - 1, 0) :]:
        for name, kind in columns.items():
            steps += f"ALTER TABLE rings ADD COLUMN {name} {kind} DEFAULT {default};"
        steps += "".join(f"CREATE TABLE {table};" for table in tables)
    if steps:
        database.executescript(
            f"BEGIN IMMEDIATE; {steps} PRAGMA user_version = {SCHEMA_VERSION}; COMMIT;"
        )


def view_as_upgraded(database: sqlite3.Connection, version: int) -> None:
    """For a reader, which leaves the file as it is. Temporary names hide the file's own."""
    missing = ""
    for columns, default, tables in _FROM_VERSION_2_ON[version - 1 :]:
        missing += "".join(f", {default} AS {name}" for name in columns)
        for table in tables:
            database.execute(f"CREATE TEMP TABLE {table}")
    if missing:
        database.execute(f"CREATE TEMP VIEW rings AS SELECT *{missing} FROM main.rings")


def version_of(database: sqlite3.Connection, path: Path) -> int:
    """0 for an empty database. One that this release cannot use is refused."""
    if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return 0
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path} is another program's database, not a part log")
    version = database.execute("PRAGMA user_version").fetchone()[0]
    if version > SCHEMA_VERSION:
        raise InputError(
            f"{path} has schema version {version}, and this sparkout knows up to "
            f"{SCHEMA_VERSION}; upgrade sparkout"
        )
    return int(version)


def to_ms(time: datetime) -> int:
    return (time - _EPOCH) // timedelta(milliseconds=1)


def from_ms(time_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=time_ms)
