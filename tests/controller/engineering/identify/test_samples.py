"""Made-up files, in the shape of real ones that are hard to identify."""

import json
from pathlib import Path

import pytest

from controller.cli import main

SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture
def identify(capsys):
    def identify(name, *flags, status=0):
        assert main(["identify", str(SAMPLES / name), "--json", "--no-report", *flags]) == status
        return json.loads(capsys.readouterr().out)

    return identify


def test_a_short_decay_shows_tau_though_not_the_exponent(identify):
    result = identify("single-cycle.csv")
    assert result["tau_s"] == pytest.approx(1.0, rel=0.1)
    assert "taken as linear" in result["undetermined"]["force_exponent"]


def test_cuts_after_a_touch_on_a_shoulder_are_found_and_the_touch_is_not_time_lost(identify):
    result = identify("shoulder-touch.csv")
    assert [cycle["tau_s"] for cycle in result["cycles"]] == pytest.approx([0.3] * 3, rel=0.1)
    assert result["time"]["air_s"] < 3.7  # from the rapid's end to the contact is 4.5 s


def test_no_strong_mode_is_dropped(identify):
    result = identify("tap-three-modes.csv")
    for frequency_hz in (60, 120, 300):
        assert pytest.approx(frequency_hz, rel=0.005) in result["natural_frequencies_hz"]
    assert result["fit_error"] < 0.01
    assert "not measured where the force acts" in result["undetermined"]["head_mass_kg"]


def test_two_modes_of_one_body_make_no_two_mass_model(identify, tmp_path):
    result = identify("tap-one-body.csv", "--out", str(tmp_path / "model.toml"), status=1)
    assert result["natural_frequencies_hz"] == pytest.approx([900, 1200], rel=0.002)
    assert "one light body" in result["undetermined"]["head_mass_kg"]
    assert result["stiffness_n_um"] is None
    assert not (tmp_path / "model.toml").exists()
