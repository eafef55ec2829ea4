"""Reading finished size off the in-process gauge, where there is one."""

import math
from statistics import median

from controller.core.estimator import Estimator
from controller.core.integral import Integral

_MIN_READINGS = 4


class InProcessGauge:
    """Surface plus the gauge's stock left is where size lies. It should not move as we grind."""

    def __init__(self) -> None:
        self._readings: Integral | None = None
        self._began_s = 0.0
        self._sizes_um: list[float] = []

    def take(self, estimator: Estimator, stock_um: float) -> None:
        if not math.isfinite(stock_um):
            return
        time_s, rev_s = estimator.time_s, estimator.rev_s
        if self._readings is None:
            self._readings, self._began_s = Integral(time_s, stock_um, 2 * rev_s), time_s
        self._readings.add(time_s, stock_um)
        if estimator.updated and time_s - self._began_s > rev_s:
            self._sizes_um.append(self._readings.mean(rev_s) + estimator.surface_um(-0.5 * rev_s))

    def size_um(self, tolerance_um: float) -> float | None:
        """None without a gauge; infinite if its readings did not follow the grinding."""
        if len(self._sizes_um) < _MIN_READINGS:
            return None
        half = len(self._sizes_um) // 2
        early_um, late_um = median(self._sizes_um[:half]), median(self._sizes_um[half:])
        return late_um if abs(late_um - early_um) < 0.5 * tolerance_um else math.inf
