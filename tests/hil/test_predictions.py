"""What `analyze` predicts, the simulated grinder does, and the controller answers."""

import pytest

from controller.config.load import with_changes
from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import RingFinished
from controller.engineering.analyze.analysis import analyze
from hil.grinder.plant import Plant
from hil.grinder.traits import draw_traits
from hil.lockstep import Lockstep


def ground(config, **faults):
    """One ring: the truth about it, and what the controller said."""
    plant = Plant(config, 1, draw_traits(config, 1, {"heat_factor": 1}))
    for name, value in faults.items():
        setattr(plant.faults, name, value)
    run = Lockstep(plant)
    assert run.grind(1)
    return plant.rings[0], next(event for event in run.events if isinstance(event, RingFinished))


def test_a_set_up_called_unstable_chatters_and_is_stopped_before_it_trips(config):
    config = with_changes(config, {"process": {"modes": {"damping_ratio": 0.006}}})
    assert not analyze(config).as_json()["chatter"]["stable"]
    ring, said = ground(config)
    assert "roundness" in ring.flaws
    assert "trip" not in ring.flaws
    assert (said.verdict, said.fault) == (Verdict.REJECT, Fault.CHATTER)


def test_a_wheel_with_lobes_that_spoil_the_ring_is_caught(config):
    _, said = ground(config, wheel_lobes_um=6.0)
    assert (said.verdict, said.fault) == (Verdict.REJECT, Fault.WHEEL_LOBING)


@pytest.mark.parametrize(("cycle", "flaws"), [({}, ["burn"]), ({"max_temperature_c": 330}, [])])
def test_a_ring_burns_as_predicted_unless_the_temperature_is_limited(config, cycle, flaws):
    changes = {"process": {"heat": {"burn_factor": 2}}, "cycle": {"watch_burn": False} | cycle}
    thin = {"part": {"stock_um": 65, "stock_spread_um": 5}, "model": {"tau_s": 0.4}}
    config = with_changes(config, changes | thin)
    burn, (ring, _) = analyze(config).as_json()["burn"], ground(config)
    assert (ring.flaws, burn["burns"]) == (flaws, bool(flaws))
    predicted_c = burn["rough_temperature_c"]["fresh"]
    assert ring.peak_temperature_c == pytest.approx(predicted_c, rel=0.06)
