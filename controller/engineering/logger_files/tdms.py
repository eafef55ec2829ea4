"""NI TDMS files, with their scaling applied."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from controller.engineering.logger_files.columns import Column
from controller.engineering.logger_files.limits import MAX_VALUES, check_limit
from controller.engineering.logger_files.logger_file import Progress
from controller.engineering.logger_files.units import seconds_per, unit_in
from controller.errors import InputError


def read_tdms(file: BinaryIO, progress: Progress, notes: list[str]) -> list[list[Column]]:
    """The columns of each group. A name that several groups have gets its group's in front."""
    try:
        with _warnings_into(notes), TdmsFile.open(file) as tdms:
            channels = [channel for group in tdms.groups() for channel in group.channels()]
            check_limit(sum(map(len, channels)), MAX_VALUES, "values")
            if tdms.file_status.incomplete_final_segment:
                notes.append("The file is cut off, and was read as far as it goes.")
            uses = Counter(channel.name for channel in channels)
            tables: dict[tuple[str, bool], list[Column]] = {}
            for done, channel in enumerate(channels, 1):
                column = _column(channel)
                if uses[channel.name] > 1 and not column.is_stamp:
                    column.name = f"{channel.group_name}/{channel.name}"
                tables.setdefault((channel.group_name, bool(column.period_s)), []).append(column)
                progress(done / len(channels))
    except InputError:
        raise
    except Exception as error:  # the library raises plain Exception too
        raise InputError(f"the TDMS file is damaged ({str(error)[:200]})") from error
    return list(tables.values())


def _column(channel: Any) -> Column:
    about = channel.properties
    unit = about.get("unit_string") or about.get("NI_UnitDescription") or unit_in(channel.name)
    column = Column(channel.name, str(unit))
    if not len(channel) or channel.dtype.kind not in "biufM":
        return column
    data = channel[:]
    if data.dtype.kind == "M":
        column.is_stamp, data = True, (data - data[0]) / np.timedelta64(1, "s")
    column.values = np.array(data, dtype=np.float64)
    # LabVIEW writes an increment of 1 for data that never had a time.
    increment, x_unit = about.get("wf_increment"), str(about.get("wf_xunit_string") or "s")
    was_timed = about.get("wf_start_time", np.datetime64("1904")) > np.datetime64("1971")
    if increment and (increment != 1 or was_timed) and (unit_s := seconds_per(x_unit)):
        column.period_s = float(increment) * unit_s
        column.start_s = float(about.get("wf_start_offset", 0.0)) * unit_s
    return column


@contextmanager
def _warnings_into(notes: list[str]) -> Iterator[None]:
    """The library only logs a scaling that it cannot apply, and the user must hear of that."""

    def divert(record: logging.LogRecord) -> bool:
        notes.append(f"npTDMS: {record.getMessage()[:200]}")
        return False

    loggers = list(log_manager.loggers.values())
    for logger in loggers:
        logger.addFilter(divert)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(divert)
