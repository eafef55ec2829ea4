"""A production grinder's power and position, as they are and made worse."""

import json

import numpy as np
import pandas as pd
import pytest

from controller.cli import main
from controller.engineering.identify.trace import Trace
from tests.needs import shared
from tests.other_machines import identified

FLAGS = ["--power", "Power", "--power-unit", "kW", "--position", "Untitled 1"]
FLAGS += ["--position-unit", "mm", "--no-report", "--json"]


def expected(name):
    return json.loads(shared("recordings/plunge/expected.json").read_text())[name]


def signals(name):
    table = pd.read_csv(shared(f"recordings/plunge/{name}")).iloc[:, :2].ffill()
    power_w, position_um = 1000 * table.to_numpy().T
    return position_um, power_w, np.array(expected(name)["contact_samples"])


def identify(name, rate_hz, capsys):
    path = shared(f"recordings/plunge/{name}")
    assert main(["identify", str(path), "--rate", str(rate_hz), *FLAGS]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("number", "cuts", "tau_s"), [(3, 1, 1.17), (11, 2, 0.95), (15, 1, 0.84)])
def test_one_or_two_cuts_show_tau(number, cuts, tau_s, capsys):
    result = identify(f"single_{number}.csv", 100, capsys)
    assert len(result["cycles"]) == cuts
    assert 1 / 1.5 < result["tau_s"] / tau_s < 1.5
    assert result["intervals"]["tau_s"][0] < tau_s < result["intervals"]["tau_s"][1]


@pytest.mark.parametrize("number", [1, 2, 4, 7, 10])
def test_agrees_with_the_reference(number, capsys):
    name = f"FSP_{number}.csv"
    result, reference = identify(name, 10, capsys), expected(name)

    contacts = [10 * cycle["contact_s"] for cycle in result["cycles"]]
    assert contacts == pytest.approx(reference["contact_samples"], abs=6)
    for tau_s in [result["tau_s"], *(cycle["tau_s"] for cycle in result["cycles"])]:
        assert 1 / 1.4 < 10 * tau_s / reference["tau_samples"] < 1.4
    assert result["held_out_error"] < 0.04
    assert result["stiffness_n_um"] is None
    assert "force channel" in result["undetermined"]["stiffness_n_um"]
    assert result["dresses"] == 1


def noisy(position, power, contacts, rng):
    return (
        position + rng.normal(0, 0.5, len(power)),
        power + rng.normal(0, 80, len(power)),
        contacts,
    )


def with_dropouts(position, power, contacts, rng):
    lost = rng.random((2, len(power)))
    return np.where(lost[0] < 0.005, 0, position), np.where(lost[1] < 0.02, 0, power), contacts


def reversed_and_scaled(position, power, contacts, rng):
    return 70_000 - position, power / 10, contacts


def on_a_large_drifting_idle(position, power, contacts, rng):
    return position, power + np.linspace(5000, 6500, len(power)), contacts


def cropped_within_cuts(position, power, contacts, rng):
    rows = slice(contacts[0] + 15, contacts[3] + 30)
    return position[rows], power[rows], contacts[1:4] - rows.start


@pytest.mark.parametrize(
    "spoil",
    [noisy, with_dropouts, reversed_and_scaled, on_a_large_drifting_idle, cropped_within_cuts],
)
def test_a_spoiled_recording_gives_the_same_cycles(spoil):
    position, power, contacts = spoil(*signals("FSP_4.csv"), np.random.default_rng(1))
    fit = identified(Trace("spoiled", 0.1, position, power))
    assert [10 * cycle.contact_s for cycle in fit.cycles] == pytest.approx(contacts, abs=6)
    assert 10 * fit.typical["tau_s"].value == pytest.approx(13.7, rel=0.2)


@pytest.mark.parametrize("name", ["FSP_2.csv", "FSP_10.csv"])
def test_dressing_run_up_and_empty_approaches_alone_are_no_cycles(name):
    position, power, contacts = signals(name)
    keep = np.ones(len(power), dtype=bool)
    for row in contacts:
        parked = position < -499_000
        keep[row - np.argmax(parked[row::-1]) : row + np.argmax(parked[row:]) + 15] = False
    assert identified(Trace("no cuts", 0.1, position[keep], power[keep])) is None
