"""Reading finished size off the in-process gauge, where there is one."""

import math
from statistics import median

from controller.core.integral import Integral
from controller.core.job import Job

_MIN_READINGS = 4
# Shares of the finish stock between which it is read: the force is steady there.
_FROM, _UNTIL = 0.7, 0.2


class InProcessGauge:
    """Surface plus the gauge's stock left is where size lies. It should not move as we grind."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._readings: Integral | None = None
        self._began_s = 0.0
        self._sizes_um: list[float] = []

    def take(self, stock_um: float) -> float | None:
        """Returns size once, when it is known: infinite if the gauge did not follow the cut."""
        job = self._job
        estimator = job.estimator
        time_s, rev_s = estimator.time_s, estimator.rev_s
        share = job.stock_left_um / job.config.cycle.finish_stock_um
        if share < _UNTIL:
            return self._size_um()
        if share > _FROM or abs(stock_um) > -job.config.machine.home_um:
            return None
        if self._readings is None:
            self._readings, self._began_s = Integral(time_s, stock_um, 2 * rev_s), time_s
        self._readings.add(time_s, stock_um)
        if estimator.updated and time_s - self._began_s > rev_s:
            surface_um = estimator.surface_ahead_um(-0.5 * rev_s, estimator.rate_um_s)
            self._sizes_um.append(self._readings.mean(rev_s) + surface_um)
        return None

    def _size_um(self) -> float | None:
        sizes_um, self._sizes_um = self._sizes_um, []
        if len(sizes_um) < _MIN_READINGS:
            return None
        half = len(sizes_um) // 2
        early_um, late_um = median(sizes_um[:half]), median(sizes_um[half:])
        steady = abs(late_um - early_um) < 0.5 * self._job.config.part.size_tolerance_um
        return late_um if steady else math.inf
