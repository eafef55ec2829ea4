"""The link's contacts and made-up status against a relay machine, in lockstep."""

import itertools
import random
from collections import Counter, deque

import pytest

from controller.contract import Advice, Lead, Stage, State, Verdict
from controller.link.assist.wiring import AssistWiring
from controller.link.signals import SignalMap
from tests.controller.link.mocks import remote_io

TICK_S, RELAY_TICKS = 0.005, 3
STEPS = ["rough", "finish", "spark_out", "retract"]
LEAD_CONTACT = "link.status.lead = { table = 'discrete', address = 2 }\n"
PULSES = "".join(
    f"link.advice.{name}.pulse_ms = 30\n" for name in ("offer", *STEPS, "good", "reject", "dress")
)


class RelayMachine:
    """It knows contacts and no part numbers. Those in `latched` it remembers for a ring."""

    def __init__(self, watchdog_s, latched=()):
        self.coils, self.rings, self.dresses = Counter(), [], 0
        self.phase, self.assisted, self.now_s = "loading", False, 0.0
        self._watchdog_s, self._latched = watchdog_s, latched
        self._on_their_way = deque([Counter()] * RELAY_TICKS)
        self._seen, self._beat_s, self._ends_s = Counter(), -9.0, 0.4

    def scan(self):
        self.now_s += TICK_S
        self._on_their_way.append(self.coils.copy())
        seen = self._on_their_way.popleft()
        if seen["heartbeat"] != self._seen["heartbeat"]:
            self._beat_s = self.now_s
        self._seen = seen = seen | Counter({name: self._seen[name] for name in self._latched})
        alive = self.now_s - self._beat_s < self._watchdog_s
        if self.phase == "cutting" and self.assisted:
            self.rings[-1]["steps"] |= {name for name in STEPS if seen[name]}
            self.assisted = alive
            if seen["retract"] or not alive:
                self._enter("retracting", 0.1)
        elif self.now_s >= self._ends_s:
            self._next_phase(seen, alive)

    def _next_phase(self, seen, alive):
        if self.phase == "loading":
            self.assisted = bool(alive and seen["offer"])
            stale = [name for name in (*STEPS, "good", "reject") if seen[name]]
            self.rings.append({"assisted": self.assisted, "stale": stale, "steps": set()})
            self._enter("cutting", 0.6)
            seen["offer"] = 0
        elif self.phase in ("cutting", "retracting"):
            self.rings[-1]["good"] = bool(self.assisted and alive and seen["good"])
            self.assisted = False
            self._enter("unloading", 0.2)
        elif self.phase == "unloading" and alive and seen["dress"]:
            self.dresses += 1
            self._enter("dressing", 0.2)
        else:
            self._enter("loading", 0.2)
            seen.subtract({name: seen[name] for name in self._latched if name != "offer"})

    def _enter(self, phase, seconds):
        self.phase, self._ends_s = phase, self.now_s + seconds

    def inputs(self):
        running = self.phase in ("cutting", "retracting")
        contacts = {"cycle_running": running, "dressing": self.phase == "dressing"}
        return {"position_um": -100, "power_w": 900, "lead": self.assisted} | contacts


