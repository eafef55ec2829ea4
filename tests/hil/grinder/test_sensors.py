import math
from itertools import pairwise
from statistics import fmean, stdev

import pytest

from controller.contract import Request, State
from controller.errors import InputError
from hil.grinder.faults import SignalFault
from hil.grinder.gauge import PostProcessGauge
from hil.grinder.traits import draw_traits
from tests.hil.grinder.pendant import EXAMPLE, Pendant


def test_machines_span_the_stated_ranges():
    machines = [draw_traits(EXAMPLE, seed) for seed in range(200)]
    for name, low, high in [
        ("stiffness_n_um", 4.5, 7.5),
        ("force_exponent", 0.7, 1.0),
        ("bite_loss", 0.4, 0.5),
        ("wheel_life_parts", 8, 60),
        ("growth_um", -2, 2),
    ]:
        values, near = [getattr(each, name) for each in machines], 0.1 * (high - low)
        assert low <= min(values) < low + near
        assert high - near < max(values) <= high


def test_an_override_changes_nothing_else_and_a_bad_one_is_named():
    drawn, changed = draw_traits(EXAMPLE, 3), draw_traits(EXAMPLE, 3, {"stiffness_n_um": 4.5})
    assert changed == drawn.model_copy(update={"stiffness_n_um": 4.5})
    with pytest.raises(InputError, match="did you mean stiffness_n_um"):
        draw_traits(EXAMPLE, 3, {"stifness_n_um": 4.5})


def test_a_seed_gives_the_same_blanks_however_they_are_ground():
    def stocks(seed, wait_s):
        pendant = Pendant(seed=seed, plain=False)
        return [pendant.load().hold(wait_s) and pendant.unload().stock_um for _ in range(4)]

    assert stocks(1, 0.01) == stocks(1, 0.1) != stocks(2, 0.01)
    assert all(130 <= stock_um <= 180 for stock_um in stocks(1, 0.01))


def test_power_is_held_noisy_and_drops_out():
    pendant = Pendant(power_period_ms=10, power_noise_w=12, power_dropout_share=0.05)
    readings = [status.power_w for status in pendant.hold(5)]
    updates = [new for old, new in pairwise(readings) if new != old]
    assert len(updates) == pytest.approx(500, abs=5)
    assert 12 < updates.count(0) < 40
    assert stdev(each for each in updates if each) == pytest.approx(12, rel=0.15)


def test_power_lags_by_the_transducers_time_constant():
    pendant = Pendant(coolant_drag_w=100, power_lag_ms=60)
    pendant.ask(Request.LOAD)
    assert pendant.hold(0.058)[-1].power_w == pytest.approx(900 + 100 * (1 - 1 / math.e), abs=0.1)


def test_zeros_drift_and_carry_ripple():
    pendant = Pendant(warm_up_s=1, idle_drift_w=-60, force_drift_n=5, force_ripple_n=2)
    pendant.plant.advance(5)
    statuses = pendant.hold(1)
    assert statuses[-1].power_w == pytest.approx(840, abs=1)
    assert fmean(status.force_n for status in statuses) == pytest.approx(5, abs=1)
    assert stdev(status.force_n for status in statuses) == pytest.approx(math.sqrt(2), rel=0.05)


def test_absent_sensors_read_nan():
    pendant = Pendant({"sensors": {"force_sensor": False}}, post_process_gauge=False).load()
    pendant.unload()
    status = pendant.load().status
    assert all(map(math.isnan, (status.force_n, status.gauge_um, status.measured_error_um)))
    assert Pendant(in_process_gauge=True).load().tick().gauge_um == 155


