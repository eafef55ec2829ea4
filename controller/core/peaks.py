"""The highest forces and power of one cut, as true means over one revolution."""

import math

from controller.contract import Stage
from controller.core.job import Job

FORCE_MARGIN = 1.10  # how far over its stage's force a good ring may go
_AT_FINISH_SHARE = 1.03
_SETTLING_REVS = 1.5


class Peaks:
    def __init__(self) -> None:
        self.force_n = self.finish_force_n = self.power_w = 0.0
        self.hidden_finish_force_n = 0.0  # if the sensor that the cycle follows has lost gain
        self._finishing_s = math.inf

    def note(self, job: Job, stage: Stage) -> None:
        estimator, cycle = job.estimator, job.config.cycle
        force_n = estimator.mean_force_n * job.true_per_sensed.mean
        self.force_n = max(self.force_n, force_n)
        self.power_w = max(self.power_w, estimator.mean_power_w)
        if job.stock_left_um < cycle.min_finish_stock_um:
            self.finish_force_n = max(self.finish_force_n, force_n)
        if stage == Stage.FINISH and estimator.mean_force_n < _AT_FINISH_SHARE * job.finish_n:
            self._finishing_s = min(self._finishing_s, estimator.time_s)
        if estimator.time_s < self._finishing_s + _SETTLING_REVS * estimator.rev_s:
            estimator.surface.slip_um = 0.0
        elif stage == Stage.FINISH:
            self.hidden_finish_force_n = max(self.hidden_finish_force_n, _second_opinion_n(job))

    def rescale(self, factor: float) -> None:
        self.force_n *= factor
        self.finish_force_n *= factor


def _second_opinion_n(job: Job) -> float:
    estimator = job.estimator
    if estimator.sensors.has_force:
        return estimator.mean_power_w / (estimator.sensors.measured_watts_per_n() or math.inf)
    # Lost gain looks like a surface that slips away; half of that is put down to a sharper wheel.
    slip_n = 2 * estimator.surface.slip_um / estimator.surface.compliance_um_n
    return (job.finish_n + slip_n) * job.true_per_sensed.mean
