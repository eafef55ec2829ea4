import math

import numpy as np
import pytest
from scipy.optimize import brentq

from plant_models.contact_patch import Plunge, crossed_groove, load, plunged_groove, raceway

PLUNGE = Plunge(250, 17.5, 35, 10)
ARC, CROSSING = math.radians(100), math.radians(10)


def test_most_edges_plough(abrasion):
    for feed_um in (2, 5, 10):
        at = load(abrasion, raceway(PLUNGE, 13), feed_um, 350)
        assert at.total(at.ploughing_edges) > 1.5 * at.total(at.cutting_edges) > 0


def test_where_the_scratches_cover_the_work_all_that_is_fed_is_removed(abrasion):
    at = load(abrasion, raceway(PLUNGE._replace(work_rev_s=0.2), 13), 60, 350)
    assert at.removed_um == pytest.approx(60, rel=0.01)
    assert at.total(at.removed_mm2_s) == pytest.approx(math.pi * 35 * 0.2 * 0.06 * 13, rel=0.01)
    assert at.power_w == pytest.approx(at.tangential_n * 35)


def test_a_shallow_groove_is_a_raceway(abrasion):
    flat = load(abrasion, raceway(PLUNGE, 2), 6, 350)
    for patch in (plunged_groove(PLUNGE, 400, 0.005), crossed_groove(PLUNGE, 400, 0.005, 0.02)):
        assert load(abrasion, patch, 6, 350).radial_n == pytest.approx(flat.radial_n, rel=0.01)


def test_the_machine_yields_part_of_the_feed(abrasion):
    at = load(abrasion, raceway(PLUNGE, 13), 20, 350, compliance_um_n=1 / 6)
    assert at.depth_um[0] + at.radial_n / 6 == pytest.approx(20)
    assert at.depth_um[0] < 10


def test_plunged_the_cut_falls_off_to_the_edges_and_crossed_it_stays_even(abrasion):
    plunged = load(abrasion, plunged_groove(PLUNGE, 4, ARC), 10, 350)
    crossed = load(abrasion, crossed_groove(PLUNGE, 4, ARC, CROSSING), 10, 350)
    for values in (plunged.depth_um, plunged.removed_mm2_s, plunged.chip_um):
        assert (np.diff(values[7:]) < 0).all()
    assert plunged.depth_um[-1] < 0.7 * plunged.depth_um[7]
    assert crossed.depth_um == pytest.approx(10, rel=0.1)
    assert crossed.removed_mm2_s == pytest.approx(crossed.removed_mm2_s.mean(), rel=0.15)
    assert crossed.chip_um == pytest.approx(crossed.chip_um.mean(), rel=0.03)
    assert crossed.total(crossed.removed_mm2_s) > plunged.total(plunged.removed_mm2_s)


def test_past_100_degrees_the_crossed_wheel_works_hardest_at_the_edges():
    assert crossed_groove(PLUNGE, 4, math.radians(140), CROSSING).depth_share[-1] > 1.3


def test_the_crossed_depth_matches_two_grooves_swept_by_a_torus():
    def reach(crossing, angle):
        """Of a whole torus with a 3 mm tube, turned about the work's axis."""
        turn, tube = np.meshgrid(np.linspace(0, 0.03, 500), np.linspace(0, 1.1, 500))
        radius, side = 250 + 3 * np.cos(tube), 3 * np.sin(tube)
        across = radius * np.sin(turn)
        axial = across * math.sin(crossing) + side * math.cos(crossing)
        tangential = across * math.cos(crossing) - side * math.sin(crossing)
        radial = np.hypot(267.5 - radius * np.cos(turn), tangential)
        return (axial * math.sin(angle) - radial * math.cos(angle)).max()

    patch = crossed_groove(PLUNGE, 4, ARC, CROSSING)
    gained = [
        reach(1.05 * CROSSING, a) - reach(0.95 * CROSSING, a) for a in (0.2, patch.angle_rad[-1])
    ]
    feed = brentq(lambda f: gained[0] + f * math.cos(0.2) - f, 1e-6, 10)
    assert gained[1] / feed + math.cos(patch.angle_rad[-1]) == pytest.approx(
        patch.depth_share[-1], abs=0.02
    )


def test_too_steep_a_crossing_is_refused():
    with pytest.raises(ValueError, match="too wide"):
        crossed_groove(PLUNGE, 4, ARC, math.radians(45))
