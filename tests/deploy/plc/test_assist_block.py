"""The assist block beside the simulated PLC: the same advice must give the same machine."""

import random

import pytest
from pytest import approx

from controller.contract import Advice, Lead, Stage, State, Trip, Verdict
from hil.grinder.assist_plc import AssistPlc
from hil.grinder.faults import Faults
from hil.grinder.mechanism import Mechanism
from tests.deploy.plc.structured_text import Program
from tests.hil.grinder.adviser import Adviser
from tests.needs import ROOT

SCAN_STEPS = 40
BLOCK = "SparkoutAssist"
BRIEF = {
    "machine": {"interface": "assist", "home_um": -200, "overtravel_um": 1},
    "cycle": {"fixed": {"rough_feed_um_s": 900, "finish_feed_um_s": 900, "spark_out_s": 0.05}},
}
PROGRAM = {"rapid_end_um": -180, "gap_feed_um_s": 600, "rough_feed_um_s": 400, "watchdog_ms": 70}


@pytest.fixture(scope="module")
def program():
    return Program([ROOT / "deploy" / "plc" / "assist.st"])


def wayward_advice(rng, plc, mechanism):
    """Mostly sensible, with wrong parts and codes, and spells of silence."""
    advice = Advice(0, 0, 0, 0, 0, 0)
    while True:
        loading = plc.state == State.LOADING
        stages = [2, 2, 2, 2, 0, 3] if loading else [2, 2, 2, 3, 3, 3, 4, 5, 6, 7, 9]
        advice = advice._replace(
            part=(mechanism.part_number + (rng.random() < 0.15)) % 65536,
            stage=rng.choice(stages),
            override_percent=rng.choice((0, 60, 180, 900)),
            verdict=rng.choice((0, 1, 2, 3)),
            dress=rng.choice((0, 0, 1, 2)),
        )
        beat = rng.random() > 0.12
        for _ in range(rng.randint(1, 6)):
            yield (advice := advice._replace(heartbeat=(advice.heartbeat + beat) % 65536))


@pytest.mark.parametrize("max_override_percent", [0, 200])
def test_it_does_what_the_simulated_plc_does(program, max_override_percent):
    times = dict.fromkeys(("load_s", "unload_s", "dress_s"), 0.05)
    plant = Adviser(PROGRAM | {"max_override_percent": max_override_percent}, BRIEF, **times).plant
    config, traits = plant.config, plant.traits.model_copy(update={"own_dress_parts": 1000})
    faults = Faults(ring_missing=True)  # the cut would only cost time
    mechanism = Mechanism(config, traits, faults, 1)
    mechanism.part_number = 65_520
    plc, rng = AssistPlc(config, traits, faults, mechanism), random.Random(1)
    block = program.instance(BLOCK)
    constants = config.machine.model_dump() | config.assist.model_dump()
    block.update({name: constants[name] for name in block.keys() & constants.keys()})
    program.call(BLOCK, block)
    advices, seen, own_stage = wayward_advice(rng, plc, mechanism), set(), 0

    while len(mechanism.rings) < 60:
        advice, before = next(advices), plc.state
        plc.write(advice)
        move = plc.scan(0.0, 0.0)
        if before == State.READY == plc.state and plc.stage != 7 and rng.random() < 0.01:
            plc.trip_now(Trip.OVERPOWER)
        _, stage, lead = plc.handshake
        own_stage = stage if lead == Lead.MACHINE else own_stage
        inputs = {f"advice_{name}": value for name, value in advice._asdict().items()} | {
            "clock_us": (round(mechanism.time_s * 1e6) - 10_000_000) % 2**32,
            "part_number": mechanism.part_number,
            "parts_since_dress": mechanism.parts_since_dress,
            "set_point_um": mechanism.set_point_um,
        }
        if before == State.READY and plc.state == State.UNLOADING:
            # The simulated PLC may begin and end a retract in one scan, if the slide is home.
            program.call(BLOCK, block, **inputs, own_stage=Stage.UNLOAD)
        program.call(BLOCK, block, **inputs, state=int(plc.state), own_stage=own_stage)

        assert (block["heartbeat_echo"], block["stage"], block["lead"]) == plc.handshake
        assert block["owns_slide"] == (plc.state == State.READY and lead != Lead.MACHINE)
        if block["owns_slide"]:
            assert (block["slide_target_um"], block["slide_feed_um_s"]) == approx(move)
            seen.add((stage, lead, mechanism.set_point_um >= 1))
        if before == State.EMPTY:
            assert block["dress_wanted"] == (plc.state == State.DRESSING)
        if plc.state == State.UNLOADING:
            ring = mechanism.ring
            assert block["verdict"] == ring.verdict
            assert block["measure_part"] == (lead != Lead.BROKEN_OFF and not ring.trip)
        if before == State.TRIPPED:
            plc.reset()
        mechanism.run(SCAN_STEPS, *move)

    assert seen >= {*((stage, 1, False) for stage in (2, 3, 4, 5, 7)), (7, 2, False), (7, 2, True)}
    assert {ring.verdict for ring in mechanism.rings} == set(Verdict)
    assert {ring.lead for ring in mechanism.rings} == set(Lead)
    assert plc.trips and mechanism.dresses and mechanism.time_s > 10


def test_a_heartbeat_left_in_the_registers_is_no_sign_of_life(program):
    block = program.instance(BLOCK)
    stale = {"advice_heartbeat": 9, "advice_dress": 1, "parts_since_dress": 1, "watchdog_ms": 200}
    assert not program.call(BLOCK, block, **stale)["dress_wanted"]
    assert program.call(BLOCK, block, advice_heartbeat=10, clock_us=2**32 - 1)["dress_wanted"]
    assert program.call(BLOCK, block, clock_us=199_998)["dress_wanted"]
    assert not program.call(BLOCK, block, clock_us=199_999)["dress_wanted"]
