"""The Structured Text, parsed by blark and then run cycle by cycle against the contract's rules."""

import math
import struct

import pytest

from controller.contract import (
    COMMAND_LAYOUT,
    STATUS_LAYOUT,
    Command,
    Request,
    State,
    Status,
    Trip,
    Verdict,
)
from tests.deploy.plc.structured_text import Program
from tests.needs import ROOT

HOME = Command(0, 0, Request.NONE, 0, Verdict.UNKNOWN, -300.0, 1000.0, 260.0, 5000.0)


@pytest.fixture(scope="module")
def program():
    names = ("types", "real_bits", "grinder", "modbus")
    return Program(ROOT / "deploy" / "plc" / f"{name}.st" for name in names)


class Grinder:
    def __init__(self, program):
        self._program, self.block = program, program.instance("SparkoutGrinder")
        self.command = HOME
        self.block.update(home_um=-300.0, overtravel_um=40.0, max_feed_um_s=1000.0)
        self.cycle(automatic=True, has_force_sensor=True, clock_us=2**32 - 50_000)

    def cycle(self, after_us=1000, **inputs):
        inputs = {"clock_us": (self.block["clock_us"] + after_us) % 2**32} | inputs
        self._program.call("SparkoutGrinder", self.block, command=self.command._asdict(), **inputs)
        self.status = Status(**self.block["status"])
        return self.status

    def send(self, **changes):
        self.command = self.command._replace(heartbeat=self.command.heartbeat + 1, **changes)
        return self.cycle()

    def ask(self, request, **changes):
        return self.send(request=request, request_id=self.status.request_done + 1, **changes)

    def pulse(self, name, **inputs):
        status = self.cycle(**{name: True}, **inputs)
        self.block[name] = False
        return status

    def reach(self, state):
        if state == State.DRESSING:
            self.ask(Request.DRESS)
        elif state != State.EMPTY:
            self.ask(Request.LOAD)
        if state in (State.READY, State.UNLOADING, State.TRIPPED):
            self.pulse("load_done", part_present=True)
        if state in (State.UNLOADING, State.TRIPPED):
            self.ask(Request.UNLOAD if state == State.UNLOADING else Request.ABORT)
        assert self.status.state == state

    @property
    def slide(self):
        return self.block["slide_target_um"], self.block["slide_feed_um_s"]


@pytest.fixture
def grinder(program):
    return Grinder(program)


def test_the_registers_are_the_contracts(program):
    status = Status(
        1, 3, 0x89ABCDEF, 4, 5, 6, 7, 0x10002, -1.1, 2.2, 3.3, 4.4, 5.5, 6.6, 70_000, -0.7
    )
    name = "SparkoutStatusToRegisters"
    registers = program.call(name, program.instance(name), status=status._asdict())["registers"]
    assert struct.pack(">26H", *registers) == STATUS_LAYOUT.pack(*status)

    data = COMMAND_LAYOUT.pack(1, 2, 3, 4, 5, -6.1, 7.1, 8.1, 9.1)
    name = "SparkoutRegistersToCommand"
    block = program.call(name, program.instance(name), registers=struct.unpack(">14H", data))
    assert Command(**block["command"]) == COMMAND_LAYOUT.unpack(data)


def test_a_ring_and_a_dress(grinder):
    block = grinder.block
    assert math.isnan(grinder.status.gauge_um) and math.isnan(grinder.status.measured_error_um)
    assert not block["coolant"]
    status = grinder.ask(Request.LOAD)
    assert (status.part_number, status.request_done, status.heartbeat_echo) == (1, 0, 1)
    assert block["do_load"] and block["coolant"]
    assert grinder.pulse("load_done").request_done == 1
    assert grinder.send().part_number == 1  # the same request again loads nothing
    grinder.ask(Request.UNLOAD, verdict=Verdict.GOOD)
    grinder.send(verdict=Verdict.REJECT)
    assert (block["verdict"], block["measure_part"], block["coolant"]) == (Verdict.GOOD, True, True)
    status = grinder.pulse("unload_done")
    assert (status.state, status.request_done, status.parts_since_dress) == (State.EMPTY, 2, 1)
    assert not block["coolant"]
    status = grinder.pulse("measured", measured_part=1, measured_error_um=0.5)
    assert (status.measured_part, status.measured_error_um) == (1, 0.5)
    grinder.ask(Request.DRESS)
    status = grinder.pulse("dress_done")
    assert (status.state, status.request_done, status.parts_since_dress) == (State.EMPTY, 3, 0)


