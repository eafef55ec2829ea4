"""Reading finished size off the in-process gauge, where there is one."""

from statistics import median

from controller.config.schema import Config
from controller.core.estimation.estimate import CutEstimate
from controller.core.faults import Fault, Problem
from controller.core.learning.size import SizeModel
from controller.core.numerics.integral import Integral
from controller.core.sensing.sensing import Signals

_MIN_READINGS = 4
# Shares of the finish stock between which it is read: the force is steady there.
_FROM, _UNTIL = 0.7, 0.2


class InProcessGauge:
    """Surface plus the gauge's stock left is where size lies. It should not move as we grind."""

    def __init__(self, config: Config, size: SizeModel, offset_um: float) -> None:
        self._config, self._size, self._offset_um = config, size, offset_um
        self._readings: Integral | None = None
        self._began_s = 0.0
        self._sizes_um: list[float] = []
        self.size_um, self.size_sigma_um = size.size_um() - offset_um, size.sigma_um()
        self.doubt: Problem | None = None

    def take(self, signals: Signals, estimate: CutEstimate) -> bool:
        """True when the gauge has had its say."""
        stock_um, time_s, rev_s = signals.sample.gauge_um, estimate.time_s, estimate.rev_s
        if estimate.seated_s is None:
            return False
        share = estimate.stock_left_um / self._config.cycle.finish_stock_um
        if share < _UNTIL:
            return self._conclude()
        if share > _FROM or abs(stock_um) > -self._config.machine.home_um:
            return False
        if self._readings is None:
            self._readings, self._began_s = Integral(time_s, stock_um, 2 * rev_s), time_s
        self._readings.add(time_s, stock_um)
        if estimate.updated and time_s - self._began_s > rev_s:
            surface_um = estimate.surface_um - 0.5 * estimate.depth_um(estimate.turn.mean_force_n)
            self._sizes_um.append(self._readings.mean(rev_s) + surface_um)
        return False

    def _conclude(self) -> bool:
        sizes_um, self._sizes_um = self._sizes_um, []
        if len(sizes_um) < _MIN_READINGS:
            return False
        half, tolerance_um = len(sizes_um) // 2, self._config.part.size_tolerance_um
        early_um, late_um = median(sizes_um[:half]), median(sizes_um[half:])
        steady = abs(late_um - early_um) < 0.5 * tolerance_um
        if steady and self._size.take_in_process(late_um, tolerance_um):
            self.size_um = self._size.size_um() - self._offset_um
            self.size_sigma_um = self._size.sigma_um()
        else:
            self.doubt = Problem(Fault.SENSORS_DISAGREE, "the in-process gauge does not fit")
        return True
