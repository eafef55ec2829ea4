import time

import pytest

from controller.daemon import tick_timer
from controller.daemon.tick_timer import Metronome


@pytest.fixture(params=["linux", "darwin"])
async def metronome(request, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(tick_timer.sys, "platform", request.param)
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
