import math

import pytest

from controller.contract import STATUS_LAYOUT, Request, State, Trip, Verdict
from tests.hil.grinder.pendant import Pendant

MOVES = {
    (State.EMPTY, Request.LOAD): (State.LOADING, State.READY),
    (State.EMPTY, Request.DRESS): (State.DRESSING, State.EMPTY),
    (State.READY, Request.UNLOAD): (State.UNLOADING, State.EMPTY),
    (State.EMPTY, Request.ABORT): (State.TRIPPED, State.TRIPPED),
    (State.READY, Request.ABORT): (State.TRIPPED, State.TRIPPED),
}


@pytest.mark.parametrize("asked", [*Request, 99])
@pytest.mark.parametrize("state", [State.EMPTY, State.READY, State.TRIPPED])
def test_every_request_in_every_resting_state(state, asked):
    pendant = Pendant().reach(state)
    first, last = MOVES.get((state, asked), (state, state))
    status = pendant.ask(asked)
    assert status.state == first
    assert (status.request_done == pendant.command.request_id) == (first == last)
    status = pendant.hold(0.3)[-1]
    assert (status.state, status.request_done) == (last, pendant.command.request_id)


@pytest.mark.parametrize("state", [State.LOADING, State.UNLOADING, State.DRESSING])
def test_a_request_waits_while_the_machine_is_busy(state):
    pendant = Pendant().reach(state)
    statuses = pendant.hold(0.15, request=Request.ABORT, request_id=77)
    assert {status.state for status in statuses} == {state}
    status = pendant.hold(0.1)[-1]
    assert (status.state, status.trip, status.request_done) == (State.TRIPPED, Trip.ABORTED, 77)


def test_counters():
    pendant = Pendant()
    assert pendant.ask(Request.LOAD).part_number == 1
    assert pendant.hold(1)[-1][6:8] == (0, 1)
    pendant.unload()
    assert pendant.hold(1)[-1][6:8] == (1, 1)
    pendant.do(Request.DRESS)
    assert pendant.status[6:8] == (0, 1)


def test_the_watchdog_wants_a_changed_heartbeat_within_100_ms():
    pendant = Pendant().load()
    pendant.move(-200)
    states = []
    for _ in range(52):
        pendant.plant.write(pendant.command._replace(target_um=-150))
        pendant.plant.advance(0.002)
        states.append(pendant.status.state)
    assert states.index(State.TRIPPED) == 49
    assert pendant.status.trip == Trip.WATCHDOG
    assert pendant.status.position_um < -199
    pendant.plant.advance(0.2)
    assert pendant.status.position_um == pytest.approx(-300, abs=0.1)


@pytest.mark.parametrize(
    ("change", "trip"),
    [
        ({"trip_force_n": 19.0}, Trip.OVERFORCE),
        ({"trip_force_n": 21.0}, Trip.NONE),
        ({"trip_power_w": 899.0}, Trip.OVERPOWER),
        ({"trip_power_w": 901.0}, Trip.NONE),
        ({"feed_um_s": -1.0}, Trip.BAD_COMMAND),
        ({"feed_um_s": math.inf}, Trip.BAD_COMMAND),
        ({"target_um": math.nan}, Trip.BAD_COMMAND),
        ({"trip_force_n": math.nan}, Trip.BAD_COMMAND),
        ({"trip_power_w": -math.inf}, Trip.BAD_COMMAND),
    ],
)
def test_it_trips_on_raw_readings_and_bad_commands_but_only_when_ready(change, trip):
    pendant = Pendant(force_zero_n=20)
    assert pendant.hold(0.01, **change)[-1].state == State.EMPTY
    assert pendant.load().tick(**change).trip == trip
    assert pendant.status.position_um == -300


def test_the_slide_follows_only_when_ready_and_within_its_limits():
    pendant = Pendant()
    pendant.faults.ring_missing = True
    assert pendant.hold(0.1, target_um=500, feed_um_s=1e6)[-1].position_um == -300
    pendant.do(Request.LOAD)
    # 0.2 s at the top speed, less the drive's lag of 10 ms.
    assert pendant.hold(0.2)[-1].position_um == pytest.approx(-110, abs=2.5)
    assert pendant.hold(0.4)[-1].position_um == pytest.approx(40)
    assert pendant.hold(0.1, target_um=0, feed_um_s=0)[-1].position_um == pytest.approx(40)
    assert pendant.hold(0.6, target_um=-900, feed_um_s=1000)[-1].position_um == pytest.approx(-300)


def test_a_reset_drops_the_waiting_request_and_the_ring_is_not_measured():
    pendant = Pendant().reach(State.TRIPPED)
    pendant.plant.write(pendant.command._replace(heartbeat=9999, request=1, request_id=3))
    pendant.plant.reset()
    assert pendant.tick(request=Request.LOAD, request_id=3).state == State.UNLOADING
    status = pendant.hold(0.5)[-1]
    assert (status.state, status.trip, status.request_done) == (State.EMPTY, Trip.NONE, 3)
    assert (status.part_number, status.measured_part) == (1, 0)
    (ring,) = pendant.plant.rings
    assert "trip" in ring.flaws
    assert ring.verdict == Verdict.UNKNOWN


def test_the_operator_resets_after_a_while():
    pendant = Pendant(options={"reset_after_s": 0.5})
    pendant.ask(Request.ABORT)
    assert pendant.hold(0.45)[-1].state == State.TRIPPED
    assert pendant.hold(0.1)[-1].state == State.EMPTY


def test_manual_ignores_commands_and_gives_the_ring_up_afterwards():
    pendant = Pendant().load()
    pendant.faults.manual = True
    echo = pendant.tick().heartbeat_echo
    pendant.ask(Request.ABORT, target_um=0, feed_um_s=1000)
    status = pendant.hold(0.3)[-1]
    assert (status.state, status.heartbeat_echo, status.position_um) == (State.MANUAL, echo, -300)
    pendant.faults.manual = False
    assert pendant.tick().state == State.UNLOADING


def test_in_its_own_cycle_it_grinds_and_dresses_and_stays_in_manual():
    pendant = Pendant({"wheel": {"max_parts_per_dress": 1}}, options={"own_cycle": True})
    pendant.ask(Request.ABORT)
    pendant.until(lambda: pendant.plant.dresses)
    assert pendant.status[1:6:2] == (State.MANUAL, 0, Trip.NONE)
    assert [ring.flaws for ring in pendant.plant.rings] == [[]]


def test_the_clock_wraps_and_a_status_survives_the_wire():
    pendant = Pendant(plain=False, clock_start_us=2**32 - 3000)
    statuses = pendant.hold(0.004)
    assert [status.clock_us for status in statuses] == [2**32 - 1000, 1000]
    status = statuses[-1]
    assert STATUS_LAYOUT.unpack(STATUS_LAYOUT.pack(*status))[:13] == status[:13]
