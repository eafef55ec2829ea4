"""How the wheel changes from ring to ring, and what a dress gives back."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.engineering.identify.cuts import Stroke
from controller.engineering.identify.cycles import Cycle
from controller.engineering.identify.estimate import (
    Estimate,
    Finding,
    Reading,
    Undetermined,
    t_95,
    trusted,
)
from controller.engineering.identify.trace import SIGMA_PER_MAD, Floats

_BEFORE, _AFTER = 4, 3  # the rings compared across a dress
_JUMP_SIGMAS = 4.0
_MIN_JUMP = 0.12
_MIN_SPARE_RINGS = 3


class WheelHistory(NamedTuple):
    run: NDArray[np.intp]  # goes up by one at each dress
    age: Floats  # rings since the dress, or since the recording began
    age_known: NDArray[np.bool_]
    evidence: str


class Drift(NamedTuple):
    per_ring_percent: Finding
    at_dress_percent: Finding


def wheel_history(cycles: Sequence[Cycle], strokes: Sequence[Stroke]) -> WheelHistory:
    counts = [cycle.cut.parts_since_dress for cycle in cycles]
    if None not in counts and (len(counts) == 1 or len(set(counts)) > 1):  # else it is not wired
        age = np.array(counts, dtype=float)
        falls = np.diff(age, prepend=np.inf)
        dressed = (falls < 0) | (age == 0)
        known = np.ones(len(age), dtype=bool)
        return WheelHistory(np.cumsum(dressed) - 1, age, known, "the machine's part counter")

    dressed, evidence = _after_dressing_pass(cycles, strokes), "strokes that pass the work's place"
    if not dressed.any():
        rates = np.log([cycle.readings["removal_rate_um_s"].value for cycle in cycles])
        dressed, evidence = _jumps(rates), "jumps in the removal rate"
    index = np.arange(len(cycles))
    age = (index - np.maximum.accumulate(np.where(dressed, index, 0))).astype(float)
    run = np.cumsum(dressed)
    return WheelHistory(run - run[0], age, run > 0, evidence)


def drift_of(readings: Sequence[Reading], history: WheelHistory) -> Drift:
    """One slope for all dress lives, each with its own level, in percent of the mean."""
    values = np.array([reading.value for reading in readings])
    keep = trusted(readings)
    _, run = np.unique(history.run[keep], return_inverse=True)
    percent, age = 100 * values[keep] / values[keep].mean(), history.age[keep]
    rings = np.bincount(run)
    mean_age, mean = np.bincount(run, age) / rings, np.bincount(run, percent) / rings
    older, spare = age - mean_age[run], len(age) - len(rings) - 1
    if spare < _MIN_SPARE_RINGS or not older.any():
        too_few = Undetermined("too few cycles between dresses")
        return Drift(too_few, too_few)

    spread = older @ older
    slope = older @ percent / spread
    noise = t_95(spare) * math.sqrt(np.sum((percent - mean[run] - slope * older) ** 2) / spare)
    per_ring = Estimate.around(slope, noise / math.sqrt(spread))
    if len(rings) == 1:
        return Drift(per_ring, Undetermined("no dress was seen between two cycles"))

    # From the trend at the last ring before each dress to the trend at the first one after it.
    firsts = np.flatnonzero(np.diff(run)) + 1
    lever = float(np.mean(older[firsts] - older[firsts - 1]))
    step = (mean[-1] - mean[0]) / len(firsts) + slope * lever
    variance = (1 / rings[0] + 1 / rings[-1]) / len(firsts) ** 2 + lever**2 / spread
    return Drift(per_ring, Estimate.around(step, noise * math.sqrt(variance)))


def _after_dressing_pass(cycles: Sequence[Cycle], strokes: Sequence[Stroke]) -> NDArray[np.bool_]:
    """A stroke that goes well past where every cut ends, yet cuts nothing, went to the dresser."""
    place = {id(cycle.cut): index for index, cycle in enumerate(cycles)}
    beyond_um = max(2 * cycle.cut.position_um.max() - cycle.fit.surface_um for cycle in cycles)
    dressed = np.zeros(len(cycles), dtype=bool)
    pending = False
    for stroke in strokes:
        if id(stroke.cut) in place:
            dressed[place[id(stroke.cut)]], pending = pending, False
        elif stroke.deepest_um > beyond_um:
            pending = True
    return dressed


def _jumps(log_rates: Floats) -> NDArray[np.bool_]:
    """Where the wheel suddenly bites harder than hardness alone would explain."""
    dressed = np.zeros(len(log_rates), dtype=bool)
    if len(log_rates) < _BEFORE + 2:
        return dressed
    steps = np.diff(log_rates)
    noise = SIGMA_PER_MAD * np.median(np.abs(steps - np.median(steps))) / math.sqrt(2)
    for index in np.argsort(-steps) + 1:
        before, after = log_rates[max(0, index - _BEFORE) : index], log_rates[index:][:_AFTER]
        doubt = noise * math.sqrt(1 / len(before) + 1 / len(after))
        jump = min(np.median(after) - np.median(before), steps[index - 1])
        nearby = dressed[max(0, index - 2) : index + 3].any()
        dressed[index] = jump > max(_JUMP_SIGMAS * doubt, _MIN_JUMP) and not nearby
    return dressed
