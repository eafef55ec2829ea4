"""The slide: a set point that ramps to the target, and a drive that lags behind it."""

import math


class Slide:
    """Its travel is counted from home."""

    def __init__(self, lag_s: float, step_s: float) -> None:
        self.travel_um = self._set_point_um = 0.0
        self._step_s = step_s
        self._share = -math.expm1(-step_s / lag_s)

    def move(self, steps: int, target_um: float, feed_um_s: float) -> list[float]:
        """The travel after each step."""
        travel_um, set_point_um, share = self.travel_um, self._set_point_um, self._share
        stride_um = feed_um_s * self._step_s
        travels_um = []
        for _ in range(steps):
            if set_point_um + stride_um < target_um:
                set_point_um += stride_um
            elif set_point_um - stride_um > target_um:
                set_point_um -= stride_um
            else:
                set_point_um = target_um
            travel_um += share * (set_point_um - travel_um)
            travels_um.append(travel_um)
        self.travel_um, self._set_point_um = travel_um, set_point_um
        return travels_um
