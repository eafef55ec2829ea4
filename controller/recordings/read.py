"""Read a recording."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from controller.errors import InputError
from controller.recordings.recording import Channel, Progress, Recording, Spelling
from controller.recordings.time_base import time_base_from
from controller.recordings.units import seconds_per, unit_in, without_unit


def read_recording(
    path: Path, spelling: Spelling | None = None, progress: Progress | None = None
) -> Recording:
    try:
        table = csv.read_csv(path)
    except (OSError, pa.ArrowInvalid) as error:
        raise InputError(f"{path}: {error}") from error
    columns = {
        name: np.array(table[name].to_numpy(), dtype=np.float64)
        for name in table.column_names
        if pa.types.is_floating(table[name].type) or pa.types.is_integer(table[name].type)
    }
    notes: list[str] = []
    time = None
    for name in list(columns):
        if without_unit(name).casefold() in ("t", "time"):
            time = time_base_from(columns.pop(name) * (seconds_per(unit_in(name)) or 1), notes)
    if progress:
        progress(1.0)
    return Recording("CSV", [Channel(n, unit_in(n), v, time) for n, v in columns.items()], notes)
