from types import SimpleNamespace

from pytest import approx

from benchmarks.ordinary import JOBS, job_traits, recipe, run_job, score
from controller.contract import Verdict
from hil.grinder.judge import Ring
from hil.grinder.kinds import draw_machine
from hil.simulate.batch import Batch
from hil.simulate.compare import summarise
from tests.hil.grinder.pendant import EXAMPLE


def batch(seed, *outcomes):
    """Each outcome is a verdict, its reason and the ring's flaws."""
    rings, finished = [], []
    for number, (verdict, reason, flaws) in enumerate(outcomes, start=1):
        cycle_s = 1.0 if flaws else 4.4
        rings.append(Ring(number, 155, 1, 4, cycle_s, 0, verdict=verdict, flaws=flaws))
        finished.append(SimpleNamespace(part_number=number, reason=reason, roughness_ra_um=0.5))
    return Batch(seed, EXAMPLE, rings, [], finished=finished)


def test_reasons_for_holding_good_rings_are_counted_whatever_their_numbers():
    held = batch(
        1,
        (Verdict.UNKNOWN, "the sensors disagree", []),
        (Verdict.UNKNOWN, "size may be off by 2.7 µm", []),
        (Verdict.REJECT, "size may be off by -13 µm", []),
        (Verdict.REJECT, "out of round", ["roundness"]),
        (Verdict.GOOD, "within limits", []),
    )
    assert summarise([held], 5)["not_passed_reasons"] == [
        {"reason": "size may be off by 2.7 µm", "rings": 2},
        {"reason": "the sensors disagree", "rings": 1},
    ]


def test_the_benchmark_counts_unground_rings_as_lost_and_times_only_good_ones():
    good, false_good = (Verdict.GOOD, "", []), (Verdict.GOOD, "", ["size"])
    result = score([batch(1, *[good] * 4), batch(2, good, false_good)], 4)
    assert (result["rings"], result["good_and_passed"]) == (6, 5 / 8)
    assert (result["worst_machine"], result["worst_seed"]) == (1 / 4, 2)
    assert (result["bad_passed_as_good"], result["false_good_seeds"]) == (1, [2])
    assert result["ratio_to_ideal"] == approx(1.1)


def test_the_benchmark_hides_the_model_and_draws_tau_over_the_jobs_range():
    assert all(recipe(job, True).model.tau_s is None for job in JOBS)
    config, taus_s = recipe("crank-journal", False), []
    for seed in range(40):
        traits = draw_machine(config, "ordinary", seed, job_traits("crank-journal", seed)).traits
        taus_s.append(traits.cutting_stiffness_n_s_um / traits.stiffness_n_um)
    assert 0.15 <= min(taus_s) < 0.2
    assert 0.65 < max(taus_s) <= 0.7


def test_a_batch_carries_the_controllers_records_and_the_owners_configuration():
    ground = run_job("small-ring", 1, True, 1, "drive")
    assert [(each.part_number, each.verdict) for each in ground.finished] == [
        (1, ground.rings[0].verdict)
    ]
    assert not ground.config.sensors.force_sensor
