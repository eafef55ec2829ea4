"""Made-up entries for a part log."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from controller.contract import Verdict
from controller.core.messages import Identified, RingFinished, SlideMeasured, Value
from controller.stream.batch import Entry

START = datetime(2026, 3, 2, 6, tzinfo=UTC)
SLIDE = SlideMeasured(61.0, 480.0, 4.2, 0.5, forward_only=True)

_RING = RingFinished(
    part_number=1,
    strategy="adaptive",
    verdict=Verdict.GOOD,
    reason="",
    fault=None,
    cycle_s=4.0,
    stage_s={"load": 1.5, "gap": 0.25, "rough": 2.0, "finish": 1.25, "spark_out": 0.5},
    stock_um=150.0,
    peak_force_n=181.0,
    peak_finish_force_n=71.0,
    peak_power_w=2200.0,
    predicted_error_um=0.25,
    parts_since_dress=3,
    identified=Identified(
        Value(6.0, 0.1), Value(3.6, 0.2), Value(20.0, 2.0), Value(2.8, 0.05), 0.6, 0.9
    ),
)


def ring(number, **changes):
    return replace(_RING, part_number=number, **changes)


def at(seconds, event):
    return Entry(START + timedelta(seconds=seconds), event)
