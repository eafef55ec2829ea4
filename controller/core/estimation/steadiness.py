"""What the force does in steady finishing that the model does not: jumps, or a drift."""

import math

from controller.core.estimation.cut_filter import CutFilter

_PEAK_PER_RMS = math.sqrt(3)  # of a sawtooth
_DRIFT_REMEMBERED_S = 0.4
_DRIFT_SIGMAS = 3.0


class Steadiness:
    def __init__(self) -> None:
        self._squares_n2 = self._counted_s = 0.0
        self._drift_n = self._drift_n2 = 0.0

    def note(self, cut_filter: CutFilter, step_s: float, noise_n2: float, stuck_n: float) -> None:
        """`noise_n2` is the least that the sensor's noise adds to a surprise.

        `stuck_n` is what the reading shows of a jump that the filter has already allowed for.
        """
        self._squares_n2 += ((cut_filter.surprise_n + stuck_n) ** 2 - noise_n2) * step_s
        self._counted_s += step_s
        gain = min(step_s / _DRIFT_REMEMBERED_S, 0.5)
        self._drift_n += gain * (-cut_filter.surprise_n - self._drift_n)
        added_n = gain * cut_filter.surprise_sigma_n
        self._drift_n2 = (1 - gain) ** 2 * self._drift_n2 + added_n**2

    def ripple_n(self, least_s: float) -> float | None:
        """The amplitude, once it has been watched for this long."""
        if self._counted_s < least_s:
            return None
        return _PEAK_PER_RMS * math.sqrt(max(self._squares_n2, 0.0) / self._counted_s)

    def shortfall_n(self) -> float:
        """By how much the reading has lately stayed below the model, beyond chance."""
        return self._drift_n - _DRIFT_SIGMAS * math.sqrt(self._drift_n2)
