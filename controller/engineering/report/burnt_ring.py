"""Calibrating the burn models on a ring that the shop found burnt, from its recording."""

import math
import sqlite3
from pathlib import Path

import numpy as np

from controller.config.schema import Config
from controller.config.section import validate
from controller.errors import JobError
from controller.heat_limit import BurnLimit
from controller.storage.flight_recorder.names import FOLDER
from controller.storage.flight_recorder.recording import Recording, read_recording
from controller.storage.part_log.read import Record

_ROOM = 1.1  # burn began at some heat below this ring's
_MOST_FACTOR = 10.0
_LOOKS_PER_REV = 4


def burn_calibration(database: sqlite3.Connection, folder: Path, part_number: int) -> Record:
    """The least `burn_factor` by which the latest ring of this number burns, with room."""
    query = "SELECT recording FROM rings WHERE part_number = ? ORDER BY id DESC LIMIT 1"
    if (ring := database.execute(query, [part_number]).fetchone()) is None:
        raise JobError(f"the part log has no ring {part_number}")
    if not (path := folder / FOLDER / (ring[0] or "")).is_file():
        raise JobError(
            f"ring {part_number} has no recording any more; raise process.heat.burn_factor by hand"
        )
    recording = read_recording(path)
    config = validate(Config, recording.header.config, path)
    share, before = heat_share(config, recording), config.process.heat.burn_factor
    if not share > _ROOM * before / _MOST_FACTOR:
        raise JobError(
            f"ring {part_number} was not cut, or too lightly to have been burnt here: check the "
            "number, the coolant and the operation before this one"
        )
    return {
        "part_number": part_number,
        "heat_share": share,
        "burn_factor_before": before,
        "burn_factor": max(math.ceil(100 * _ROOM * before / share) / 100, before),
    }


def heat_share(config: Config, recording: Recording) -> float:
    """The most heat of any revolution, over what the stock ground off after it allowed."""
    ticks, turn_s = recording.ticks, 1 / config.part.speed_rev_s
    names = ("estimated_stock_left_um", "estimated_cutting_power_w", "estimated_force_n")
    known = np.isfinite([ticks[name] for name in names]).all(axis=0)
    time_s, (stock_um, power_w, force_n) = recording.time_s[known], (ticks[n][known] for n in names)
    if not len(time_s):
        return 0.0
    burn, shares = BurnLimit(config), [0.0]
    # The first revolution is left out: the stock is hardly known in it.
    for end_s in np.arange(time_s[0] + 2 * turn_s, time_s[-1], turn_s / _LOOKS_PER_REV):
        first, last = np.searchsorted(time_s, [end_s - turn_s, end_s])
        turn = slice(first, last + 1)
        cut = power_w[turn].mean(), force_n[turn].mean(), stock_um[first] - stock_um[last]
        shares.append(burn.share(stock_um[last] - stock_um[-1], *cut))
    return float(max(shares))
