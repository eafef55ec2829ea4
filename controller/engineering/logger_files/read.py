"""Read a logger's file, whose format is told by its content and never by its name."""

import re
import struct
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from controller.engineering.logger_files.columns import Column, channels_from, listed
from controller.engineering.logger_files.limits import MAX_FILE_BYTES, check_limit
from controller.engineering.logger_files.logger_file import (
    Channel,
    FormatHints,
    LoggerFile,
    Progress,
    find_name,
)
from controller.engineering.logger_files.refused import refuse_known_format
from controller.engineering.logger_files.text.table import UFF_START, read_text
from controller.errors import InputError

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MATLAB_START = re.compile(rb"MATLAB [57]\.\d MAT-file|.{124}(\x00\x01IM|\x01\x00MI)", re.DOTALL)


def read_logger_file(
    path: Path, hints: FormatHints | None = None, progress: Progress | None = None
) -> LoggerFile:
    """Raises InputError, with the cause, for a file that cannot be read with confidence."""
    hints = hints or FormatHints()
    notes: list[str] = []
    try:
        name, tables = _read_tables(path, hints, progress or (lambda _: None), notes)
        meant = [_is_meant(hints, table) for table in tables]
        channels = [
            channel
            for table, is_meant in zip(tables, meant, strict=True)
            for channel in channels_from(
                table, hints if is_meant or not any(meant) else FormatHints(), notes
            )
        ]
        if not channels:
            raise InputError(" ".join(["it has no channel of numbers.", *notes]))
    except InputError as error:
        raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    channels = _named_apart(channels)
    notes += missing_notes(channels)
    return LoggerFile(name, channels, list(dict.fromkeys(notes)))


def _read_tables(
    path: Path, hints: FormatHints, progress: Progress, notes: list[str]
) -> tuple[str, list[list[Column]]]:
    """Each library is imported only for its own format."""
    if path.is_dir():
        from controller.engineering.logger_files.parquet import read_folder

        name, columns = read_folder(path, progress, notes)
        return name, [columns]
    check_limit(path.stat().st_size, MAX_FILE_BYTES, "bytes")
    if not path.is_file():
        raise InputError("it is a pipe or a device; save it as a file first")
    with path.open("rb") as file:
        start = file.read(256)
        file.seek(0)
        refuse_known_format(start)
        if UFF_START.match(start):
            from controller.engineering.logger_files.uff import read_uff

            return "UFF 58", read_uff(path, progress, notes)
        if _MATLAB_START.match(start) or _is_matlab_4(start):
            from controller.engineering.logger_files.matlab.variables import read_matlab

            return "MATLAB", read_matlab(path, notes)
        if start.startswith(b"TDSm"):
            from controller.engineering.logger_files.tdms import read_tdms

            return "NI TDMS", read_tdms(file, progress, notes)
        if start.startswith(b"PAR1\x15"):
            from controller.engineering.logger_files.parquet import read_parquet

            name, columns = read_parquet(path, progress)
            return name, [columns]
        if start.startswith(_WORKBOOK_STARTS):
            from controller.engineering.logger_files.excel import read_workbook

            return read_workbook(file, hints, progress, notes)
        return read_text(file, hints.decimal, progress, notes)


def _is_matlab_4(start: bytes) -> bool:
    """It has no mark, but begins with a kind, two sizes, a flag and the length of a name."""
    for order, kinds in (("<", range(53)), (">", range(1000, 1053))):
        kind, _, _, is_complex, length = struct.unpack(f"{order}5I", start[:20].ljust(20, b"\xff"))
        if kind in kinds and is_complex < 2 and re.fullmatch(rb"\w+\0", start[20:][:length]):
            return True
    return False


def _is_meant(hints: FormatHints, table: list[Column]) -> bool:
    """Of several tables, what the user says of the time is about those that have that column."""
    if not hints.time_column:
        return any(column.is_time or column.is_unnamed for column in table)
    try:
        find_name(hints.time_column, [column.name for column in table], "column")
    except InputError:
        return False
    return True


def _named_apart(channels: list[Channel]) -> list[Channel]:
    uses: Counter[str] = Counter()
    named = []
    for channel in channels:
        uses[channel.name] += 1
        count = uses[channel.name]
        named.append(channel if count == 1 else replace(channel, name=f"{channel.name} #{count}"))
    return named


def missing_notes(channels: list[Channel]) -> list[str]:
    by_count: dict[tuple[int, int], list[str]] = {}
    for channel in channels:
        if missing := len(channel.values) - int(np.count_nonzero(np.isfinite(channel.values))):
            by_count.setdefault((missing, len(channel.values)), []).append(channel.name)
    return [
        f"Samples missing from {listed(names)}: {missing} of {rows}."
        for (missing, rows), names in by_count.items()
    ]
