"""Read a logger's file, whose format is told by its content and never by its name."""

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
)
from controller.engineering.logger_files.text.table import read_table
from controller.errors import InputError

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_REFUSED_STARTS = {
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"Rar!"): (
        "it is compressed; unpack it first"
    ),
    (b"TDSh",): "it is only the index of a TDMS file; give the .tdms file",
    (b"<?xml", b"\xef\xbb\xbf<?xml", b"<!DOC", b"<html"): "it is XML or HTML; export it as CSV",
    (b'{"', b"{\n", b"{\r", b"[{", b"[[", b"[\n", b"[\r"): "it is JSON; export it as CSV",
    (b"SQLite format",): "it is a database; `sparkout report` reads the part log",
    (b"version https://git-lfs",): "it is a Git LFS pointer; fetch the file itself",
}


def read_logger_file(
    path: Path, hints: FormatHints | None = None, progress: Progress | None = None
) -> LoggerFile:
    """Raises InputError, with the cause, for a file that cannot be read with confidence."""
    hints = hints or FormatHints()
    notes: list[str] = []
    try:
        name, tables = _read_tables(path, hints, progress or (lambda _: None), notes)
        channels = [each for table in tables for each in channels_from(table, hints, notes)]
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
        start = file.read(32)
        file.seek(0)
        for starts, reason in _REFUSED_STARTS.items():
            if start.startswith(starts):
                raise InputError(reason)
        if start.startswith(b"TDSm"):
            from controller.engineering.logger_files.tdms import read_tdms

            return "NI TDMS", read_tdms(file, progress, notes)
        if start.startswith(b"PAR1\x15"):
            from controller.engineering.logger_files.parquet import read_parquet

            name, columns = read_parquet(path, progress)
        elif start.startswith(_WORKBOOK_STARTS):
            from controller.engineering.logger_files.excel import read_workbook

            name, columns = read_workbook(file, hints, progress, notes)
        else:
            name, columns = read_table(file, hints.decimal, progress, notes)
    return name, [columns]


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
