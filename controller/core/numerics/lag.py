"""A first-order lag, stepped exactly."""

import math


def lagged(output: float, start: float, end: float, step_s: float, lag_s: float) -> float:
    """The output after a step in which the input went straight from `start` to `end`."""
    trail = (end - start) * lag_s / step_s
    return end - trail + (output - start + trail) * math.exp(-step_s / lag_s)
