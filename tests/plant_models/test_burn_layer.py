import math
from dataclasses import replace

import pytest
from scipy.integrate import quad
from scipy.special import k0e

from plant_models.burn import Burn
from plant_models.heat import HalfSpace, PlungeHeat

HEAT = PlungeHeat(HalfSpace(37, 500, 7810), 0.75, 20, 13, 32.7, 1.1, 5, 40)
BURN = Burn(HEAT, 350)


def malkin_w(depth_um):
    depth_mm = depth_um / 1e3
    return (6.2 + 7.2 * 32.7**0.25 * depth_mm**-0.75 * 1100**-0.5) * 13 * depth_mm * 1100


@pytest.mark.parametrize("power_w", [1000, 2250, 4000, 30_000])
def test_the_table_gives_the_depth_that_bisection_finds(power_w):
    exact_um = HEAT.heated_depth_um(power_w, 180, 4.7, 350)
    assert BURN.tempering(power_w, 180, 4.7).layer_um == pytest.approx(exact_um, rel=0.005)


@pytest.mark.parametrize("depth_um", [2, 20])
def test_malkins_threshold_is_a_band_source_that_heats_the_geometric_contact_by_680_k(depth_um):
    assert BURN.malkin(malkin_w(depth_um), 100, depth_um).ratio == pytest.approx(1)
    length_m, per_m = math.sqrt(32.7e-9 * depth_um), 1.1 / (2 * HEAT.material.diffusivity_m2_s)
    flux_w_m2 = (malkin_w(depth_um) - 6.2 * 13 * depth_um * 1.1) / (13e-3 * length_m)

    def jaeger_k(behind_m):  # line sources ahead of the point, and those behind it
        passed, _ = quad(k0e, 0, per_m * behind_m)
        coming, _ = quad(lambda u: k0e(u) * math.exp(-2 * u), 0, per_m * (length_m - behind_m))
        return flux_w_m2 * (passed + coming) / (math.pi * 37 * per_m)

    peak_k = max(jaeger_k(share * length_m) for share in (0.9, 0.95, 0.98))
    assert peak_k == pytest.approx(680, rel=0.07)


def test_a_thin_cut_burns_by_malkin_before_it_tempers_and_a_cooler_abrasive_does_neither():
    cut = 1500, 120, 0.6
    assert BURN.tempering(*cut).layer_um == 0
    assert BURN.layer_um(*cut) == BURN.malkin(*cut).layer_um > 3
    assert Burn(replace(HEAT, work_share=0.25), 350).layer_um(*cut) == 0


@pytest.mark.parametrize("stock_um", [0, 1, 10, 35, 300])
@pytest.mark.parametrize("cut", [(2250, 180, 4.7), (700, 70, 0.4), (9000, 300, 0.1)])
def test_the_allowed_power_leaves_a_layer_as_deep_as_the_stock(stock_um, cut):
    scale = BURN.allowed_power_w(stock_um, *cut) / cut[0]
    assert BURN.share(stock_um, *(scale * each for each in cut)) == pytest.approx(1, rel=0.015)
    below, above = ([share * scale * each for each in cut] for share in (0.98, 1.02))
    assert BURN.layer_um(*below) <= stock_um < BURN.layer_um(*above)


@pytest.mark.parametrize("cut", [(0, 0, 0), (-20, -3, -0.1), (50, 0, 0), (-5, 10, 0.2)])
def test_noise_in_the_air_harms_nothing_and_limits_nothing(cut):
    assert BURN.layer_um(*cut) == 0
    assert BURN.allowed_power_w(-1, *cut) == math.inf
