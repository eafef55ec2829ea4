"""The Structured Text, parsed by blark and then run cycle by cycle against the contract's rules."""

import math
import re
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
    names = ("types", "real_bits", "grinder", "modbus", "set_point")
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


def test_both_ways_to_a_reals_bits_are_exact(program):
    by_union = Program([ROOT / "deploy" / "plc" / "codesys" / "real_bits.st"])
    numbers = (0.0, 1.0, 1.5, 2.0, -0.1, -155.3, 4200.7, 3.4028234e38, 1.2e-38, -1e-42, math.inf)
    for number in (*numbers, -math.inf, math.nan):
        data = struct.pack(">f", number)
        bits, (single,) = int.from_bytes(data), struct.unpack(">f", data)
        for way in (program, by_union):
            assert way.function("SparkoutBitsOf", number=single) == bits
            assert repr(way.function("SparkoutRealOf", bits=bits)) == repr(single)


@pytest.mark.parametrize(
    "slip",
    [
        "TYPE T : STRUCT a : UINT; END_STRUCT END_TYPE",
        *(
            f"FUNCTION F : REAL VAR_INPUT a : REAL; END_VAR F := a; END_FUNCTION\n"
            f"FUNCTION G : REAL VAR_INPUT b : UINT; END_VAR G := {wrong}; END_FUNCTION"
            for wrong in ("F(1.0)", "F(a := b)", "b", "1", "MIN(IN1 := 1.0, IN2 := 2.0)")
        ),
    ],
)
def test_what_a_strict_compiler_refuses_does_not_pass(slip, tmp_path):
    (tmp_path / "slip.st").write_text(slip)
    with pytest.raises((AssertionError, KeyError), match=r"semicolon|F\(|G :=|MIN"):
        Program([tmp_path / "slip.st"])


def test_the_set_point_follows_a_moving_target_and_holds_at_feed_0(program):
    block = program.instance("SparkoutSetPoint") | {"cycle_s": 0.5, "position_um": -300.0}
    steps = [(True, -290, 8), (True, -290, 0), (True, -295, 8), (True, -400, 8), (False, 0, 8)]
    path = []
    for owns, target_um, feed_um_s in steps:
        inputs = {"target_um": float(target_um), "feed_um_s": float(feed_um_s)}
        program.call("SparkoutSetPoint", block, owns_slide=owns, **inputs)
        path.append((block["set_point_um"], block["speed_um_s"]))
    assert path == [(-296, 8), (-296, 0), (-295, 2), (-299, -8), (-300, 0)]


def test_a_dress_in_manual_is_counted_once_and_the_counters_are_retained(program, grinder):
    grinder.block["parts_since_dress"] = 9
    assert grinder.cycle(automatic=False, dressed_in_manual=True).parts_since_dress == 0
    grinder.cycle(automatic=True)
    grinder.reach(State.UNLOADING)
    assert grinder.pulse("unload_done").parts_since_dress == 1
    (retained,) = (d for d in program.units["SparkoutGrinder"].declarations if "RETAIN" in str(d))
    assert re.findall(r"(\w+) :", str(retained)) == ["part_number", "parts_since_dress"]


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


def test_a_live_controller_is_not_tripped_as_the_clock_wraps(grinder):
    grinder.reach(State.READY)
    assert {grinder.send().state for _ in range(60)} == {State.READY}
    assert grinder.status.clock_us < 20_000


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
