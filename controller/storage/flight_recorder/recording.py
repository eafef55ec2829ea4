"""One ring's recording, and its file: Parquet, with everything but the ticks as JSON metadata."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeInt, ValidationError

from controller.contract import CLOCK_WRAP_US, Advice, Command, Stage
from controller.core.messages import NoticeKind, SignalsDue
from controller.errors import InputError
from controller.stream.ticks import ADVICE_COLUMNS, TICK_DTYPE, Ticks, blank_ticks

FORMAT_VERSION = 2
MAX_TICKS = 500_000
_METADATA_KEY = b"sparkout"
_MAX_METADATA_BYTES = 16 << 20
_ASSIST_NAMES = {"request_done": "machine_stage", "trip": "lead"}
# For each interface, the columns of the ticks that a file holds, and what it calls them.
_COLUMNS = {
    "position": {name: name for name in TICK_DTYPE.names or () if name not in ADVICE_COLUMNS},
    "assist": {
        name: _ASSIST_NAMES.get(name, name)
        for name in TICK_DTYPE.names or ()
        if name in Advice._fields or name not in Command._fields
    },
}


class ToldNotice(BaseModel):
    """A notice that the core was told just before the tick with this index."""

    tick: NonNegativeInt
    kind: NoticeKind
    value: float
    part_number: NonNegativeInt = 0


class RaisedFault(BaseModel):
    """A fault that was raised at the tick with this index, or just after it."""

    tick: NonNegativeInt
    fault: str
    detail: str


class DueSignal(BaseModel):
    """Where a dry run would have signalled this stage."""

    stage: Stage
    time_s: float  # from ready

    @classmethod
    def all_of(cls, event: SignalsDue) -> list[Self]:
        return [cls(stage=each.stage, time_s=each.time_s) for each in event.signals]


class Header(BaseModel):
    """What a replay needs besides the ticks, and what became of the ring."""

    format_version: int = FORMAT_VERSION
    version: str
    interface: Literal["position", "assist"] = "position"
    dry_run: bool = False
    config: dict[str, Any]
    checkpoint: dict[str, Any]
    notices: list[ToldNotice] = []
    faults: list[RaisedFault] = []
    signals_due: list[DueSignal] = []
    ring: dict[str, Any] | None = None  # None if no verdict was given
    truncated: bool = False


@dataclass(frozen=True, slots=True)
class Recording:
    header: Header
    ticks: Ticks

    @property
    def time_s(self) -> NDArray[np.float64]:
        """By the machine's clock, from the first tick. A step back counts as no time."""
        clock_us = self.ticks["clock_us"]
        steps_us = np.diff(clock_us, prepend=clock_us[:1]) % CLOCK_WRAP_US
        steps_us[steps_us > CLOCK_WRAP_US // 2] = 0
        return np.asarray(np.cumsum(steps_us) / 1e6)

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """As in the file."""
        names = _COLUMNS[self.header.interface]
        return {"time_s": self.time_s} | {names[name]: self.ticks[name] for name in names}

    def to_parquet(self) -> bytes:
        table = pa.table({name: _to_arrow(values) for name, values in self.columns.items()})
        sink = pa.BufferOutputStream()
        with pq.ParquetWriter(
            sink,
            table.schema,
            compression="zstd",
            use_dictionary=False,
            store_schema=False,
            write_page_checksum=True,
        ) as writer:
            writer.write_table(table)
            # Python's own JSON writer, since it gives every float back bit for bit.
            writer.add_key_value_metadata({_METADATA_KEY: json.dumps(self.header.model_dump())})
        return bytes(sink.getvalue())


def _to_arrow(values: NDArray[Any]) -> Any:
    """`pa.array` would import pandas, where that is installed: half a second and 40 MB."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    buffers = [None, pa.py_buffer(data.tobytes())]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def read_recording(path: Path) -> Recording:
    try:
        source = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with source:
            file = pq.ParquetFile(source, page_checksum_verification=True)
            header = _read_header(file, path)
            return Recording(header, _read_ticks(file, path, _COLUMNS[header.interface]))
    except (pa.ArrowException, OSError, ValueError, RecursionError) as error:
        reason = ascii(str(error).partition("\n")[0][:200])
        raise InputError(f"{path} is not a ring's recording, or is damaged: {reason}") from None


def _read_header(file: Any, path: Path) -> Header:
    text = (file.metadata.metadata or {}).get(_METADATA_KEY)
    if text is None:
        raise InputError(f"{path} has no sparkout metadata; use the file as the daemon wrote it")
    if len(text) > _MAX_METADATA_BYTES:
        raise InputError(f"{path} has more than {_MAX_METADATA_BYTES >> 20} MiB of metadata")
    fields = json.loads(text)
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if not isinstance(version, int):
        raise ValueError("no format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this sparkout reads up to {FORMAT_VERSION}"
        )
    try:
        return Header.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise ValueError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def _read_ticks(file: Any, path: Path, names: dict[str, str]) -> Ticks:
    if not 0 < file.metadata.num_rows <= MAX_TICKS:
        raise InputError(f"{path} has {file.metadata.num_rows} ticks, not 1 to {MAX_TICKS}")
    table = file.read(columns=list(names.values()), use_threads=False)
    ticks = blank_ticks(table.num_rows)
    for name, stored in names.items():
        if stored not in table.column_names:
            raise ValueError(f"no column {stored}")
        column = table[stored]
        if column.type != pa.from_numpy_dtype(TICK_DTYPE[name]) or column.null_count:
            raise ValueError(f"the column {stored} has gaps or the wrong type")
        ticks[name] = column.to_pylist()
    return ticks
