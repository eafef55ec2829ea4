"""The force through one cut, thinned to what a screen can show."""

import math
from typing import Any

import numpy as np

from controller.contract import ASSIST_CONTRACT_VERSION, CLOCK_WRAP_US, WATCHDOG_S, Stage
from controller.stream.ticks import Ticks

MAX_POINTS = 400

_FIRST_STEP_S = 0.02
_CUTTING = range(Stage.GAP, Stage.SPARK_OUT + 1)


class Trace:
    """Holds the cut in progress, or the last one until the next begins."""

    def __init__(self) -> None:
        self._cutting = False
        self._begin(None, 0)

    def add(self, ticks: Ticks) -> None:
        # An assisted machine shows its own stage there. The advice is "gap" while it still loads.
        assisted = ticks["contract_version"] == ASSIST_CONTRACT_VERSION
        stages = np.where(assisted, ticks["request_done"], ticks["stage"]).tolist()
        columns = ticks[["part_number", "clock_us", "estimated_force_n"]].tolist()
        for stage, (part_number, clock_us, force_n) in zip(stages, columns, strict=True):
            cutting = stage in _CUTTING
            if cutting and not (self._cutting and part_number == self._part_number):
                self._begin(part_number, clock_us)
            self._cutting = cutting
            if cutting:
                self._extend(stage, clock_us, force_n if math.isfinite(force_n) else 0.0)

    def as_json(self) -> dict[str, Any]:
        return {
            "part_number": self._part_number,
            "cutting": self._cutting,
            "step_s": self._step_s,
            "force_n": self._force_n,
            "stages": [
                {"stage": Stage(stage).name.lower(), "start_s": round(start_s, 3)}
                for stage, start_s in self._stages
            ],
        }

    def _begin(self, part_number: int | None, clock_us: int) -> None:
        self._part_number = part_number
        self._clock_us = clock_us
        self._time_s = 0.0
        self._step_s = _FIRST_STEP_S
        self._force_n: list[float] = []  # the highest of each step, so that no peak is hidden
        self._stages: list[tuple[int, float]] = []

    def _extend(self, stage: int, clock_us: int, force_n: float) -> None:
        # A clock that jumps must not stretch the plot.
        self._time_s += min((clock_us - self._clock_us) % CLOCK_WRAP_US / 1e6, WATCHDOG_S)
        self._clock_us = clock_us
        if not self._stages or (stage != self._stages[-1][0] and len(self._stages) < MAX_POINTS):
            self._stages.append((stage, self._time_s))
        if self._time_s / self._step_s >= MAX_POINTS:
            self._step_s *= 2
            self._force_n = [max(self._force_n[i : i + 2]) for i in range(0, len(self._force_n), 2)]
        force_n = round(force_n, 1)
        self._force_n += [force_n] * (int(self._time_s / self._step_s) + 1 - len(self._force_n))
        self._force_n[-1] = max(self._force_n[-1], force_n)
