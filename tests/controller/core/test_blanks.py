import math

import pytest

from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import RingFinished
from tests.controller.core.other_grinder import SECTORS
from tests.controller.core.rig import warmed

pytestmark = pytest.mark.parametrize("sensor", [True, False])


def grind(sensor, stock_um, lobes=2, lobe_um=0.0, phase=0.0):
    rig = warmed(sensor, 6.0)
    grinder = rig.grinder
    grinder.stock = grinder.mean = stock_um
    angles = (lobes * math.tau * sector / SECTORS + phase for sector in range(SECTORS))
    grinder.profile = [stock_um + lobe_um * math.cos(angle) for angle in angles]
    record, truth = rig.finish_ring().seen(RingFinished)[-1], grinder.rings[-1]
    assert grinder.highest_n < 260
    assert record.verdict != Verdict.GOOD or not truth.defects
    return record


def test_a_missing_ring_is_noticed(sensor):
    record = grind(sensor, -1000.0)
    assert (record.fault, record.verdict) == (Fault.NO_RING, Verdict.UNKNOWN)


@pytest.mark.parametrize("stock_um", [90.0, 45.0, 24.0, 5.0])
def test_an_undersize_blank_is_never_good(sensor, stock_um):
    assert grind(sensor, stock_um, lobe_um=2.0).verdict != Verdict.GOOD


@pytest.mark.parametrize("stock_um", [205.0, 270.0])
def test_an_oversize_blank_is_ground_and_named(sensor, stock_um):
    record = grind(sensor, stock_um, lobe_um=2.0)
    assert record.verdict == Verdict.GOOD
    assert "oversize" in record.reason


def test_a_blank_that_reaches_home_is_not_ground(sensor):
    assert grind(sensor, 305.0).fault == Fault.BAD_BLANK


@pytest.mark.parametrize(("lobes", "lobe_um"), [(1, 20.0), (2, 20.0), (3, 18.0)])
@pytest.mark.parametrize("phase", [0.0, 2.0, 4.0])
def test_a_badly_out_of_round_blank_is_noticed(sensor, lobes, lobe_um, phase):
    record = grind(sensor, 160.0, lobes, lobe_um, phase)
    noticed = "out of round" in record.reason or record.fault == Fault.BAD_BLANK
    # Power lags too much to show three lobes reliably; then they must have been ground off.
    assert noticed or (lobes == 3 and not sensor and record.verdict == Verdict.GOOD)
