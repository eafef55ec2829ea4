import json

import pytest

from controller.cli import main
from controller.config.load import EXAMPLE_PATH
from tests.needs import shared


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def analyzed(capsys, *words):
    assert main(["analyze", "--json", *map(str, words)]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_a_report_has_every_plot_and_says_what_to_measure(capsys, tmp_path):
    text = EXAMPLE_PATH.with_name("three-loop.toml").read_text(encoding="utf-8")
    text = text.replace('"centres"', '"shoes"')
    (tmp_path / "all.toml").write_text(
        f"{text}[process.groove]\nradius_mm = 13\n", encoding="utf-8"
    )
    answer = analyzed(capsys, "all.toml")
    assert answer["status"] == answer["three_loop"]["status"] == "unknown"
    assert answer["groove"]["status"] == "ok"
    report = (tmp_path / "sparkout-analyze.html").read_text(encoding="utf-8")
    assert report.count("<img") == 8
    assert report.count(">assumed<") == sum(each["assumed"] for each in answer["inputs"].values())
    assert "Tap-test the wheel head" in report


def test_the_reference_ring_is_taken_as_it_stands(capsys, tmp_path):
    answer = analyzed(capsys, shared("ring-7305.toml"), "--no-report")
    assert answer["chatter"]["stable"]
    assert not answer["burn"]["burns"]
    assert not list(tmp_path.iterdir())


def test_a_model_replaces_the_guesses(capsys, tmp_path):
    (tmp_path / "model.toml").write_text(
        "version = 1\n[model]\ntau_s = 1.1\nstiffness_n_um = 5\n[model.structure]\n"
        "head_mass_kg = 60\nhead_stiffness_n_um = 15\nhead_damping_n_s_m = 1500\n"
        "work_mass_kg = 3\nwork_stiffness_n_um = 15\nwork_damping_n_s_m = 4000\n"
        "contact_stiffness_n_um = 15\n"
    )
    answer = analyzed(capsys, EXAMPLE_PATH, "--model", "model.toml", "--no-report")
    assert answer["cycle"]["tau_s"]["fresh"] == pytest.approx(1.1)
    assert not answer["chatter"]["stable"]
    assert 80 < answer["chatter"]["frequency_hz"] < 115
    assert not any(key.startswith("process.modes") for key in answer["inputs"])


def test_names_stay_text_in_the_terminal_and_the_report(capsys, tmp_path):
    text = EXAMPLE_PATH.with_name("double-disc.toml").read_text(encoding="utf-8")
    name = "[/red]<b>$x^$"
    (tmp_path / "odd.toml").write_text(text.replace("Example tappet", name), encoding="utf-8")
    assert main(["analyze", "odd.toml", "--report", "odd.html"]) == 0
    printed = capsys.readouterr().out
    assert name in printed
    assert "Assumed" in printed
    report = (tmp_path / "odd.html").read_text(encoding="utf-8")
    assert "[/red]&lt;b&gt;" in report
    assert report.count("<img") == 2
