"""The daemon's own recordings, one ring or a folder of them, and other Parquet tables."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from controller.engineering.logger_files.columns import Column
from controller.engineering.logger_files.limits import MAX_VALUES, check_limit
from controller.engineering.logger_files.logger_file import Progress
from controller.engineering.logger_files.time_base import Floats
from controller.engineering.logger_files.units import unit_in
from controller.errors import InputError
from controller.storage.flight_recorder.names import FOLDER, PATTERN
from controller.storage.flight_recorder.recording import read_recording

_OWN_FORMAT = "sparkout recording"
_MAX_RINGS = 500
_TICKS_PER_S = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(path: Path, progress: Progress) -> tuple[str, list[Column]]:
    try:
        with pq.ParquetFile(path) as file:
            if b"sparkout" in (file.metadata.metadata or {}):
                return _OWN_FORMAT, _columns_of([_ring(path)])
            check_limit(file.metadata.num_rows * file.metadata.num_columns, MAX_VALUES, "values")
            columns = []
            for done, field in enumerate(file.schema_arrow, 1):
                columns.append(_column(file, field))
                progress(done / len(file.schema_arrow))
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet file is damaged ({str(error)[:200]!a})") from error
    return "Parquet", columns


def read_folder(folder: Path, progress: Progress, notes: list[str]) -> tuple[str, list[Column]]:
    """The newest rings of a data folder, one after another."""
    paths = sorted(folder.glob(PATTERN)) or sorted((folder / FOLDER).glob(PATTERN))
    if not paths:
        raise InputError("it is a folder, with none of the daemon's recordings in it")
    if len(paths) > _MAX_RINGS:
        notes.append(f"Only the newest {_MAX_RINGS} of {len(paths)} rings were read.")
    rings = []
    for done, path in enumerate(paths[-_MAX_RINGS:], 1):
        try:
            rings.append(_ring(path))
        except InputError as error:  # the quota may have taken it a moment ago
            notes.append(f"Left out: {error}")
        check_limit(sum(len(r) * len(r["time_s"]) for r in rings), MAX_VALUES, "values")
        progress(done / min(len(paths), _MAX_RINGS))
    if not rings:
        raise InputError(notes[-1])
    return _OWN_FORMAT, _columns_of(rings)


def _ring(path: Path) -> dict[str, Floats]:
    """Its columns, without the ticks that only read the last sample again."""
    columns = read_recording(path).columns
    is_new = np.diff(columns["time_s"], prepend=-1.0) > 0
    return {name: values[is_new] for name, values in columns.items()}


def _columns_of(rings: list[dict[str, Floats]]) -> list[Column]:
    """Each ring's time starts at 0, which keeps the rings apart."""
    return [
        Column(
            name,
            unit_in(name),
            np.concatenate([ring[name] for ring in rings], dtype=np.float64),
            is_time=name == "time_s",
        )
        for name in rings[0]
        if all(name in ring for ring in rings)  # the interface may have been changed
    ]


def _column(file: pq.ParquetFile, field: pa.Field) -> Column:
    column, kind = Column(field.name, unit_in(field.name)), field.type
    column.is_stamp = pa.types.is_timestamp(kind) or pa.types.is_duration(kind)
    numeric = (pa.types.is_floating, pa.types.is_integer, pa.types.is_boolean, pa.types.is_decimal)
    if column.is_stamp or any(check(kind) for check in numeric):
        data = file.read(columns=[field.name]).column(0)
        data = data.cast(pa.int64()) if column.is_stamp else data
        column.values = np.array(data.cast(pa.float64(), safe=False).to_numpy())
        column.values /= _TICKS_PER_S[kind.unit] if column.is_stamp else 1
    return column
