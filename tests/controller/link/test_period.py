import pytest

from controller.link.errors import TooSlow
from controller.link.period import PeriodChooser


def paced(trip_s, can_combine, ticks=16, pace=None):
    pace = pace or PeriodChooser(0.002)
    for _ in range(ticks):
        pace.observe(trip_s, 0.0001, can_combine)
    return pace


@pytest.mark.parametrize(
    ("trip_ms", "can_combine", "period_ms", "combined"),
    [
        (0.1, True, 2, False),
        (1.0, False, 3, False),
        (1.0, True, 3, False),
        (5.0, False, 12.5, False),
        (5.0, True, 6.5, True),
        (20.0, True, 24.5, True),
    ],
)
def test_a_slower_link_gets_a_longer_period(trip_ms, can_combine, period_ms, combined):
    pace = paced(trip_ms / 1000, can_combine)
    assert (pace.period_s * 1000, pace.combined) == (pytest.approx(period_ms), combined)


def test_a_few_slow_ticks_leave_the_period_alone():
    pace = paced(0.0001, True, ticks=13, pace=paced(0.05, True, ticks=3))
    assert (pace.period_s, pace.combined) == (0.002, False)


def test_the_period_comes_back_only_after_a_long_calm():
    pace = paced(0.0001, False, ticks=200, pace=paced(0.005, False))
    assert pace.period_s == pytest.approx(0.0125)
    assert paced(0.0001, False, ticks=100, pace=pace).period_s == 0.002


@pytest.mark.parametrize(("trip_ms", "can_combine"), [(24, False), (45, True)])
def test_a_link_that_just_fits_gets_the_longest_period(trip_ms, can_combine):
    pace = paced(trip_ms / 1000, can_combine, pace=PeriodChooser(0.05, 0.05))
    assert (pace.period_s, pace.combined, pace.has_held) == (0.05, can_combine, True)


def test_a_slower_one_is_refused():
    with pytest.raises(TooSlow, match="a tick takes 52 ms, and assist allows 50 ms"):
        paced(0.026, False, pace=PeriodChooser(0.002, 0.05))
