import math

import numpy as np
import pytest

from plant_models.shoes import ShoeSupport

ORDERS = np.arange(2, 21)


def ground_on_shoes(front_deg, rear_deg, cutting_over_machine, revs):
    """Each order's amplitude after each revolution, the ring's centre found from its two shoes."""
    metal = list(np.random.default_rng(0).normal(size=360))
    directions = [[math.cos(a), math.sin(a)] for a in np.radians([front_deg, rear_deg])]
    by_front, by_rear = np.linalg.inv(directions)[0]
    for _ in range(360 * revs):
        centre = -by_front * metal[-front_deg] - by_rear * metal[-rear_deg]
        metal.append(metal[-360] - (metal[-360] + centre) / (1 + cutting_over_machine))
    turns = np.reshape(metal, (-1, 360))
    return abs(np.fft.rfft(turns))[:, ORDERS]


@pytest.mark.parametrize(("front_deg", "rear_deg"), [(50, 170), (60, 150), (90, 135)])
def test_growth_matches_a_ring_ground_degree_by_degree(front_deg, rear_deg):
    amplitudes = ground_on_shoes(front_deg, rear_deg, 30, revs=20)
    simulated = (amplitudes[20] / amplitudes[2]) ** (1 / 18)
    support = ShoeSupport(math.radians(front_deg), math.radians(rear_deg))
    predicted = support.growth_per_rev(ORDERS, 30)
    assert np.median(abs(predicted - simulated)) < 0.002
    assert predicted.max() == pytest.approx(simulated.max(), abs=0.003)


def test_shoes_cannot_see_an_eccentricity():
    assert ShoeSupport(1.0, 2.9).exposure(np.array([1 + 0j])) == pytest.approx(0)


def test_a_shoe_opposite_the_wheel_rounds_even_lobes_and_keeps_odd_ones():
    growth = ShoeSupport(math.pi / 2, math.pi).growth_per_rev(ORDERS, 6)
    assert growth[ORDERS % 2 == 1] == pytest.approx(1)
    assert (growth[ORDERS % 2 == 0] < 0.8).all()


def test_the_angles_decide_which_orders_grow():
    assert ShoeSupport(math.radians(50), math.radians(170)).growth_per_rev(ORDERS, 6).max() < 1
    assert ShoeSupport(math.radians(90), math.radians(135)).growth_per_rev(ORDERS, 6).max() > 1.05
