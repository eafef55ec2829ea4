import pytest

from controller.config.load import with_changes
from controller.heat_limit import power_limit_w
from controller.physics import plunge_heat


def limited(config, temperature_c):
    return with_changes(config, {"cycle": {"max_temperature_c": temperature_c}})


def test_the_configured_power_stands_unless_the_temperature_is_stricter(config):
    assert power_limit_w(config) == 2600
    assert power_limit_w(limited(config, 900)) == 2600


@pytest.mark.parametrize("temperature_c", [100, 250, 380])
@pytest.mark.parametrize(("dulling", "depth_um"), [(1, 4), (1, 0.5), (1.25, 2), (1.25, 0)])
def test_the_limit_is_safe_on_any_wheel_and_wastes_little(config, temperature_c, dulling, depth_um):
    power_w = 1.05 * power_limit_w(limited(config, temperature_c))
    force_n = power_w * 2.8 * dulling / 35
    reached_c = plunge_heat(config).surface_c(power_w, force_n, depth_um)
    assert 0.8 * temperature_c < reached_c < temperature_c
