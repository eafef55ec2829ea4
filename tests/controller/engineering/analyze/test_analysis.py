import math
import re

import pytest

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.engineering.analyze.analysis import analyze
from controller.errors import InputError


def result(config, **changes):
    return analyze(with_changes(config, changes)).as_json()


def example(name):
    return load_config(EXAMPLE_PATH.with_name(f"{name}.toml"))


def advised(answer, key):
    return float(re.search(rf"{key} = ([\d.]*\d)", " ".join(answer["advice"]))[1])


def test_the_example_is_fit_and_the_grains_guess_a_usual_cut(config):
    answer = result(config)
    assert (answer["status"], answer["advice"]) == ("ok", [])
    assert answer["cycle"]["rough_power_w"]["fresh"] == pytest.approx(180 * 35 / 2.8)
    assert 0.4 < answer["cycle"]["grain_tau_s"] < 0.9
    assert 2.2 < answer["cycle"]["grain_force_ratio"] < 3.4


def test_an_identified_cut_gives_the_ideal_cycle_in_closed_form(config):
    answer = result(config, model={"tau_s": 0.6, "threshold_force_n": 10, "force_exponent": 1})
    ideal_s = 0.145 + 120 / (170 / 3.6) + 35 / (60 / 3.6) + 0.1
    assert answer["cycle"]["cycle_s"]["fresh"] == pytest.approx(ideal_s)
    assert answer["chatter"]["cutting_stiffness_n_um"]["fresh"] == pytest.approx(36)
    assert answer["inputs"]["model.tau_s"] == {"value": 0.6, "assumed": False}
    assert answer["inputs"]["process.modes.head_hz"] == {"value": 110, "assumed": True}


def test_a_wider_part_is_guessed_to_cut_more_slowly(config):
    answer = result(config, part={"width_mm": 26})
    assert advised(answer, "model.tau_s") > 1.1


def test_the_advised_damping_cures_chatter(config):
    answer = result(config, process={"modes": {"damping_ratio": 0.02}})
    assert (answer["status"], answer["chatter"]["stable"]) == ("problem", False)
    assert answer["chatter"]["growth_per_rev"] > 1
    times = float(re.search(r"damping ([\d.]+) times", answer["advice"][0])[1])
    assert result(config, process={"modes": {"damping_ratio": 0.02 * times}})["status"] == "ok"


def test_the_advised_work_speed_cures_chatter(config):
    modes = {"damping_ratio": 0.025, "work_share": 0.02}
    config = with_changes(config, {"process": {"modes": modes}, "part": {"speed_rev_s": 10.5}})
    answer = result(config)
    assert not answer["chatter"]["stable"]
    assert any(low <= 10.5 <= high for low, high in answer["chatter"]["avoid_rev_s"])
    cured = result(config, part={"speed_rev_s": advised(answer, "part.speed_rev_s")})
    assert cured["chatter"]["status"] == "ok"


def test_a_whole_speed_ratio_is_to_be_avoided_and_the_advice_leaves_it(config):
    answer = result(config, part={"speed_rev_s": 35e3 / (math.pi * 500) / 2})
    assert answer["waviness"]["status"] == "warning"
    assert any(low < 2 < high for low, high in answer["waviness"]["avoid_ratios"])
    assert (
        result(config, part={"speed_rev_s": advised(answer, "part.speed_rev_s")})["status"] == "ok"
    )


def test_the_advised_shoe_angles_round_the_ring(config):
    answer = result(config, process={"shoes": {"front_deg": 90, "rear_deg": 135}})
    assert answer["shoes"]["status"] == "problem"
    assert 4 in answer["shoes"]["growing_orders"]
    shoes = {key: advised(answer, key) for key in ("front_deg", "rear_deg")}
    assert result(config, process={"shoes": shoes})["shoes"]["growing_orders"] == []


def test_the_advised_temperature_limit_stops_the_burn(config):
    config = with_changes(config, {"process": {"material": {"burn_c": 330}}})
    answer = result(config)
    assert answer["burn"]["burns"]
    assert answer["burn"]["burn_force_n"]["fresh"] < 180
    cured = result(config, cycle={"max_temperature_c": advised(answer, "max_temperature_c")})
    assert cured["burn"]["status"] == "ok"
    assert cured["cycle"]["cycle_s"]["fresh"] > answer["cycle"]["cycle_s"]["fresh"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"process": {"material": {"tempering_c": 250}}}, "outlast finishing"),
        ({"process": {"material": {"tempering_c": 150}}}, "Finishing itself"),
        ({"model": {"threshold_force_n": 40}}, "cuts nothing below 80 N"),
        ({"cycle": {"strategy": "fixed", "fixed": {"rough_feed_um_s": 60}}}, "fixed feed takes"),
        ({"process": {"three_loop": {"damping_ratio": 0.03}}}, "loops couple"),
        ({"process": {"profile": {"runout_um": 20}}}, "Balance the wheel"),
    ],
)
def test_each_problem_comes_with_its_remedy(config, changes, words):
    answer = result(config, **changes)
    assert answer["status"] == "problem"
    assert words in " ".join(answer["advice"])


def test_a_double_disc_job_is_checked_against_its_geometry_and_limits():
    job = {"feed_mm_s": 60, "vertical_tilt_mrad": 0.4}
    advice = " ".join(result(example("double-disc"), process={"double_disc": job})["advice"])
    for words in ("turn once", "strikes the land", "horizontal_tilt_mrad = 0.79", "power passes"):
        assert words in advice


@pytest.mark.parametrize(
    ("name", "table", "keys", "words"),
    [
        ("double-disc", "double_disc", {"land_mm": 100}, "process.double_disc: the land"),
        ("double-disc", "double_disc", {"small_face_mm": 40}, "small_face_mm must be at most"),
        ("ball-groove", "groove", {"crossing_deg": 50}, "process.groove.crossing_deg"),
        ("ball-groove", "groove", {"radius_mm": 450, "arc_deg": 160}, "deeper than the wheel"),
        ("raceway", "modes", {"head_share": 0.95}, "process.modes: head_share"),
        ("raceway", "shoes", {"front_deg": 140, "rear_deg": 150}, "process.shoes: rear_deg"),
    ],
)
def test_an_impossible_layout_is_refused_by_name(name, table, keys, words):
    with pytest.raises(InputError, match=words):
        result(example(name), process={table: keys})
