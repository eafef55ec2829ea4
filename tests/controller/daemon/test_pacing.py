import math
import time

import pytest

from controller.daemon import pacing
from controller.daemon.pacing import Metronome, Pace
from controller.daemon.timing import Histogram


def paced(trip_s, can_combine, ticks=16, pace=None):
    pace = pace or Pace(0.002)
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


@pytest.fixture(params=["linux", "darwin"])
async def metronome(request, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(pacing.sys, "platform", request.param)
        metronome = Metronome()
    yield metronome
    metronome.close()


async def test_deadlines_stay_on_their_grid_whatever_the_work_takes(metronome):
    start_s, periods = metronome.deadline_s, 0
    for work_s in (0, 0.001, 0.011, 0, 0.003, 0):
        time.sleep(work_s)
        periods += 1 + await metronome.wait(0.002)
        assert metronome.deadline_s == pytest.approx(start_s + periods * 0.002, abs=1e-7)
        assert time.monotonic() > metronome.deadline_s - 1e-5
    assert periods >= 6 + 4


@pytest.mark.parametrize(("since_s", "skipped"), [(100, 0), (149, 0), (251, 2), (1040, 9)])
async def test_a_tick_more_than_half_a_period_late_is_skipped(metronome, since_s, skipped):
    class NoWaiting:
        async def until(self, _):
            pass

    timer, metronome._timer = metronome._timer, NoWaiting()
    metronome.deadline_s -= since_s
    assert await metronome.wait(100) == skipped
    metronome._timer = timer


def test_quantiles_are_upper_bounds():
    histogram = Histogram()
    assert math.isnan(histogram.quantile_s(0.5))
    for duration_s in [90e-6] * 98 + [1.1e-3, 7.0]:
        histogram.add(duration_s)
    assert [histogram.quantile_s(share) for share in (0.5, 0.99, 1)] == [100e-6, 1.25e-3, 7.0]
