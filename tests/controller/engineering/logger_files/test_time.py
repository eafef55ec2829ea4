"""How time is spelled, and what is done about gaps and uneven sampling."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from controller.engineering.logger_files.logger_file import Channel
from controller.engineering.logger_files.stretches import even_stretches
from controller.engineering.logger_files.time_base import TimeBase, time_base_from
from controller.errors import InputError

# Across midnight, on a date that may be read either way round.
MOMENTS = [datetime(2026, 3, 2, 23, 59, 59) + timedelta(seconds=0.25 * i) for i in range(8)]


def table(name, times):
    return f"{name};F\n" + "".join(f"{time};{i}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S.%f",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S,%f +05:30",
        "%Y/%m/%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M:%S:%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%a, %d %b %Y %H:%M:%S.%f",
        "%Y%m%d_%H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
    ],
)
def test_stamps_give_the_period(read, spelling):
    recording = read(table("When", (each.strftime(spelling) for each in MOMENTS)))
    assert (recording.rows, recording.period_s) == (8, 0.25)
    assert recording.channel("F").time.restarts == ()


def test_a_column_of_dates_keeps_days_apart(read):
    moments = [*MOMENTS[:4], *(each + timedelta(days=1) for each in MOMENTS[:4])]
    recording = read(table("Date;Time", (f"{each:%d.%m.%Y;%H:%M:%S.%f}" for each in moments)))
    assert np.diff(recording.channel("F").time.seconds()).max() == pytest.approx(86_399.25)


def test_a_change_of_zone_and_a_bare_midnight_are_no_gaps(read):
    summer = ["2026-03-29 01:59:59 +01:00", "2026-03-29 03:00:00 +02:00"]
    assert read(table("t", summer)).period_s == 1
    midnight = ["2.3.2026 23:59:58", "2.3.2026 23:59:59", "3.3.2026", "3.3.2026 0:00:01"]
    assert read(table("t", midnight)).period_s == 1


@pytest.mark.parametrize(
    ("name", "start", "step", "period_s"),
    [
        ("Time (ms)", 0, 2, 0.002),
        ("clock_us", 4_000_000, 500, 0.0005),
        ("Zeit [min]", 0, 0.5, 30),
        ("Elapsed time", 0, 0.125, 0.125),
        ("Seconds", 0, 1, 1),
        ("timestamp", 1_772_000_000, 0.01, 0.01),
        ("timestamp", 1_772_000_000_000, 10, 0.01),
        ("timestamp", 1_772_000_000 * 10**9, 10**7, 0.01),
        ("Timestamp", 46_083.5, 1 / 86_400, 1),
        ("time", 0, 10, None),
        ("T [°C]", 20, 0.125, None),
        ("index", 0, 1, None),
    ],
)
def test_numbers_are_a_time_only_where_the_file_says_so(read, name, start, step, period_s):
    assert read(table(name, (start + step * i for i in range(9)))).period_s == period_s


def test_the_user_names_the_column_and_its_unit(read):
    text = table("time", range(0, 90, 10))
    assert "--time-unit" in read(text).notes[0]
    assert read(text, time_unit="ms").period_s == 0.01
    assert read(text, time_column="f", time_unit="s").period_s == 1
    with pytest.raises(InputError, match="the choices are 'time', 'F'"):
        read(text, time_column="x")


@pytest.mark.parametrize(
    "setting", ["Sample rate: 2 kHz", "Sampling rate [Hz]:;2000", "# dt = 0.5 ms", "tInc;5e-4"]
)
def test_a_setting_gives_the_period_where_no_column_does(read, setting):
    assert read(f"{setting}\n" + table("P", [1.5, 2.5, 3.5])).period_s == 0.0005


def judged(times_s):
    notes = []
    return time_base_from(np.array(times_s, dtype=float), notes), " ".join(notes)


def test_rounded_times_are_even():
    time, notes = judged(np.round(np.arange(3000) / 300, 3))
    assert time.period_s == pytest.approx(1 / 300, rel=1e-4)
    assert (time.uneven_s, notes) == (None, "")


def test_a_coarse_clock_is_shared_out():
    time, notes = judged(np.floor(0.7 + np.arange(95) / 10 + 1e-9))
    assert (time.start_s, time.period_s) == pytest.approx((0.7, 0.1))
    assert "repeat the time" in notes


def test_gaps_are_reported_and_left_out_of_the_period():
    time, notes = judged(np.delete(np.arange(1000), [50, *range(300, 400)]) / 100)
    assert time.period_s == pytest.approx(0.01)
    assert notes == "Gaps in the time: 2. The longest is 1.01 s, after row 299."


def test_a_row_written_twice_does_not_change_the_period():
    assert judged(np.insert(np.arange(40), 10, 10) / 100)[0].period_s == 0.01


def ramp(times_s):
    return Channel("ramp", "", np.array(times_s, dtype=float), judged(times_s)[0])


def test_short_gaps_are_bridged_and_long_ones_split():
    times_s = np.delete(np.arange(1000), [50, 51, *range(300, 400)]) / 100
    first, second = even_stretches([ramp(times_s)])
    np.testing.assert_allclose(first.values[0], np.arange(300) / 100)
    np.testing.assert_allclose(second.values[0], np.arange(400, 1000) / 100)


def test_jitter_is_reported_and_interpolated_away():
    times_s = np.arange(500) / 100 + np.random.default_rng(1).uniform(0, 0.004, 500)
    assert "uneven" in judged(times_s)[1]
    (stretch,) = even_stretches([ramp(times_s)])
    np.testing.assert_allclose(np.diff(stretch.values[0]), stretch.period_s)


def test_a_restart_of_the_clock_splits():
    channel = ramp([*np.arange(30) / 100, *np.arange(20) / 100])
    channel.values[3] = np.nan
    assert [len(each.values[0]) for each in even_stretches([channel])] == [30, 20]


def test_channels_meet_at_the_fastest_rate_where_all_have_samples():
    fast = Channel("fast", "", np.arange(100.0), TimeBase(0.0, 0.01, 100))
    slow = Channel("slow", "", np.array([20.0, 40, 60]), TimeBase(0.2, 0.2, 3))
    (stretch,) = even_stretches([slow, fast])
    np.testing.assert_allclose(stretch.values, [np.arange(20, 61)] * 2)
    assert np.shares_memory(stretch.values[1], fast.values)


def test_a_channel_without_time_needs_a_period():
    channel = Channel("P", "", np.array([1, np.nan, 3]), None)
    assert even_stretches([channel], 0.1)[0].values[0].tolist() == pytest.approx([1, 2, 3])
    with pytest.raises(InputError, match="how often 'P' was sampled"):
        even_stretches([channel])