@pytest.mark.parametrize("request_", [*Request, 99])
@pytest.mark.parametrize("state", list(State)[1:])
def test_every_request_in_every_state(grinder, state, request_):
    leads_to = {
        (State.EMPTY, Request.LOAD): State.LOADING,
        (State.EMPTY, Request.DRESS): State.DRESSING,
        (State.READY, Request.UNLOAD): State.UNLOADING,
        (State.EMPTY, Request.ABORT): State.TRIPPED,
        (State.READY, Request.ABORT): State.TRIPPED,
    }.get((state, request_), state)
    grinder.reach(state)
    done = grinder.status.request_done
    status = grinder.send(request=request_, request_id=50)
    busy = leads_to in (State.LOADING, State.UNLOADING, State.DRESSING)
    assert (status.state, status.request_done) == (leads_to, done if busy else 50)
    assert status.trip == (Trip.ABORTED if leads_to == State.TRIPPED else Trip.NONE)


def test_a_request_that_waited_runs_next(grinder):
    grinder.reach(State.UNLOADING)
    grinder.send(request=Request.DRESS, request_id=3)
    status = grinder.pulse("unload_done")
    assert (status.state, status.request_done) == (State.DRESSING, 2)


@pytest.mark.parametrize("state", list(State)[1:])
def test_the_slide_follows_only_in_ready(grinder, state):
    grinder.reach(state)
    grinder.send(target_um=-100.0, feed_um_s=20.0)
    assert grinder.slide == ((-100, 20) if state == State.READY else (-300, 1000))


def test_a_move_is_clamped_and_waits_for_its_heartbeat(grinder):
    grinder.reach(State.READY)
    grinder.send(target_um=500.0, feed_um_s=5000.0)
    assert grinder.slide == (40, 1000)
    grinder.command = grinder.command._replace(target_um=-900.0)
    grinder.cycle()
    assert grinder.slide == (40, 1000)
    grinder.send()
    assert grinder.slide == (-300, 1000)


def test_the_watchdog_trips_at_100_ms_across_the_clocks_wrap(grinder):
    grinder.reach(State.READY)
    grinder.send(target_um=-100.0)
    assert grinder.cycle(99_999).state == State.READY
    assert grinder.cycle(1).trip == Trip.WATCHDOG
    assert grinder.slide == (-300, 1000)
    assert grinder.send().state == State.TRIPPED


@pytest.mark.parametrize(
    ("command", "readings", "trip"),
    [
        ({}, {"force_n": 260.0, "power_w": 5000.0}, Trip.NONE),
        ({}, {"force_n": 260.1}, Trip.OVERFORCE),
        ({}, {"power_w": 5000.1}, Trip.OVERPOWER),
        ({}, {"power_w": math.inf}, Trip.OVERPOWER),
        ({}, {"force_n": math.nan}, Trip.NONE),
        ({}, {"force_n": 999.0, "has_force_sensor": False}, Trip.NONE),
        ({"trip_force_n": 0.0, "trip_power_w": 0.0}, {"force_n": 1e4, "power_w": 1e5}, Trip.NONE),
        ({"feed_um_s": 0.0}, {}, Trip.NONE),
        ({"feed_um_s": -1.0}, {}, Trip.BAD_COMMAND),
        *[
            ({name: value}, {}, Trip.BAD_COMMAND)
            for name in Command._fields[5:]
            for value in (math.nan, math.inf)
        ],
    ],
)
def test_trips(grinder, command, readings, trip):
    grinder.reach(State.READY)
    grinder.send(**command)
    status = grinder.cycle(**readings)
    assert (status.state, status.trip) == (State.TRIPPED if trip else State.READY, trip)


@pytest.mark.parametrize("part_present", [True, False])
def test_a_reset_throws_away_the_waiting_request_and_passes_no_part(grinder, part_present):
    grinder.reach(State.TRIPPED)
    grinder.command = HOME._replace(heartbeat=77, request=Request.LOAD, request_id=9, verdict=1)
    status = grinder.pulse("reset", part_present=part_present)
    assert status.state == (State.UNLOADING if part_present else State.EMPTY)
    assert (grinder.block["verdict"], grinder.block["measure_part"]) == (Verdict.UNKNOWN, False)
    status = grinder.pulse("unload_done")
    assert (status.state, status.trip, status.request_done) == (State.EMPTY, Trip.NONE, 9)


def test_neither_a_held_button_nor_the_mode_switch_clears_a_trip(grinder):
    grinder.cycle(reset=True)
    grinder.reach(State.TRIPPED)
    assert grinder.cycle().state == State.TRIPPED
    grinder.cycle(automatic=False)
    assert grinder.cycle(automatic=True).state == State.TRIPPED


def test_manual_ignores_commands_even_afterwards(grinder):
    grinder.cycle(automatic=False)
    status = grinder.ask(Request.LOAD)
    assert (status.state, status.heartbeat_echo, grinder.block["owns_slide"]) == (0, 0, False)
    assert grinder.cycle(automatic=True).state == State.EMPTY
