"""A planner needs a made-up estimate and nothing else."""

import pytest

from controller.contract import Stage
from controller.core.estimation.cut_law import CutLaw
from controller.core.estimation.estimate import Contact, CutEstimate, Sensed, Turn
from controller.core.estimation.load_signal import LoadPoint
from controller.core.faults import Fault, Problem
from controller.core.learning.machine import MachineModel
from controller.core.planning.planner import Planner
from controller.core.sensing.slide import SlideState
from controller.core.watching.watch import Findings

LAW = CutLaw(1 / 6, 180.0, 50.0, 10.0, 1.0)


def planned(config, stock_um, findings=Findings(), backlash_um=0.0):  # noqa: B008
    sensed = Sensed(LoadPoint(30 - stock_um, 180.0))
    estimate = CutEstimate(
        time_s=1.0,
        step_s=0.002,
        rev_s=0.1,
        slide=SlideState(30 - stock_um, 30 - stock_um, 0.02, 0.002),
        primary=sensed,
        power=sensed,
        turn=Turn(LAW, 12.5, power_measured=True, backlash_um=backlash_um),
        contact=Contact(0.0, -155.0, True, 0.2),
        surface_um=-stock_um,
        table_um=30 - stock_um,
    )
    planner = Planner(config, MachineModel.prior(config).forecast(config), estimate)
    for _ in range(3):  # past the probe and the ramps
        plan = planner.plan(estimate, findings)
        estimate.time_s += 0.2
    return plan


def test_roughing_leads_the_surface_by_deflection_lag_and_half_a_turn(config):
    plan = planned(config, 100.0)
    assert plan.stage == Stage.ROUGH
    assert plan.move.target_um == pytest.approx(-100 + 180 / 6 + 50 * (0.02 + 0.05))


def test_a_step_back_is_longer_by_the_backlash(config):
    tight, loose = (planned(config, 36.0, backlash_um=each).move.target_um for each in (0.0, 4.0))
    assert tight - loose == pytest.approx(4.0)


def test_backlash_beyond_the_finish_deflection_means_forward_only(config):
    assert planned(config, 100.0, backlash_um=13.0).forward_only
    assert not planned(config, 100.0, backlash_um=5.0).forward_only


def test_the_slide_backs_off_for_finishing(config):
    plan = planned(config, 36.0)
    assert (plan.stage, plan.move.target_um < -6) == (Stage.FINISH, True)


def test_a_problem_ends_the_cut(config):
    assert planned(config, 100.0, Findings(Problem(Fault.CHATTER, ""))).move is None
