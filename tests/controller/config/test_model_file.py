import tomllib
from pathlib import Path

import pytest

from controller.config.model_file import apply_model, model_text, read_model
from controller.errors import InputError

VERSION_1 = Path(__file__).parent / "data" / "model-v1.toml"


def applied(config, tmp_path, text):
    (tmp_path / "model.toml").write_text(text)
    return apply_model(config, tmp_path / "model.toml")


def test_a_version_1_model_overrides_what_it_determines(config):
    changed, stored = apply_model(config, VERSION_1), tomllib.loads(VERSION_1.read_text())
    assert changed.model.model_dump(exclude_none=True) == stored["model"]
    assert changed.machine.stiffness_n_um == stored["model"]["stiffness_n_um"]
    assert changed.wheel.force_ratio == stored["power"]["force_ratio"]
    assert changed.sensors.power_lag_ms == stored["power"]["lag_ms"]
    assert changed.sensors.idle_power_w == stored["power"]["idle_w"]
    assert (changed.part, changed.cycle) == (config.part, config.cycle)


def test_what_is_not_determined_stays_as_configured(config, tmp_path):
    changed = applied(config, tmp_path, "version = 1\n[model]\ntau_s = 0.5")
    assert changed.model.tau_s == 0.5
    assert changed.model_copy(update={"model": config.model}).model_dump() == config.model_dump()


def test_watts_become_newtons_by_the_configured_force_ratio(config, tmp_path):
    changed = applied(
        config, tmp_path, "version = 1\n[power]\nstiffness_w_um = 50\nthreshold_w = 125"
    )
    assert changed.machine.stiffness_n_um == pytest.approx(50 * 2.8 / 35)
    assert changed.model.threshold_force_n == pytest.approx(10)


def test_the_force_ratio_follows_from_the_configured_wheel_speed(config, tmp_path):
    changed = applied(config, tmp_path, "version = 1\n[power]\nper_force_w_n = 10")
    assert changed.wheel.force_ratio == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\n[new]", "version 2 model.*upgrade"),
        ("[machine]\nhome_um = -300", "not a model"),
        ("version = 1\n[model]\ntau = 1", r"unknown key model.tau \(did you mean tau_s"),
        ("version = 1\n[model]\ntau_s = -1", "model.tau_s must be greater"),
        ("version = 1\n[power]\nper_force_w_n = 1e-3", "wheel.force_ratio must be less"),
    ],
)
def test_a_bad_model_is_refused_with_the_cause(config, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        applied(config, tmp_path, text)


def test_a_remark_cannot_become_a_key():
    model = read_model(VERSION_1)
    assert tomllib.loads(model_text(model, ["a\nb = 1"])) == model.model_dump(exclude_none=True)
