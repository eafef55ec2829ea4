"""A tick as one row of bytes: cheap to write in the loop, and a table to whoever reads it."""

import math
import struct
from typing import get_type_hints

import numpy as np
from numpy.typing import NDArray

from controller.contract import Command, Status
from controller.core.messages import Estimate

Ticks = NDArray[np.void]

ESTIMATE_COLUMNS = tuple(f"estimated_{name}" for name in Estimate._fields)
_NO_COMMAND = Command(0, 0, 0, 0, 0, math.nan, math.nan, math.nan, math.nan)


def _columns(row: type) -> list[tuple[str, str]]:
    # Doubles, since a scaled signal is no longer a float32, and a replay needs every bit.
    return [(name, "q" if kind is int else "d") for name, kind in get_type_hints(row).items()]


_COLUMNS = [
    *_columns(Status),
    *((name, "d") for name in ESTIMATE_COLUMNS),
    *_columns(Command),
    ("commanded", "?"),
]
TICK_DTYPE = np.dtype(_COLUMNS)
_ROW = struct.Struct("=" + "".join(code for _, code in _COLUMNS))


def pack_tick(status: Status, estimate: Estimate, command: Command | None) -> bytes:
    return _ROW.pack(*status, *estimate, *(command or _NO_COMMAND), command is not None)


def unpack_ticks(rows: bytes) -> Ticks:
    return np.frombuffer(rows, TICK_DTYPE)


def statuses(ticks: Ticks) -> list[Status]:
    return [Status(*row) for row in ticks[list(Status._fields)].tolist()]
