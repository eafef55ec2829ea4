import time

import pytest

from controller.daemon import tick_timer
from controller.daemon.tick_timer import TickTimer


@pytest.fixture(params=["linux", "darwin"])
async def timer(request, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tick_timer.sys, "platform", request.param)
        timer = TickTimer()
    yield timer
    timer.close()


async def test_deadlines_stay_on_their_grid_whatever_the_work_takes(timer):
    start_s, periods = timer.deadline_s, 0
    for work_s in (0, 0.001, 0.011, 0, 0.003, 0):
        time.sleep(work_s)
        periods += 1 + await timer.wait(0.002)
        assert timer.deadline_s == pytest.approx(start_s + periods * 0.002, abs=1e-7)
        assert time.monotonic() > timer.deadline_s - 1e-5
    assert periods >= 6 + 4


@pytest.mark.parametrize(("since_s", "skipped"), [(100, 0), (149, 0), (251, 2), (1040, 9)])
async def test_a_tick_more_than_half_a_period_late_is_skipped(timer, since_s, skipped):
    class NoWaiting:
        async def until(self, _):
            pass

    real, timer._timer = timer._timer, NoWaiting()
    timer.deadline_s -= since_s
    assert await timer.wait(100) == skipped
    timer._timer = real
