import json
import re

from controller.cli import main
from controller.config.load import EXAMPLE_PATH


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
