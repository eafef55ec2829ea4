"""A planner needs a made-up estimate and nothing else."""

import pytest

from controller.contract import Stage
from controller.core.estimation.cut_law import CutLaw
from controller.core.estimation.estimate import CutEstimate
from controller.core.faults import Fault, Problem
from controller.core.learning.machine import MachineModel
from controller.core.planning.planner import Planner
from controller.core.sensing.slide import SlideState
from controller.core.watching.watch import Findings


def planned(config, stock_um, findings=Findings()):  # noqa: B008
    estimate = CutEstimate(
        time_s=2.0,
        rev_s=0.1,
        slide=SlideState(30 - stock_um, 30 - stock_um, 0.02, 0.002),
        law=CutLaw(1 / 6, 180.0, 50.0, 10.0, 1.0),
        watts_per_n=12.5,
        contact_s=0.0,
        seated_s=0.2,
        filtered_um=-stock_um,
        surface_um=-stock_um,
    )
    planner = Planner(config, MachineModel.prior(config).forecast(config), estimate)
    return planner.plan(estimate, findings)


def test_roughing_leads_the_surface_by_deflection_lag_and_half_a_turn(config):
    plan = planned(config, 100.0)
    assert plan.stage == Stage.ROUGH
    assert plan.move.target_um == pytest.approx(-100 + 180 / 6 + 50 * (0.02 + 0.05))


def test_the_slide_backs_off_for_finishing(config):
    plan = planned(config, 36.0)
    assert (plan.stage, plan.move.target_um < -6) == (Stage.FINISH, True)


def test_a_problem_ends_the_cut(config):
    assert planned(config, 100.0, Findings(Problem(Fault.CHATTER, ""))).move is None
