import math

import numpy as np
import pytest

from controller.heat_limit import BurnLimit
from hil.grinder.surface import peak_to_valley_um
from plant_models.shoes import ShoeSupport
from tests.hil.grinder.pendant import Pendant

THIN = {"part": {"stock_um": 70}}


def fed(pendant, *legs):
    """The ring after each leg's feed up to its position, with no spark-out."""
    pendant.load().move(-pendant.config.part.stock_um)
    for target_um, feed_um_s in legs:
        pendant.move(target_um, feed_um_s)
    return pendant.unload()


def test_a_burnt_layer_counts_only_as_far_as_it_is_not_ground_off():
    hot = THIN | {"process": {"heat": {"burn_factor": 1.2}}}
    left = fed(Pendant(hot), (-44, 1000), (-10, 47))
    layer_um = BurnLimit(Pendant(hot).config).layer_um(left.peak_power_w, left.peak_force_n, 4.7)
    assert "burn" in left.flaws
    assert left.burnt_um == pytest.approx(layer_um, abs=4)
    assert fed(Pendant(hot), (-44, 1000), (-20, 47), (-30, 1000), (10, 25)).burnt_um == 0


def test_leaving_straight_from_the_finish_force_is_rough_and_lifting_off_polishes_nothing():
    pendant = Pendant(THIN | {"part": {"stock_um": 70, "roughness_ra_um": 0.55}}).load()
    pendant.move(-60)
    pendant.move(-40, 60 / 3.6)
    pendant.move(-70)
    pendant.hold(0.5)
    ring = pendant.unload()
    chip_um = 6 / 3.6 * math.pi * 0.35 / 35
    assert ring.roughness_ra_um == pytest.approx(0.2 + 0.6 * (chip_um / 0.1) ** 0.55, rel=0.02)
    assert "roughness" in ring.flaws
    assert (ring.last_depth_um, ring.closing_revs) == (0, 0)


@pytest.mark.parametrize(("front_deg", "rear_deg", "order"), [(50, 170, 3), (60, 190, 3)])
def test_shoes_grow_and_round_off_lobes_as_their_model_says(front_deg, rear_deg, order):
    shoes = {"front_deg": front_deg, "rear_deg": rear_deg, "arc_deg": 0}
    changes = {"part": {"held_by": "shoes"}, "process": {"shoes": shoes}}
    pendant = Pendant(changes, ovality_um=3).load()
    pendant.move(-130)
    amplitudes_um = []
    for _ in range(2):
        pendant.hold(1, target_um=0, feed_um_s=40)
        cut = pendant.plant._mechanism._in_cut.cut
        from_wheel_um = np.roll(cut.profile_um, -cut._sector)
        spiral_um = cut.turn_depth_um * np.arange(200) / 200
        amplitudes_um.append(abs(np.fft.rfft(from_wheel_um + spiral_um)[order]))
    support = ShoeSupport(math.radians(front_deg), math.radians(rear_deg))
    (per_rev,) = support.growth_per_rev(np.array([order]), 6)
    assert (amplitudes_um[1] / amplitudes_um[0]) ** 0.1 == pytest.approx(per_rev, abs=0.015)


def test_a_dull_wheel_leaves_more_waviness():
    def waviness_um(age):
        dulling = {"wheel_life_parts": 20, "parts_since_dress": age, "bite_loss": 0.45}
        pendant = Pendant(THIN | {"process": {"profile": {"random_rms_um": 0.03}}}, **dulling)
        pendant.load().move(-65, 100)
        pendant.move(-55, 8)
        pendant.hold(0.3)
        pendant.move(-65, 20)
        return pendant.unload().waviness_um

    assert waviness_um(20) > 1.2 * waviness_um(0)


def test_waviness_leaves_out_the_long_waves():
    angles = np.arange(360) * math.tau / 360
    profile_um = (7 + 2 * np.cos(9 * angles) + 0.1 * np.cos(10 * angles)).tolist()
    assert peak_to_valley_um(profile_um, 10) == pytest.approx(0.2)
