import json
import re

import numpy as np
import pandas as pd
import pytest

from controller.cli import main
from controller.config.load import EXAMPLE_PATH
from controller.config.model_file import apply_model
from tests.other_machines import Shaken, SimpleGrinder


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def cycles():
    trace, contacts_s = SimpleGrinder(rate_hz=50).record(2)
    columns = {
        "Time [s]": 1000 + trace.period_s * np.arange(len(trace.power_w)),
        "Spindle power [kW]": trace.power_w / 1000,
        "X actual [mm]": trace.position_um / 1000,
        "Normal force [N]": trace.force_n,
    }
    return pd.DataFrame(columns), contacts_s


def identify(capsys, table, *flags, name="log.csv"):
    table.to_csv(name, index=False)
    report = [] if "--report" in flags else ["--no-report"]
    status = main(["identify", name, *map(str, flags), *report])
    out, err = capsys.readouterr()
    return status, json.loads(out) if "--json" in flags and out else out, err


def taps_table():
    taps = Shaken().taps(2, acceleration=True)
    time_s = taps.period_s * np.arange(len(taps.force_n))
    return pd.DataFrame(
        {"t [s]": time_s, "A [N]": taps.force_n, "B [g]": taps.response / 9.80665e6}
    )


def test_channels_units_and_rate_come_from_the_file(cycles, capsys):
    table, contacts_s = cycles
    decoys = {"Tangential force [N]": 0.0, "X setpoint [mm]": 0.0, "Oil [°C]": 20.0}
    status, result, _ = identify(capsys, table.assign(**decoys), "--json")
    assert status == 0
    assert [cycle["contact_s"] for cycle in result["cycles"]] == pytest.approx(contacts_s, abs=0.05)
    low, high = result["intervals"]["stiffness_n_um"]
    assert 4.6 < low < 5 < high < 5.4
    assert result["force_ratio"] is None
    assert "--wheel-speed" in result["undetermined"]["force_ratio"]


def test_a_diameter_axis_and_a_force_that_count_down(cycles, capsys):
    table = cycles[0].assign(**{"X actual [mm]": 35 - 2 * cycles[0]["X actual [mm]"]})
    table["Normal force [N]"] *= -1
    _, result, _ = identify(capsys, table, "--diameter", "--wheel-speed", 33, "--json")
    assert result["stiffness_n_um"] == pytest.approx(5, rel=0.03)
    assert result["force_ratio"] == pytest.approx(3, rel=0.02)


def test_several_files_and_a_long_gap(cycles, capsys):
    table, contacts_s = cycles
    table.drop(index=range(500, 540)).to_csv("later.csv", index=False)
    _, result, _ = identify(capsys, table, "later.csv", "--json")
    assert [cycle["file"] for cycle in result["cycles"]] == ["log.csv"] * 2 + ["later.csv"] * 2
    assert result["cycles"][3]["contact_s"] == pytest.approx(contacts_s[1], abs=0.05)


@pytest.mark.parametrize(
    ("names", "flags", "message"),
    [
        (["t [s]", "a", "b", "c"], [], r"--position: one of 'a', 'b', 'c'"),
        (["t [s]", "P [kW]", "U [mm]", "V [mm]"], [], r"--position: one of 'U \[mm\]', 'V \[mm\]'"),
        (["t [s]", "power", "x [mm]", "c"], [], "no unit; give --power-unit, one of W, kW, hp"),
        (["t [s]", "power [V]", "x [mm]", "c"], [], "'V' is not a unit of power"),
        (["a", "P [kW]", "x [mm]", "c"], [], "give --rate"),
        (["t [s]", "P [kW]", "x [mm]", "c"], ["--rate", 10], "own time says 50 Hz"),
        (["t [s]", "P [kW]", "x [mm]", "c"], ["--power", "Q"], "'Q' does not name one channel"),
        (["t [s]", "P [kW]", "x [mm]", "c"], ["--out", "log.csv"], "would overwrite"),
    ],
)
def test_what_the_file_leaves_open_is_asked_for(cycles, capsys, names, flags, message):
    status, _, err = identify(capsys, cycles[0].set_axis(names, axis=1), *flags)
    assert status == 2
    assert re.search(message, err)


def test_a_recording_with_no_cut_says_so(cycles, capsys, tmp_path):
    table = cycles[0].assign(**{"Spindle power [kW]": 0.9, "Normal force [N]": 0.0})
    status, result, err = identify(capsys, table, "--json", "--out", "model.toml")
    assert (status, result["tau_s"], result["cycles"]) == (1, None, [])
    assert "no cut was found" in err
    assert not (tmp_path / "model.toml").exists()


def test_a_dead_force_channel_does_not_hide_the_cuts(cycles, capsys):
    noise = np.random.default_rng(0).normal(size=len(cycles[0]))
    _, result, _ = identify(capsys, cycles[0].assign(**{"Normal force [N]": noise}), "--json")
    assert result["tau_s"] == pytest.approx(0.7, rel=0.03)
    assert any("force shows no cut" in note for note in result["notes"])


def test_the_report_has_its_plots_and_keeps_names_as_text(cycles, capsys, tmp_path):
    flags = "--config", EXAMPLE_PATH, "--report", "r.html", "--out", "model.toml"
    _, text, _ = identify(capsys, cycles[0], *flags, name="<b>$x.csv")
    report = (tmp_path / "r.html").read_text()
    assert "adaptive would save about" in text
    assert "adaptive would save about" in report
    assert {"Measured against fitted signals", "Bode diagram"} <= set(
        re.findall('alt="(.*?)"', report)
    )
    assert "&lt;b&gt;$x.csv" in report
    assert '[part]\nname = "Example raceway"' in (tmp_path / "model.toml").read_text()


def test_no_saving_is_stated_without_tau(capsys):
    grinder = SimpleGrinder(tau_s=0.004, lag_s=0.004, stiffness_n_um=500, rate_hz=20, noise=0.05)
    trace, _ = grinder.record(1)
    table = pd.DataFrame({"power_w": trace.power_w, "position_um": trace.position_um})
    _, result, _ = identify(capsys, table, "--rate", 20, "--json")
    assert "too short to show" in result["undetermined"]["tau_s"]
    for times in (result["time"], result["cycles"][0]):
        assert times["dwell_s"] == pytest.approx(1.5, abs=0.1)
        assert times["adaptive_s"] is times["saving_s"] is None
    assert "save about" not in (text := identify(capsys, table, "--rate", 20)[1])
    assert "adaptive, estimated" not in text


def test_cycles_from_power_and_a_tap_test_make_one_model(cycles, capsys, tmp_path, config):
    identify(capsys, cycles[0], "--force", "none", "--out", "m.toml")
    flags = "--model", "m.toml", "--out", "m.toml", "--report", "r.html", "--json"
    status, result, _ = identify(capsys, taps_table(), *flags)
    assert status == 0
    assert result["natural_frequencies_hz"] == pytest.approx(Shaken().frequencies_hz, rel=0.005)
    assert "Bode diagram and coherence" in (tmp_path / "r.html").read_text()

    applied = apply_model(config, "m.toml")
    assert applied.model.tau_s == pytest.approx(0.7, rel=0.03)
    assert applied.model.structure.head_mass_kg == pytest.approx(120, rel=0.05)
    assert applied.machine.stiffness_n_um == pytest.approx(6, rel=0.03)
    # 55 W/µm from the cycles and 6 N/µm from the taps leave one force ratio.
    assert applied.wheel.force_ratio == pytest.approx(config.wheel.speed_m_s * 6 / 55, rel=0.04)
