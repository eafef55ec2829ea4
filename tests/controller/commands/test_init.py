import re

import pytest

from benchmarks.ordinary import JOBS
from controller.cli import main
from controller.config.load import load_config, with_changes
from controller.contract import Lead, Verdict
from controller.engineering.analyze.burning import burn_topic
from controller.engineering.analyze.cutting import set_up
from controller.engineering.analyze.topic import Status
from hil.simulate.batch import run_batch


def test_it_writes_the_example_with_comments(tmp_path, monkeypatch, config):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0
    assert load_config("sparkout.toml").model_dump() == config.model_dump()
    assert "# Held while roughing." in (tmp_path / "sparkout.toml").read_text(encoding="utf-8")


def test_the_defaults_that_it_shows_are_the_defaults(tmp_path, config):
    path = tmp_path / "new folder" / "line1.toml"
    main(["init", str(path)])
    text, count = re.subn(r"(?m)^#(\S+ = )", r"\1", path.read_text(encoding="utf-8"))
    path.write_text(text, encoding="utf-8")
    assert count > 15
    assert load_config(path).model_dump() == config.model_dump()


def test_it_never_overwrites(tmp_path, capsys):
    path = tmp_path / "line1.toml"
    path.write_text("mine")
    assert main(["init", str(path)]) == 2
    assert "already exists" in capsys.readouterr().err
    assert main(["init", str(path / "inside.toml")]) == 2
    assert "cannot write" in capsys.readouterr().err
    assert path.read_text() == "mine"


@pytest.mark.parametrize("job", JOBS)
def test_each_example_holds_the_burn_limit_even_on_fixed_feeds(tmp_path, job):
    assert main(["init", str(tmp_path / "ring.toml"), "--job", job]) == 0
    config = load_config(tmp_path / "ring.toml")
    assert config.cycle.watch_burn
    for strategy in ("adaptive", "fixed"):
        setup = set_up(with_changes(config, {"cycle": {"strategy": strategy}}))
        assert burn_topic(setup).status < Status.WARNING


@pytest.mark.parametrize("advice", ["override", "contacts"])
@pytest.mark.parametrize("job", JOBS)
def test_each_assisted_example_passes_check(tmp_path, capsys, job, advice):
    path = tmp_path / "ring.toml"
    assert main(["init", str(path), "--job", job, "--assist", advice]) == 0
    assert main(["check", str(path)]) == 0
    assert "assist." not in capsys.readouterr().out
    config = load_config(path)
    assert bool(config.assist.max_override_percent) == (advice == "override")
    if job == "small-ring":  # the quickest
        (ring,) = run_batch(config, 1, 1).rings
        assert (ring.lead, ring.flaws, ring.verdict) == (Lead.CONTROLLER, [], Verdict.GOOD)