class Bench:
    """With an adviser that passes odd rings, and asks for a dress after every third."""

    def __init__(self, toml="", latched=()):
        config = remote_io(toml)
        self.signals = signals = SignalMap(config, for_control=True)
        self.machine = RelayMachine(config.assist.watchdog_ms / 1e3, latched)
        self.wiring = AssistWiring(config, signals, lambda: self.machine.now_s)
        numbers = {"position_um": "d", "power_w": "d"}
        self._make = signals.status_maker(dict.fromkeys(signals.status, "?") | numbers)
        self._raw = signals.command_maker(dict.fromkeys(signals.command, "?"))
        self.offers, self.seen, self.passed = True, [], set()
        self._ready_ticks = 0

    def read(self, **changed):
        self.machine.scan()
        inputs = self.machine.inputs() | changed
        self.seen.append(self.wiring.status(self._make([inputs[n] for n in self.signals.status])))
        return self.seen[-1]

    def advice(self, status):
        self._ready_ticks = self._ready_ticks + 1 if status.state == State.READY else 0
        stage, verdict = Stage.GAP * self.offers, Verdict.UNKNOWN
        if status.lead and status.state != State.LOADING:
            stage = [2, 3, 4, 5, 7][min(self._ready_ticks // 10, 4) if self._ready_ticks else 4]
        if stage == Stage.UNLOAD:
            verdict = Verdict.GOOD if status.part_number % 2 else Verdict.REJECT
        dress = status.parts_since_dress >= 3 - (status.state in (State.READY, State.UNLOADING))
        return Advice(status.part_number, stage, 100, verdict, dress, len(self.seen))

    def tick(self, arrives=None, **changed):
        """With `arrives`, only the coils that it picks are written, and no reply comes."""
        advice = self.advice(status := self.read(**changed))
        if advice.verdict == Verdict.GOOD and status.state == State.READY:
            self.passed.add(len(self.machine.rings))
        for name, value in zip(
            self.signals.command, self._raw(self.wiring.row(advice)), strict=True
        ):
            if arrives is None or arrives(name):
                self.machine.coils[name] = value
        if arrives is None:
            self.wiring.acknowledged()
        return status

    def until(self, condition):
        for _ in range(5000):
            if condition(self.tick()):
                return self.seen[-1]
        raise AssertionError("it never happened")


@pytest.mark.parametrize(
    ("toml", "latched"),
    [("", ()), (LEAD_CONTACT, ()), (PULSES, ("offer", *STEPS, "good", "reject", "dress"))],
)
def test_the_status_follows_the_contract_ring_after_ring(toml, latched):
    bench = Bench(toml, latched)
    bench.until(lambda status: status.part_number == 6)
    rings = bench.machine.rings
    assert [ring["good"] for ring in rings] == [True, False, True, False, True]
    assert all(ring["assisted"] and ring["steps"] == {*STEPS} for ring in rings)
    assert not any(ring["stale"] for ring in rings)
    shown = [(s.state, s.stage, s.lead, s.part_number, s.parts_since_dress) for s in bench.seen]
    changes = [key for key, _ in itertools.groupby(shown)]
    assert changes[changes.index((State.LOADING, 0, 0, 4, 2)) :][:10] == [
        (State.LOADING, 0, 0, 4, 2),
        *((State.READY, stage, 1, 4, 2) for stage in (2, 3, 4, 5, 7)),
        (State.UNLOADING, 0, 1, 4, 2),
        (State.EMPTY, 0, 1, 4, 3),
        (State.DRESSING, 0, 1, 4, 3),
        (State.LOADING, 0, 0, 5, 0),
    ]
    assert bench.machine.dresses == 2


def test_a_pulse_ends_and_the_heartbeat_is_slow_enough_for_a_relay():
    bench, closed = Bench("link.advice.rough.pulse_ms = 30"), {"rough": [], "heartbeat": []}
    while bench.tick().state != State.UNLOADING:
        for name, values in closed.items():
            values.append(bench.machine.coils[name])
    assert sum(closed["rough"]) in (6, 7)
    *held_ticks, _ = (len([*run]) for _, run in itertools.groupby(closed["heartbeat"]))
    assert held_ticks == pytest.approx([10] * len(held_ticks), abs=1)
    assert len(held_ticks) > 10


@pytest.mark.parametrize("toml", ["", LEAD_CONTACT + "assist.watchdog_ms = 1000"])
def test_no_torn_lost_or_late_write_reaches_another_ring(toml):
    bench, chance = Bench(toml), random.Random(1)
    rings, wrongly_led = bench.machine.rings, 0
    while len(rings) < 50:
        bench.offers ^= chance.random() < (0.004 if bench.offers else 0.03)
        if chance.random() < 0.1:
            bench.tick(arrives=lambda _: chance.random() < 0.5)
            for _ in range(chance.randrange(150) if chance.random() < 0.08 else 0):
                bench.machine.scan()
        status = bench.tick()
        began = status.state == State.READY and bench.seen[-2].state == State.LOADING
        wrongly_led += began and status.lead == Lead.CONTROLLER and not rings[-1]["assisted"]
    assisted = [ring for ring in rings if ring["assisted"]]
    good = {number for number, ring in enumerate(rings, 1) if ring.get("good")}
    assert 10 < len(assisted) < len(rings)
    assert not [ring for ring in assisted if {"good", "reject"} & {*ring["stale"]}]
    assert good
    assert good <= bench.passed
    assert not wrongly_led


def test_whatever_is_advised_and_arrives_an_offer_never_stands_beside_a_verdict():
    bench, chance = Bench(LEAD_CONTACT + "link.contact_ms = 0"), random.Random(2)
    bench.advice = lambda status: Advice(
        status.part_number, chance.choice([0, 2, 2, 7]), 100, chance.randrange(3), 0, 0
    )
    coils, running, closings = bench.machine.coils, False, Counter()
    for _ in range(4000):
        running ^= chance.random() < 0.1
        before = +coils
        torn = (lambda _: chance.random() < 0.3) if chance.random() < 0.7 else None
        bench.tick(torn, cycle_running=running, lead=running, dressing=False)
        bench.machine.now_s += 0.1
        closings += (closed := +coils - before)
        assert not (coils["offer"] and (coils["good"] or coils["reject"]))
        assert not (closed["offer"] and any(coils[name] for name in STEPS))
        assert not (closed["good"] and coils["reject"])
    assert min(closings[name] for name in ("offer", "retract", "good", "reject")) > 20


def test_an_offer_that_may_have_been_withdrawn_does_not_count():
    bench = Bench()
    bench.until(lambda _: bench.machine.now_s > 0.3)
    bench.offers = False
    bench.tick(arrives=lambda _: True)
    assert bench.read(cycle_running=True).lead == Lead.MACHINE


@pytest.mark.parametrize(("ticks", "lead"), [(7, Lead.MACHINE), (10, Lead.CONTROLLER)])
def test_an_offer_counts_once_it_has_stood_for_twice_the_contacts_time(ticks, lead):
    bench = Bench()
    bench.offers = False
    bench.until(lambda _: bench.machine.now_s > 0.2)
    bench.offers = True
    for _ in range(ticks):
        bench.tick()
    assert bench.read(cycle_running=True).lead == lead


def test_one_request_is_one_dress():
    bench = Bench()
    advice = bench.advice
    bench.advice = lambda status: advice(status)._replace(dress=1)
    bench.until(lambda status: status.state == State.DRESSING)
    while bench.tick().state != State.READY:
        assert not bench.machine.coils["dress"]


def test_a_machine_that_took_an_offer_by_mistake_is_not_left_feeding():
    bench = Bench(latched=("offer",))
    bench.offers, bench.machine._seen["offer"] = False, 1
    bench.until(lambda status: status.state == State.READY)
    began_s = bench.machine.now_s
    assert (bench.machine.assisted, bench.seen[-1].lead) == (True, Lead.MACHINE)
    bench.until(lambda _: bench.machine.phase == "retracting")
    assert bench.machine.now_s - began_s <= 0.2 + RELAY_TICKS * TICK_S


@pytest.mark.parametrize("cause", ["stall", "overtravel", "cycle ends"])
def test_a_ring_that_may_have_been_broken_off_is_and_gets_no_verdict(cause):
    bench = Bench()
    bench.until(lambda status: status.stage == Stage.SPARK_OUT)
    if cause == "stall":
        bench.machine.now_s += 0.2
    changed = {"overtravel": {"position_um": 1e4}, "cycle ends": {"cycle_running": False}}
    assert bench.tick(**changed.get(cause, {})).lead == Lead.BROKEN_OFF
    bench.until(lambda _: bench.machine.phase == "unloading")
    assert not bench.machine.rings[0]["good"]


def test_a_bouncing_contact_is_one_ring_and_a_late_lead_is_waited_for():
    bench = Bench(LEAD_CONTACT)
    while bench.tick(lead=False).state == State.LOADING and bench.machine.phase == "loading":
        pass
    bench.tick(cycle_running=False, lead=False)
    bench.tick()
    bench.tick(lead=False)
    bench.until(lambda status: status.state == State.UNLOADING)
    assert {(s.part_number, s.lead) for s in bench.seen if s.state == State.READY} == {(1, 1)}
