"""Whoever takes the advice of `analyze` gets good rings in `simulate`."""

from pathlib import Path

import pytest

from controller.config.load import EXAMPLE_PATH, load_config
from controller.contract import Verdict
from controller.engineering.analyze.analysis import analyze
from controller.engineering.analyze.plausible import changed
from hil.simulate.batch import run_batch

JOBS = [
    *(path for path in sorted(EXAMPLE_PATH.parent.glob("*.toml")) if path.stem != "double-disc"),
    *sorted(Path(__file__).with_name("jobs").glob("*.toml")),
]


def shortened(config, cycle_s):
    """A long cycle gets a slower tick, and less stock to rough. Its end stays as it is."""
    part = config.part
    least_um = config.cycle.finish_stock_um + part.stock_spread_um
    return changed(
        config,
        {
            "cycle.period_ms": min(max(cycle_s, 2), 20, 100 / part.speed_rev_s),
            "part.stock_um": least_um + (part.stock_um - least_um) * min(3 / cycle_s, 1),
        },
    )


@pytest.mark.parametrize("path", JOBS, ids=lambda path: path.stem)
def test_the_advice_gives_a_good_ring(path):
    config = load_config(path)
    answer = analyze(config).as_json()
    assert answer["status"] != "problem"
    advised = shortened(changed(config, answer["changes"]), answer["cycle"]["cycle_s"]["fresh"])
    (ring,) = run_batch(advised, 1, 1).rings
    assert (ring.flaws, ring.verdict) == ([], Verdict.GOOD)
    assert answer["chatter"]["stable"]
    assert answer["chatter"]["status"] == "unknown"
    if path.stem == "cbn":  # what crowds its tolerance is the wheel's run-out, not chatter
        assert answer["waviness"]["status"] == "warning"
        assert ring.roundness_um < 0.7 * config.part.roundness_um
