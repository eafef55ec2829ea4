import math
from dataclasses import replace

import numpy as np
import pytest

from plant_models.three_loop import ThreeLoopHead
from tests.plant_models.regenerative_cut import growth_per_rev, in_series

# The three stiffnesses and the cutting stiffness are published; the rest is typical.
HEAD = ThreeLoopHead(20, 4.5, 1.5e6, 40, 1.2, 0.15, 0.3, math.radians(80), math.atan(1 / 2.8))
CUTTING = 100


def stable(head):
    """At the published cutting stiffness, and at every lower one on the way in."""
    return head.dynamics().margins(CUTTING, None).gain > 1


def growing_roots(head, cutting_n_um):
    """From the three equations of motion, with no transfer function."""
    masses = np.array([head.mass_kg, head.mass_kg, head.inertia_kg_m2])
    springs = np.array([head.x_stiffness_n_um * 1e6, head.y_stiffness_n_um * 1e6, 0])
    springs[2] = head.rocking_stiffness_n_m_rad
    angle, whole = head.normal_rad + head.force_rad, 1 / math.cos(head.force_rad)
    pushes = [whole * math.cos(angle), whole * math.sin(angle), head.arm_m]
    opens = [math.cos(head.normal_rad), math.sin(head.normal_rad), head.arm_m]
    stiffness = np.diag(springs) + cutting_n_um * 1e6 * np.outer(pushes, opens)
    damping = np.diag(2 * head.damping_ratio * np.sqrt(springs * masses))
    bottom = -np.hstack([stiffness, damping]) / masses[:, None]
    return (np.linalg.eigvals(np.vstack([np.eye(3, 6, 3), bottom])).real > 0).sum()


def softer(share, zeta):
    return replace(HEAD, y_stiffness_n_um=4.5 * share, damping_ratio=zeta)


def test_the_published_head_is_stable():
    assert stable(HEAD)


def test_more_damping_makes_up_for_less_stiffness():
    needed = [
        next(zeta for zeta in np.geomspace(0.05, 0.2, 40) if stable(softer(share, zeta)))
        for share in (1, 0.25, 0.1)
    ]
    assert 0.05 < needed[0] < needed[1] < needed[2]


@pytest.mark.parametrize("zeta", [0.005, 0.02, 0.05, 0.2])
@pytest.mark.parametrize("share", [0.25, 1, 4])
def test_nyquist_agrees_with_the_equations_of_motion(share, zeta):
    head = softer(share, zeta)
    for cutting in (8, 25, CUTTING):
        assert head.dynamics().margins(cutting, None).encirclements == growing_roots(head, cutting)


def test_more_damping_makes_up_for_less_stiffness_with_regeneration_too():
    def holds(head):
        return head.dynamics(0.16).margins(CUTTING, 10).stable

    assert holds(softer(1, 0.3))
    assert not holds(softer(0.5, 0.3))
    assert holds(softer(0.5, 0.5))


def test_a_favourable_orientation_is_stable_with_hardly_any_damping():
    assert not stable(softer(1, 0.005))
    assert stable(replace(softer(1, 0.005), normal_rad=math.radians(60)))


@pytest.mark.parametrize(("contact_um_n", "grows"), [(0.0, True), (0.16, False)])
def test_with_regeneration_only_a_yielding_wheel_keeps_it_stable(contact_um_n, grows):
    loops = [([loop[0]], [loop[1], loop[2], 1]) for loop in HEAD.loops()]
    simulated = growth_per_rev(in_series(*loops, ([contact_um_n], [1])), CUTTING, 10, revs=100)
    assert (simulated > 1) == grows
    assert HEAD.dynamics(contact_um_n).margins(CUTTING, 10).stable != grows
