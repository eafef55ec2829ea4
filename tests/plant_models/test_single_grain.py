import math

import numpy as np
import pytest


@pytest.mark.parametrize(("depth", "radius"), [(1.0, 40.0), (6.0, 20.0)])
def test_the_cutting_force_balances_the_chip(abrasion, depth, radius):
    """Built again from vectors: the shear plane's load, the flank's, and the chip's momentum."""
    beta, stress, speed = math.radians(12), 2000, 80
    section_m2 = depth * math.sqrt(2 * depth * radius) * 1e-12
    along = np.array([math.cos(beta), -math.sin(beta)])
    across = np.array([math.sin(beta), math.cos(beta)])
    shear = stress * 1e6 * section_m2 / math.sin(beta) * (along + across / 0.7)
    flank = stress * 1e-6 * depth * radius * 2 * math.pi / (3 * 0.7) * np.array([0.12, 1])
    rake = math.asin(1 - depth / (2 * radius))
    chip = speed * math.sin(beta) / math.cos(beta - rake)
    momentum = np.array([speed - chip * math.sin(rake), chip * math.cos(rake)])
    expected = shear + flank + 7810 * section_m2 * speed * momentum
    assert abrasion.material.cutting_force(depth, radius, speed, stress) == pytest.approx(expected)


def test_the_ploughing_force_is_the_pressure_summed_over_the_dent(abrasion):
    depth, radius = 0.2, 40.0
    edge = math.sqrt(2 * radius * depth)
    x, y = np.meshgrid((np.arange(300) + 0.5) * edge / 300, (np.arange(600) - 299.5) * edge / 300)
    pressed = 3 * math.sqrt(3) * 2000e-6 * (edge / 300) ** 2 * (np.hypot(x, y) < edge)
    expected = ((pressed * (x / radius + 0.12)).sum(), pressed.sum())
    assert abrasion.material.ploughing_force(depth, radius, 2000) == pytest.approx(
        expected, rel=0.01
    )


def test_hot_metal_is_softer(abrasion):
    stresses = [abrasion.material.shear_stress_mpa(c) for c in (0, 20, 735, 1450, 3000)]
    assert stresses == pytest.approx([2500, 2500, 1250, 0, 0])
