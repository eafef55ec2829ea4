import math
from dataclasses import replace

import numpy as np
import pytest

from plant_models.disc_geometry import DiscGeometry
from plant_models.double_disc import DoubleDisc
from plant_models.heat import HalfSpace
from plant_models.wear import WearLaw

GEOMETRY = DiscGeometry(225, 152.5, 20, 212, 380, 2.3e-3, 1.2e-3)
CENTRE = np.array([[0.0], [0.0], [0.0], [1.0]])
STEEL = HalfSpace(37, 500, 7810)


@pytest.fixture(scope="module")
def machine(abrasion):
    return DoubleDisc(GEOMETRY, abrasion, STEEL, WearLaw(0.015, 1.5), 0.2, 20, 100, 35, 20, 2)


@pytest.fixture(scope="module")
def faces(machine):
    return machine.grind(30, 100), machine.grind(16, 100)


@pytest.mark.parametrize("angle", [-0.3, 0.0, 0.2])
def test_the_chain_of_transforms_gives_the_tilted_plane(angle):
    def height_um(at):
        return 2.3 * (380 - 212 * math.cos(at)) + 1.2 * 212 * math.sin(at)

    radius, reach = GEOMETRY.reach(CENTRE, angle, 1.0)
    assert radius == pytest.approx(
        math.sqrt(212**2 + 380**2 - 2 * 212 * 380 * math.cos(angle)), abs=0.01
    )
    assert reach == pytest.approx(
        height_um(angle) - height_um(GEOMETRY.drum_angle_rad(205)), abs=0.05
    )


def test_the_dressed_land_lies_along_the_leaving_part_and_clear_of_the_entering_one():
    for radius in (206, 215, 224):
        angle = GEOMETRY.drum_angle_rad(radius)
        assert GEOMETRY.reach(CENTRE, angle, 0)[1] == pytest.approx(0, abs=0.01)
        assert GEOMETRY.reach(CENTRE, -angle, 0)[1] < -GEOMETRY.entry_gap_um() < -200


def test_the_larger_face_draws_more_power_and_force(faces):
    large, small = faces
    assert large.power_w.max() > 2 * small.power_w.max()
    assert large.normal_n.max() > 2 * small.normal_n.max()
    assert large.wear_um.max() > 2 * small.wear_um.max()


def test_the_stock_comes_off_and_power_is_force_times_speed(faces):
    face = faces[0]
    assert face.removed_mm3 == pytest.approx(math.pi * 15**2 * 0.1, rel=0.03)
    cutting = face.power_w > 0
    speeds = face.power_w[cutting] / face.tangential_n[cutting]
    assert 35 * 152.5 / 225 < speeds.min() < speeds.max() <= 35


def test_the_temperature_matches_finite_differences(faces):
    face, step_m = faces[1], 1e-3
    field, seen = np.zeros(60), []
    number = STEEL.diffusivity_m2_s * face.time_s[0] / 10 / step_m**2
    for power_w in face.power_w:
        for _ in range(10):
            ghost = field[1] + 2 * step_m * 0.2 * power_w / (math.pi * 0.008**2) / 37
            field = field + number * np.diff(np.concatenate([[ghost], field, [0]]), 2)
        seen.append(20 + field[0])
    assert face.temperature_c.max() == pytest.approx(max(seen), rel=0.02)


def test_the_hottest_spot_lies_above_the_mean_and_the_energy_is_work_over_volume(faces):
    face = faces[0]
    assert 1.05 < face.hottest_spot_c.max() / face.temperature_c.max() < 2
    work_j = np.trapezoid(face.power_w, face.time_s)
    assert face.energy_j_mm3 == pytest.approx(work_j / (math.pi * 15**2 * 0.1), rel=0.03)


def test_heat_softens_the_cut(machine, faces):
    assert (
        replace(machine, work_share=0.02).grind(16, 100).normal_n.max()
        > 1.1 * faces[1].normal_n.max()
    )


def test_linear_wear_loses_its_share_of_the_ground_volume(machine):
    face = replace(machine, wear=WearLaw(0.02, 1.0)).grind(16, 100)
    lost_mm3 = (face.wear_um * 1e-3 * math.tau * face.wheel_radius_mm * 72.5 / 16).sum()
    assert lost_mm3 == pytest.approx(0.02 * face.removed_mm3)


def test_haste_costs_wheel():
    assert WearLaw(0.015, 1.5).ratio(np.array([1.0, 4.0])) == pytest.approx([0.015, 0.03])


def test_a_face_that_does_not_turn_once_on_the_land_is_less_flat(machine):
    off_best = replace(machine, geometry=replace(GEOMETRY, horizontal_tilt_rad=1e-3))
    slow = replace(off_best, spin_rev_s=0.1)
    assert slow.turns_on_land < 1 < off_best.turns_on_land
    assert slow.grind(16, 100, 80).flatness_um > 1.3 * off_best.grind(16, 100, 80).flatness_um


def test_the_advised_tilt_gives_the_flattest_face(machine):
    best = GEOMETRY.flattest_horizontal_tilt_rad()
    tilted = (replace(GEOMETRY, horizontal_tilt_rad=share * best) for share in (0.7, 1, 1.3))
    low, advised, high = (
        replace(machine, geometry=g).grind(16, 100, 80).flatness_um for g in tilted
    )
    assert advised < min(low, high)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"land_mm": 80}, "wider"),
        ({"centre_distance_mm": 430}, "past the land"),
        ({"centre_distance_mm": 10}, "never leave"),
    ],
)
def test_an_impossible_layout_is_refused(change, reason):
    with pytest.raises(ValueError, match=reason):
        replace(GEOMETRY, **change)
