import math

import pytest

from controller.contract import Stage
from controller.services.page.force_trace import MAX_POINTS, Trace
from controller.stream.ticks import unpack_ticks
from tests.shop_floor import tick


def traced(*rows):
    trace = Trace()
    trace.add(unpack_ticks(b"".join(rows)))
    return trace.as_json()


def test_a_long_cut_across_the_clocks_wrap_stays_small_and_keeps_its_peak():
    start_us = 2**32 - 1_000_000
    trace = traced(*(tick(start_us + 5000 * n, 240 if n == 1000 else 100) for n in range(6000)))
    forces, step_s = trace["force_n"], trace["step_s"]
    assert len(forces) <= MAX_POINTS
    assert len(forces) * step_s == pytest.approx(30, abs=step_s)
    assert forces.index(240) * step_s == pytest.approx(5, abs=step_s)


def test_a_cut_is_held_until_the_next_begins():
    first = tick(0, 1, Stage.GAP), tick(50_000, 180), tick(60_000, 0, Stage.UNLOAD)
    held = traced(*first, tick(70_000, 0, Stage.LOAD, part_number=2))
    assert (held["part_number"], held["cutting"], held["force_n"][-1]) == (1, False, 180)
    assert held["stages"] == [{"stage": "gap", "start_s": 0}, {"stage": "rough", "start_s": 0.05}]
    assert traced(*first, tick(80_000, 3, Stage.GAP, part_number=2))["force_n"] == [3]


def test_a_clock_that_goes_back_or_a_nan_does_not_spoil_it():
    trace = traced(tick(5_000_000, 10), tick(0, math.nan))
    assert len(trace["force_n"]) <= 6
    assert all(map(math.isfinite, trace["force_n"]))
