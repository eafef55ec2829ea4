"""A second opinion on the finish force, in case the sensor that is followed has lost gain."""

import math

from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate

_AT_FINISH_SHARE = 1.03
_SETTLING_REVS = 1.5
_SLIP_KEPT = 0.93


class GainCheck:
    def __init__(self, has_force: bool) -> None:
        self.highest_n = 0.0
        self._has_force, self._finishing_s = has_force, math.inf
        self._slip_um = 0.0  # how far the surface has lately had to be moved beyond what was cut

    def note(self, estimate: CutEstimate, stage: Stage, finish_n: float) -> None:
        if stage != Stage.FINISH:
            return
        if estimate.mean_force_n < _AT_FINISH_SHARE * finish_n:
            self._finishing_s = min(self._finishing_s, estimate.time_s)
        if estimate.time_s < self._finishing_s + _SETTLING_REVS * estimate.rev_s:
            return
        if self._has_force:
            force_n = estimate.mean_power_w / (estimate.measured_watts_per_n or math.inf)
        else:
            if estimate.correction_um is not None:
                self._slip_um = _SLIP_KEPT * self._slip_um + estimate.correction_um
            # Lost gain looks like a surface that slips away; half is put down to a sharper wheel.
            slip_n = 2 * self._slip_um / estimate.law.compliance_um_n
            force_n = (finish_n + slip_n) * estimate.true_per_sensed.mean
        self.highest_n = max(self.highest_n, force_n)
