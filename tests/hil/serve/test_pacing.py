import pytest

from hil.serve.pacing import Paced


class Stopwatch:
    time_s = 0.0

    def advance(self, dt_s):
        self.time_s += dt_s

    def status(self):
        return self.time_s


async def test_a_stall_slips_the_clock_and_is_counted():
    wall = iter([50.0, 50.002, 50.012, 50.312, 50.314])
    paced = Paced(Stopwatch(), clock=lambda: next(wall))
    await paced.keep_time(lambda: True)
    assert [paced.status() for _ in range(4)] == pytest.approx([0.002, 0.012, 0.017, 0.019])
    assert paced.lag.stalls == 1
    assert paced.lag.longest_s == pytest.approx(0.3)
    assert paced.lag.slipped_s == pytest.approx(0.295)
