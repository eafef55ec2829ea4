import pytest

from controller.blind_spots import unseen_chatter, why_unseen
from controller.config.load import with_changes
from controller.engineering.analyze.analysis import analyze
from controller.engineering.check.checkup import Checkup

SHAKY = {"process": {"modes": {"damping_ratio": 0.01, "head_share": 0.02}}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "sensors.force_lag_ms lets only 13% of it through"),
        ({"sensors": {"force_sensor": False}}, "sensors.power_lag_ms lets only 1% of it through"),
        ({"cycle": {"watch_vibration": False}}, "cycle.watch_vibration is false"),
    ],
)
def test_likely_chatter_that_could_be_missed_is_told_at_set_up(config, changes, words):
    config = with_changes(config, SHAKY | changes)
    assert words in unseen_chatter(config)
    warnings = [each.message for each in Checkup(config, None).findings if each.level == "warning"]
    assert warnings == [unseen_chatter(config)]
    if not changes:
        assert words in analyze(config).as_json()["chatter"]["summary"]


def test_chatter_that_is_unlikely_or_plain_to_see_is_no_warning(config):
    assert unseen_chatter(with_changes(config, {"sensors": {"force_sensor": False}})) is None
    quick = with_changes(config, SHAKY | {"sensors": {"force_lag_ms": 0.3}})
    assert unseen_chatter(quick) is None
    assert "500 samples a second" in why_unseen(quick, 502)
