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
from controller.core.watching.peaks import Peaks
from controller.core.watching.watch import Findings
from controller.heat_limit import BurnLimit
from tests.controller.core.test_advisor import assisted

LAW = CutLaw(1 / 6, 180.0, 50.0, 10.0, 1.0)


def cutting(stock_um, backlash_um=0.0):
    sensed = Sensed(LoadPoint(30 - stock_um, 180.0))
    return CutEstimate(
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


def planner_for(config, estimate):
    return Planner(config, MachineModel.prior(config).forecast(config), estimate)


def planned(config, stock_um, findings=Findings(), backlash_um=0.0):  # noqa: B008
    estimate = cutting(stock_um, backlash_um)
    planner = planner_for(config, estimate)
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


@pytest.mark.parametrize(("seated_s", "stage"), [(0.99, Stage.ROUGH), (0.2, Stage.FINISH)])
def test_contacts_give_up_roughing_for_doubt_only_once_it_has_lasted(seated_s, stage):
    estimate = cutting(100.0)
    estimate.turn.law = CutLaw(1 / 6, 180.0, 25.0, 10.0, 1.0)
    estimate.slide = SlideState(-72.0, -72.0, 0.02, 0.002, stage=Stage.ROUGH)
    estimate.contact, estimate.turn.doubts.mean_force_n = Contact(0.0, -155.0, True, seated_s), 25.0
    assert planner_for(assisted(False), estimate).plan(estimate, Findings()).stage == stage


def test_doubt_of_the_force_ratio_lowers_the_power_that_is_held_and_widens_its_peak(config):
    def held_and_seen_w(share):
        estimate = cutting(100.0)
        turn = estimate.turn
        turn.watts_per_n, turn.mean_force_n, turn.doubts.watts_share = 15.0, 160.0, share
        targets = planner_for(config, estimate).plan(estimate, Findings()).targets
        peaks = Peaks().after(config, estimate, BurnLimit(config))
        return 15.0 * targets.rough_n, peaks.power_w.at_most

    (sure_w, sure_peak_w), (unsure_w, unsure_peak_w) = map(held_and_seen_w, (0.0, 0.02))
    assert (unsure_w / sure_w, unsure_peak_w / sure_peak_w) == pytest.approx((0.96, 1.04))


@pytest.mark.parametrize(("table_um", "bearing"), [(2.0, True), (0.2, False)])
def test_a_wheel_that_was_stepped_clear_no_longer_bears_whatever_the_mean_force(table_um, bearing):
    estimate = cutting(0.0)
    estimate.table_um, estimate.turn.mean_force_n = table_um, 12.0
    assert estimate.bearing == bearing
