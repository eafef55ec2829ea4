import pytest

from controller.config.load import with_changes
from controller.contract import Stage
from hil.grinder.plant import Plant
from hil.lockstep import Lockstep
from tests.hil.grinder.pendant import EXAMPLE


@pytest.mark.parametrize(("force_sensor", "share"), [(True, 0.05), (False, 0.10)])
def test_the_force_estimate_follows_the_true_force(force_sensor, share):
    changes = {"sensors": {"force_sensor": force_sensor}, "cycle": {"strategy": "threshold"}}
    run = Lockstep(Plant(with_changes(EXAMPLE, changes), seed=5), trace=True)
    assert run.grind(1)
    assert 0 < run.force_error_rms_n < share * EXAMPLE.cycle.rough_force_n
    assert run.plant.rings[0].good
    assert {point.stage for point in run.trace} == set(Stage) - {Stage.DRESS}


def test_it_gives_up_when_production_halts():
    run = Lockstep(Plant(EXAMPLE, seed=1))
    run.plant.faults.ring_missing = True
    assert not run.grind(10)
    assert run.plant.time_s < 60
    assert {tuple(ring.flaws) for ring in run.plant.rings} == {("missing",)}
