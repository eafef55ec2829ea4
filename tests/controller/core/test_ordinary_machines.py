"""A seeded share of `benchmarks.ordinary`, and what the shop does behind the controller's back."""

import pytest

from benchmarks.ordinary import JOBS, job_traits, recipe, run_job
from controller.config.load import with_changes
from controller.contract import Stage, State, Verdict
from controller.core.messages import Dressed, FaultRaised, RingsDoubted
from controller.core.sensing.channel import Channel
from controller.core.sensing.slide import Move, Slide, SlideHabits
from hil.grinder.kinds import draw_machine
from hil.grinder.plant import Plant
from hil.lockstep import Lockstep
from hil.simulate.batch import run_batch
from tests.controller.core.rig import configured

SHORT = {"part": {"stock_um": 60, "stock_spread_um": 5}, "machine": {"home_um": -100}}


def outcomes(rings):
    return [(ring.flaws, ring.verdict) for ring in rings]


def lockstep(kind="clean", **traits):
    config = with_changes(configured(**SHORT), {"cycle": {"period_ms": 5}})
    machine = draw_machine(config, kind, 1, {"dress_s": 0.3, "gauge_wild_share": 0} | traits)
    return Lockstep(Plant(machine.config, 1, machine.traits))


@pytest.mark.parametrize(("seed", "job"), list(enumerate(JOBS, 5000)))
def test_the_first_ring_of_each_job_is_good_on_a_random_ordinary_machine(seed, job):
    batch = run_job(job, seed, bool(seed % 2), 1)
    assert (outcomes(batch.rings), batch.faults) == ([([], Verdict.GOOD)], [])


@pytest.mark.parametrize(
    ("job", "seed", "sensor"),
    [
        pytest.param("raceway", 11032, True, id="easing off the finish force is not chatter"),
        pytest.param("large-ring", 11015, False, id="a rising force is not wheel lobes"),
        pytest.param("bore", 11036, True, id="jumps that were allowed for still lower the force"),
        pytest.param("crank-journal", 11022, False, id="a slide that sticks clear is sent back in"),
    ],
)
def test_awkward_first_rings_are_good_and_passed(job, seed, sensor):
    batch = run_job(job, seed, sensor, 1)
    assert (outcomes(batch.rings), batch.faults) == ([([], Verdict.GOOD)], [])


@pytest.mark.parametrize(("kind", "sensor"), [("retrofit", True), ("drive", False)])
def test_a_signal_that_rests_is_not_taken_for_frozen(kind, sensor):
    batch = run_job("raceway", 1, sensor, 2, kind)
    assert (outcomes(batch.rings), batch.faults) == ([([], Verdict.GOOD)] * 2, [])


def test_the_slide_is_learned():
    run = lockstep("worn-slide", slide_lag_ms=60.0, stick_slip_um=0.0)
    run.grind(3)
    slide = run.core.view().slide
    assert outcomes(run.plant.rings) == [([], Verdict.GOOD)] * 3
    assert slide.lag_ms == pytest.approx(60, abs=8)
    assert slide.backlash_um == pytest.approx(5, abs=1)
    assert 20 < slide.acceleration_mm_s2 < 60


def test_a_slide_that_sticks_through_a_light_cut_does_not_stall_the_ring():
    brief = {"part": {"stock_um": 45, "stock_spread_um": 5}, "machine": {"home_um": -70}}
    config = with_changes(recipe("small-ring", False), brief | {"cycle": {"period_ms": 4}})
    traits = job_traits("small-ring", 21) | {"stick_slip_um": 2.0}
    batch = run_batch(config, 21, 3, traits, kind="ordinary")
    assert (outcomes(batch.rings), batch.faults) == ([([], Verdict.GOOD)] * 3, [])


def test_overshoot_at_the_end_of_the_approach_is_neither_lag_nor_a_fault():
    slide = Slide.with_habits(SlideHabits(0.02, 24_000.0, 0.0))
    slide.park(-200.0, None)
    for step in range(7):
        slide.follow(Move(-146.0, 1000.0), Stage.GAP, -196.5 + 5.6 * step, 0.0077, 0.007)
    for position_um in (-158.4, -154.5, -151.2, -149.0, -147.8, -148.4, -149.5, -152.3, -156.0):
        assert not slide.follow(Move(-170.0, 1000.0), Stage.ROUGH, position_um, 0.0077, 0.007)
    assert slide.servo_lag_s == 0.02


def measuring(run, part_number, error_um):
    """From now on the gauge says this of that part."""
    status = run.plant.status

    def tampered():
        sample = status()
        wrong = sample.measured_part == part_number
        return sample._replace(measured_error_um=error_um) if wrong else sample

    run.plant.status = tampered


def doubts(run):
    return [(e.part_numbers, e.in_doubt) for e in run.events if isinstance(e, RingsDoubted)]


def test_one_measurement_out_of_tolerance_casts_doubt_until_the_next():
    run = lockstep(gauge_late_parts=1, gauge_skip_share=0.0)
    measuring(run, 2, 7.0)
    run.grind(4)
    run.run_for(0.1)
    assert doubts(run) == [((2, 3), True), ((4,), True), ((3, 4), False)]
    assert run.core.view().doubted_parts == (2,)


def test_a_silent_gauge_after_such_a_measurement_brings_a_dress():
    run = lockstep(gauge_late_parts=0, gauge_skip_share=0.0, gauge_every_parts=2)
    measuring(run, 2, 7.0)
    run.grind(4)
    assert [event.parts for event in run.events if isinstance(event, Dressed)] == [3]


def test_a_dress_that_nothing_showed_holds_rings_once_it_is_measured():
    traits = {"gauge_late_parts": 0, "gauge_skip_share": 0.0, "wear_um_per_part": 1.2}
    run = lockstep(wheel_life_parts=300.0, **traits)
    run.grind(5)
    assert run.plant.state != State.READY
    run.plant._mechanism.dress_uncounted()
    run.grind(3)
    assert [ring.false_good for ring in run.plant.rings[-3:]] == [True, False, False]
    assert (6,) in [parts for parts, in_doubt in doubts(run) if in_doubt]
    assert not any(isinstance(event, FaultRaised) for event in run.events)


@pytest.mark.parametrize(
    ("cutting_w", "idle_w"),
    [((), (920, 910, 900, 900, 1000, 1040, 1040)), ([2000] * 20, [1100] * 4 + [1160] + [1170] * 9)],
)
def test_coolant_coming_on_after_a_decay_is_not_noise(cutting_w, idle_w):
    channel, time_s = Channel(), 0.0
    for _ in range(10):
        for power_w in (*cutting_w, *idle_w):
            time_s += 0.02
            channel.take(time_s, power_w, 0.0, 5000.0, 2000.0, idle=power_w in idle_w)
    assert not channel.noisy