def test_the_gauge_is_late_and_sometimes_wild_or_silent():
    traits = {"gauge_late_parts": 2, "gauge_wild_share": 0.1, "gauge_skip_share": 0.1}
    gauge, readings = PostProcessGauge(draw_traits(EXAMPLE, 1, traits), 1), {}
    for part in range(1, 503):
        gauge.take(part, 1.0)
        if gauge.part_number == part - 2 > 0:
            readings[gauge.part_number] = gauge.error_um
    sound = [error_um for error_um in readings.values() if abs(error_um - 1) < 2]
    assert len(readings) == pytest.approx(450, abs=20)
    assert len(sound) / len(readings) == pytest.approx(0.9, abs=0.04)
    assert 0.08 < stdev(sound) < 0.33


def in_the_cut(**traits):
    pendant = Pendant(**traits).load()
    pendant.move(-137)
    pendant.hold(0.5, target_um=0, feed_um_s=30)
    return pendant


@pytest.mark.parametrize(
    ("fault", "reading_n"),
    [
        (SignalFault(value=math.nan), lambda true_n: math.nan),
        (SignalFault(value=-1e5), lambda true_n: -1e5),
        (SignalFault(gain=0.5, offset=3), lambda true_n: 0.5 * (true_n + 7) + 3),
        (SignalFault(dead=True), lambda true_n: 7),
    ],
)
def test_a_broken_sensor_reads_wrong_until_it_is_mended(fault, reading_n):
    pendant = in_the_cut(force_zero_n=7, force_lag_ms=0.01)
    pendant.faults.signals["force_n"] = fault
    assert pendant.tick().force_n == pytest.approx(reading_n(pendant.plant.force_n), nan_ok=True)
    pendant.faults.signals.clear()
    assert pendant.tick().force_n == pytest.approx(pendant.plant.force_n + 7)


@pytest.mark.parametrize(
    ("switch", "value", "field"),
    [
        ("signals", {"power_w": SignalFault(frozen=True)}, "power_w"),
        ("signals", {"position_um": SignalFault(frozen=True)}, "position_um"),
        ("clock_stopped", True, "clock_us"),
        ("sample_frozen", True, "force_n"),
        ("deaf", True, "heartbeat_echo"),
    ],
)
def test_a_reading_stands_still_while_the_cut_goes_on(switch, value, field):
    pendant = in_the_cut()
    before, stock_um = getattr(pendant.status, field), pendant.plant.stock_left_um
    setattr(pendant.faults, switch, value)
    assert {getattr(status, field) for status in pendant.hold(0.08)} == {before}
    assert pendant.plant.stock_left_um < stock_um - 1


@pytest.mark.parametrize(
    ("switch", "value"), [("wheel_stopped", True), ("work_stopped", True), ("bite", 0.0)]
)
def test_a_cut_that_stops_lets_the_force_climb_or_digs_in(switch, value):
    pendant = in_the_cut()
    stock_um, force_n = pendant.plant.stock_left_um, pendant.plant.force_n
    setattr(pendant.faults, switch, value)
    status = pendant.hold(0.5)[-1]
    assert pendant.plant.stock_left_um > stock_um - 1
    assert (status.wheel_speed_m_s == 0) == (switch == "wheel_stopped")
    if switch == "work_stopped":
        assert status.work_speed_rev_s == 0
        assert pendant.unload().roundness_um > 20
    else:
        assert pendant.plant.force_n == pytest.approx(force_n + 6 * 15, abs=15)


def test_the_slide_sticks_or_runs_away():
    pendant = Pendant().load()
    pendant.faults.slide_speed = 0
    assert pendant.hold(0.1, target_um=-250, feed_um_s=1000)[-1].position_um == -300
    pendant.faults.slide_speed, pendant.faults.slide_runaway_um_s = 1, 500
    assert pendant.hold(0.2)[-1].position_um == pytest.approx(-205, abs=1)


def test_faults_of_the_plc():
    pendant = Pendant(clock_start_us=0)
    pendant.faults.refuses_requests, pendant.faults.contract_version = True, 2
    pendant.plant.jump_clock(5)
    assert pendant.ask(Request.LOAD)[:5] == (2, State.EMPTY, 5_002_000, 1, 1)
