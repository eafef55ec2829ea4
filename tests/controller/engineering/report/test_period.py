import time
from datetime import datetime

import pytest

from controller.engineering.report.period import local_text, windows
from controller.errors import InputError

NOW = datetime(2026, 3, 10, 9, 0)


@pytest.fixture(autouse=True)
def central_europe():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def spans(start=None, end=None, shift=None):
    found = windows(start, end, shift, NOW)
    return [(local_text(w.start_ms)[5:16], (w.end_ms - w.start_ms) / 3.6e6) for w in found]


def test_a_bare_date_covers_its_whole_local_day():
    assert spans("2026-03-02", "2026-03-02") == [("03-02T00:00", 24)]
    assert spans("2026-03-29", "2026-03-29") == [("03-29T00:00", 23)]
    assert spans("2026-03-02T06:00Z", "2026-03-02 14:00") == [("03-02T07:00", 7)]


def test_a_shift_is_the_latest_that_has_begun():
    assert spans(shift="06:00-14:00") == [("03-10T06:00", 8)]
    assert spans(shift="14-22") == [("03-09T14:00", 8)]


def test_a_night_shift_crosses_midnight_and_the_change_of_clocks():
    assert spans("2026-03-28", "2026-03-29", "22-6") == [("03-28T22:00", 7), ("03-29T22:00", 8)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["02/03/2026"], "such as 2026-03-02"),
        ([None, "9999-12-31"], "such as 2026-03-02"),
        (["2026-03-03", "2026-03-02"], "is not before"),
        ([None, None, "25:00-06:00"], "two times of day"),
        (["2026-03-02T06:00", None, "6-14"], "dates without a time"),
        (["1980-01-01", None, "6-14"], "at most"),
    ],
)
def test_a_bad_period_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        spans(*arguments)
