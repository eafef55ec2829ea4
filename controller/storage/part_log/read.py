"""Reading the part log, while the daemon writes it or from a folder that is read-only."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.storage.part_log.schema import (
    FILE_NAME,
    from_ms,
    upgrade,
    version_of,
    view_as_upgraded,
)

Record = dict[str, Any]

RINGS = (
    "SELECT rings.*, machine_name, part_name, size_tolerance_um "
    "FROM rings JOIN configs ON configs.id = config_id"
)
_FLAGS = ("measurement_believed", "believed", "halted", "in_doubt", "forward_only", "accepted")


@contextmanager
def open_log(data: Path) -> Iterator[sqlite3.Connection]:
    """One unchanging view of the log in a data folder, or of the file itself."""
    path = data
    try:
        path = data / FILE_NAME if data.is_dir() else data
        if not path.is_file():
            raise InputError(f"there is no part log at {path}; give the folder of `run --data`")
        with ExitStack() as stack:
            database = _connect(path.resolve(), stack)
            if version := version_of(database, path):
                view_as_upgraded(database, version)
            else:  # the daemon is only just making it
                database = stack.enter_context(closing(sqlite3.connect(":memory:")))
                upgrade(database, 0)
            yield database
    except sqlite3.DatabaseError as error:
        raise InputError(f"cannot read the part log {path}: {error}") from error
    except PermissionError as error:
        raise InputError(f"cannot read the part log {path}: {error.strerror}") from error


def _connect(path: Path, stack: ExitStack) -> sqlite3.Connection:
    def begin(file: Path, options: str) -> sqlite3.Connection:
        database = sqlite3.connect(f"{file.as_uri()}?{options}", uri=True)
        stack.callback(database.close)
        database.execute("BEGIN")
        database.execute("SELECT count(*) FROM sqlite_master")
        return database

    journal = path.with_name(f"{path.name}-wal")
    if not journal.exists() and os.name == "posix" and path.stat().st_uid != os.geteuid():
        return begin(path, "immutable=1")  # a journal of ours would lock the daemon's user out
    try:
        return begin(path, "mode=ro")
    except sqlite3.OperationalError as error:
        if not error.sqlite_errorname.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
            raise
    # No daemon has the log open, and SQLite may not make its index of the journal here.
    if not (journal.exists() and journal.stat().st_size):
        return begin(path, "immutable=1")
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    for file in (path, journal):
        shutil.copyfile(file, scratch / file.name)
    return begin(scratch / path.name, "mode=ro")


def records(database: sqlite3.Connection, query: str, values: Any = ()) -> list[Record]:
    """Rows as plain JSON objects, with `time` in ISO 8601 in place of `time_ms`."""
    cursor = database.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [dict(map(_plain, names, row)) for row in cursor]


def _plain(name: str, value: Any) -> tuple[str, Any]:
    if name == "time_ms":
        return "time", from_ms(value).isoformat(timespec="milliseconds")
    return name, bool(value) if name in _FLAGS and value is not None else value
