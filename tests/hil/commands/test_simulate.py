import json
import re

import pytest

from controller.cli import main
from controller.config.load import EXAMPLE_PATH, with_changes
from hil.simulate.interfaces import interface_configs
from tests.controller.link.mocks import assisting


def test_strategies_stand_side_by_side_with_a_fair_baseline(tmp_path, capsys):
    plot = tmp_path / "plots" / "rings.png"
    flags = [
        "--strategy",
        "adaptive",
        "--best-fixed",
        "--machines",
        "1",
        "--rings",
        "2",
        "--json",
        "--plot",
    ]
    assert main(["simulate", str(EXAMPLE_PATH), *flags, str(plot)]) == 0
    result = json.loads(capsys.readouterr().out)
    adaptive, fixed = result["strategies"]["adaptive"], result["strategies"]["best fixed"]
    assert (adaptive["rings"], adaptive["bad_rings"], fixed["bad_rings"]) == (2, 0, 0)
    assert 1 < adaptive["ratio_to_ideal"] < 1.1 < 1.4 < fixed["ratio_to_ideal"] < 2.4
    assert result["best_fixed"][0]["rough_feed_um_s"] > result["best_fixed"][0]["finish_feed_um_s"]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_table_names_the_faults_that_were_met(tmp_path, capsys):
    config = tmp_path / "undamped.toml"
    config.write_text(EXAMPLE_PATH.read_text() + "[process.modes]\ndamping_ratio = 0.002\n")
    flags = ["--strategy", "adaptive", "--kind", "clean", "--machines", "1", "--rings", "1"]
    assert main(["simulate", str(config), *flags, "--plot", str(tmp_path / "rings.png")]) == 0
    assert re.search(r"Faults under adaptive: (chatter|plc_trip) 1", capsys.readouterr().out)


def test_an_endless_job_is_refused(capsys):
    assert main(["simulate", str(EXAMPLE_PATH), "--rings", "99999999"]) == 2
    assert "at most 1,000,000" in capsys.readouterr().err


def test_the_interfaces_stand_side_by_side_and_save_what_analyze_predicts(tmp_path, capsys):
    path, plot = tmp_path / "ring.toml", str(tmp_path / "rings.png")
    model = "tau_s = 0.6\nstiffness_n_um = 6\nthreshold_force_n = 10\nforce_exponent = 0.85\n"
    slow_link = EXAMPLE_PATH.read_text().replace("period_ms = 2", "period_ms = 8")
    path.write_text(f"{slow_link}[model]\n{model}")
    assert main(["analyze", str(path), "--json", "--no-report"]) == 0
    predicted = json.loads(capsys.readouterr().out)["assist"]
    flags = ["--interfaces", "--machines", "1", "--rings", "3", "--jobs", "1", "--json"]
    assert main(["simulate", str(path), *flags, "--plot", plot]) == 0
    result = json.loads(capsys.readouterr().out)
    cycle_s = {name: each["cycle_s"] for name, each in result["strategies"].items()}
    assert list(cycle_s) == sorted(cycle_s, key=cycle_s.get, reverse=True)
    assert list(cycle_s) == ["own cycle", "contacts", "override", "position"]
    for kind in ("contacts", "override"):
        assert result["assist"][kind] == predicted[kind]
        assert result["strategies"][kind]["bad_rings"] == 0
        saved_s, within_s = cycle_s["own cycle"] - cycle_s[kind], 0.06 * cycle_s["own cycle"]
        assert saved_s == pytest.approx(predicted[f"{kind}_saving_s"]["fresh"], abs=within_s)


def test_an_assist_configuration_keeps_its_feeds_and_its_period_where_that_is_allowed():
    config = with_changes(assisting(), {"cycle": {"period_ms": 40}})
    configs = interface_configs(config)
    assert configs["override"].assist == config.assist
    assert configs["contacts"].assist.max_override_percent == 0
    assert [each.cycle.period_ms for each in configs.values()] == [40, 40, 40, 25]
