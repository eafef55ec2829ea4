"""A tick as one row of bytes: cheap to write in the loop, and a table to whoever reads it."""

import math
import struct
from typing import get_type_hints

import numpy as np
from numpy.typing import NDArray

from controller.contract import Advice, Command, Status
from controller.core.messages import Estimate

Ticks = NDArray[np.void]

ESTIMATE_COLUMNS = tuple(f"estimated_{name}" for name in Estimate._fields)
# Advice shares its other columns with the command. What a tick does not have is 0 or NaN.
ADVICE_COLUMNS = ("part", "override_percent", "dress")
_NO_MOVE = (math.nan,) * 4
_NOTHING = (0, 0, 0, 0, 0, *_NO_MOVE, 0, 0, 0)


def _columns(row: type) -> list[tuple[str, str]]:
    # Doubles, since a scaled signal is no longer a float32, and a replay needs every bit.
    return [(name, "q" if kind is int else "d") for name, kind in get_type_hints(row).items()]


_COLUMNS = [
    *_columns(Status),
    *((name, "d") for name in ESTIMATE_COLUMNS),
    *_columns(Command),
    *((name, "q") for name in ADVICE_COLUMNS),
    ("commanded", "?"),
]
TICK_DTYPE = np.dtype(_COLUMNS)
_ROW = struct.Struct("=" + "".join(code for _, code in _COLUMNS))


def pack_tick(status: Status, estimate: Estimate, command: Command | Advice | None) -> bytes:
    if command is None:
        return _ROW.pack(*status, *estimate, *_NOTHING, False)
    if isinstance(command, Command):
        return _ROW.pack(*status, *estimate, *command, 0, 0, 0, True)
    part, stage, override_percent, verdict, dress, heartbeat = command
    shared = heartbeat, stage, 0, 0, verdict
    return _ROW.pack(*status, *estimate, *shared, *_NO_MOVE, part, override_percent, dress, True)


def unpack_ticks(rows: bytes) -> Ticks:
    return np.frombuffer(rows, TICK_DTYPE)


def blank_ticks(count: int) -> Ticks:
    ticks = np.zeros(count, TICK_DTYPE)
    for name in (name for name, code in _COLUMNS if code == "d"):
        ticks[name] = math.nan
    return ticks


def statuses(ticks: Ticks) -> list[Status]:
    return [Status(*row) for row in ticks[list(Status._fields)].tolist()]
