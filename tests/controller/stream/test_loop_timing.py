import math

from controller.stream.loop_timing import Histogram


def test_quantiles_are_upper_bounds():
    histogram = Histogram()
    assert math.isnan(histogram.quantile_s(0.5))
    for duration_s in [90e-6] * 98 + [1.1e-3, 7.0]:
        histogram.add(duration_s)
    assert [histogram.quantile_s(share) for share in (0.5, 0.99, 1)] == [100e-6, 1.25e-3, 7.0]
