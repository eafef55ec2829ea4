"""Where readings lie and how far they scatter, by medians, so that dropouts count for nothing."""

from collections.abc import Sequence
from statistics import median


def middle_and_spread(values: Sequence[float]) -> tuple[float, float]:
    """The median, and the median distance from it."""
    middle = median(values)
    return middle, median([abs(value - middle) for value in values])
