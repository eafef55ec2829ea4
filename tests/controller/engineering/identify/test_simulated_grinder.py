"""From the simulated grinder's recordings to its true values, and on to good rings."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from controller.cli import main
from controller.config.load import with_changes
from controller.config.model_file import apply_model
from controller.engineering.identify.structure import fit_structure
from hil.grinder.plant import Plant
from hil.grinder.traits import draw_traits
from tests.controller.engineering.replay.record_rings import RINGS
from tests.daemons import QuickPlant, short_rings
from tests.other_machines import identified
from tests.plant_recordings import SIGNALS, controlled, own_cycle, tapped, true_values


@pytest.fixture(scope="module")
def traits(config):
    """Far from the configuration, and with blanks of one hardness so that two will do."""
    given = {
        "stiffness_n_um": 9.5,
        "force_ratio": 3.3,
        "power_lag_ms": 70.0,
        "hardness_spread": 0.0,
    }
    return draw_traits(config, 3, given)


@pytest.fixture(scope="module")
def recorded(config, traits):
    plant = Plant(config, 3, traits, own_cycle=True)
    return plant, own_cycle(plant, rings=2)


@pytest.mark.parametrize("force_sensor", [True, False])
def test_known_parameters_come_back(recorded, force_sensor):
    plant, trace = recorded
    fit = identified(trace if force_sensor else replace(trace, force_n=None))
    truth = true_values(plant, fit)
    assert len(fit.cycles) == 2
    names = ["tau_s", "power_stiffness_w_um", "force_exponent"]
    for name in names + ["stiffness_n_um", "force_ratio"] * force_sensor:
        assert fit.typical[name].value == pytest.approx(truth[name], rel=0.05)
        assert fit.typical[name].low < truth[name] < fit.typical[name].high


def test_a_tap_test_finds_the_natural_frequencies(recorded):
    taps, structure = tapped(recorded[0], seed=0, taps=3)
    found_hz = [mode["frequency_hz"].value for mode in fit_structure([taps]).modes]
    assert found_hz == pytest.approx(structure.resonances_hz, rel=0.005)


def test_from_a_recording_to_a_model_to_good_rings(config, traits, recorded, tmp_path):
    log, model = tmp_path / "log.csv", tmp_path / "model.toml"
    pd.DataFrame({name: getattr(recorded[1], name) for name in SIGNALS}).to_csv(log, index=False)
    assert main(["identify", str(log), "--rate", "500", "--out", str(model), "--no-report"]) == 0
    modelled = apply_model(config, model)

    twin = draw_traits(modelled, seed=99)
    for name in ("stiffness_n_um", "force_ratio", "force_exponent"):
        assert getattr(twin, name) == pytest.approx(getattr(traits, name), rel=0.05)
    assert twin.power_lag_ms == pytest.approx(traits.power_lag_ms, rel=0.1)

    # From power alone, the controller has only the model to tell it the force.
    plant = Plant(with_changes(modelled, {"sensors": {"force_sensor": False}}), 3, traits)
    trace = controlled(plant, rings=2)
    assert [ring.flaws for ring in plant.rings] == [[]] * 2

    # Those cycles are identified in turn, and the estimate for `adaptive` is what it took.
    fit = identified(replace(trace, force_n=None), config=modelled)
    assert fit.typical["tau_s"].value == pytest.approx(true_values(plant, fit)["tau_s"], rel=0.08)
    took_s = np.mean([ring.cycle_s for ring in plant.rings])
    assert fit.mean_budget.adaptive_s == pytest.approx(took_s, rel=0.12)


@pytest.mark.parametrize("rings", [["adaptive", "threshold"], ["power-only"]])
def test_the_daemons_own_recordings_need_no_options(rings, capsys):
    paths = [str(RINGS / f"{name}.parquet") for name in rings]
    assert main(["identify", *paths, "--json", "--no-report"]) == 0
    result, config = json.loads(capsys.readouterr().out), short_rings()
    traits = QuickPlant(config).traits
    true_w_um = traits.stiffness_n_um * config.wheel.speed_m_s / traits.force_ratio
    assert len(result["cycles"]) == len(rings)
    assert result["power_stiffness_w_um"] == pytest.approx(true_w_um, rel=0.08)
    assert not [note for note in result["notes"] if "Samples missing" in note]
    assert (result["force_ratio"] is None) == (rings == ["power-only"])
