import math
import re

import pytest

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.core.learning.learned import Learned
from controller.engineering.analyze.analysis import analyze
from controller.engineering.analyze.plausible import changed
from controller.errors import InputError


def result(config, **changes):
    return analyze(with_changes(config, changes)).as_json()


def example(name):
    return load_config(EXAMPLE_PATH.with_name(f"{name}.toml"))


def advised(config, answer):
    """The answer once the advice is taken."""
    for key, value in answer["changes"].items():
        assert f"{key} = {value:g}" in " ".join(answer["advice"])
    return result(changed(config, answer["changes"]))


@pytest.fixture(scope="module")
def typical(config):
    return result(config)


def test_the_grains_guess_a_usual_cut(typical):
    cycle = typical["cycle"]
    assert cycle["rough_power_w"]["fresh"] == pytest.approx(180 * 35 / 2.8)
    assert 0.4 < cycle["grain_tau_s"] < 0.9
    assert 2.2 < cycle["grain_force_ratio"] < 3.4


def test_what_rests_on_an_assumption_is_unknown_until_it_is_given(config, typical):
    assert (typical["status"], typical["advice"]) == ("unknown", [])
    assert typical["verdict"] == "Not known until you measure: chatter, shoes."
    assert ["Tap-test" in line for line in typical["measure"]] == [True, False]
    key = "process.modes.work_share"
    assert not result(changed(config, {key: typical["chatter"]["doubts"][key]}))["chatter"][
        "stable"
    ]
    modes = config.process.modes.model_dump()
    given = result(config, process={"modes": modes, "shoes": {"front_deg": 50, "rear_deg": 170}})
    assert (given["status"], given["measure"]) == ("ok", [])


def test_a_bore_conforms_to_its_wheel_and_only_shoes_grow_lobes():
    bore = result(example("bore"), part={"held_by": "shoes"})
    outside = result(example("bore"), part={"internal": False})
    assert bore["cycle"]["equivalent_diameter_mm"] == pytest.approx(120)
    assert bore["cycle"]["grain_tau_s"] > 1.2 * outside["cycle"]["grain_tau_s"]
    assert bore["burn"]["burn_force_n"]["fresh"] > 2 * outside["burn"]["burn_force_n"]["fresh"]
    assert "shoes" not in bore | outside


@pytest.mark.parametrize("part", [{}, {"internal": True, "diameter_mm": 700, "speed_rev_s": 1}])
def test_a_groove_has_one_power_and_one_removal_rate(part):
    answer = result(example("ball-groove"), part=part, process={"groove": {"crossing_deg": 2}})
    groove, cycle = answer["groove"], answer["cycle"]
    assert groove["power_w"]["plunged"] == pytest.approx(cycle["rough_power_w"]["fresh"])
    assert groove["removal_mm3_s"]["plunged"] == pytest.approx(
        7.5 * cycle["rough_removal_mm2_s"]["fresh"]
    )
    assert groove["edge_depth_share"]["crossed"] == pytest.approx(1, abs=0.15)


def test_an_identified_cut_gives_the_ideal_cycle_in_closed_form(config):
    answer = result(config, model={"tau_s": 0.6, "threshold_force_n": 10, "force_exponent": 1})
    ideal_s = 0.145 + 120 / (170 / 3.6) + 35 / (60 / 3.6) + 0.1
    assert answer["cycle"]["cycle_s"]["fresh"] == pytest.approx(ideal_s)
    removal_mm2_s = math.pi * 35 * 0.170 / 3.6
    assert answer["cycle"]["rough_removal_mm2_s"]["fresh"] == pytest.approx(removal_mm2_s)
    assert answer["cycle"]["energy_j_mm3"]["fresh"] == pytest.approx(2250 / 13 / removal_mm2_s)
    assert answer["chatter"]["cutting_stiffness_n_um"]["fresh"] == pytest.approx(36)
    assert answer["inputs"]["model.tau_s"] == {"value": 0.6, "assumed": False}
    assert answer["inputs"]["process.modes.head_hz"] == {"value": 110, "assumed": True}


def test_a_wider_part_is_guessed_to_cut_more_slowly(config):
    answer = result(config, part={"width_mm": 26})
    assert answer["changes"]["model.tau_s"] > 1.1


def test_the_advised_damping_cures_chatter(config):
    answer = result(config, process={"modes": {"damping_ratio": 0.02}})
    assert (answer["status"], answer["chatter"]["stable"]) == ("problem", False)
    assert answer["chatter"]["growth_per_rev"] > 1
    times = float(re.search(r"damping ([\d.]+) times", answer["advice"][0])[1])
    cured = result(config, process={"modes": {"damping_ratio": 0.02 * times}})["chatter"]
    assert cured["least_damping"] < 1


def test_the_advised_work_speed_cures_chatter(config):
    modes = {"damping_ratio": 0.025, "work_share": 0.02}
    config = with_changes(config, {"process": {"modes": modes}, "part": {"speed_rev_s": 10.5}})
    answer = result(config)
    assert not answer["chatter"]["stable"]
    assert any(low <= 10.5 <= high for low, high in answer["chatter"]["avoid_rev_s"])
    cured = advised(config, answer)["chatter"]
    assert cured["stable"]
    assert cured["status"] == "unknown"  # the pocket is where guessed resonances put it


def test_a_whole_speed_ratio_is_to_be_avoided_and_the_advice_leaves_it(config):
    config = changed(config, {"part.speed_rev_s": 35e3 / (math.pi * 500) / 2})
    answer = result(config)
    assert answer["waviness"]["status"] == "warning"
    assert any(low < 2 < high for low, high in answer["waviness"]["avoid_ratios"])
    assert advised(config, answer)["waviness"]["status"] == "ok"


def test_the_advised_shoe_angles_round_the_ring(config):
    config = with_changes(config, {"process": {"shoes": {"front_deg": 90, "rear_deg": 135}}})
    answer = result(config)
    assert answer["shoes"]["status"] == "problem"
    assert 4 in answer["shoes"]["growing_orders"]
    assert advised(config, answer)["shoes"]["growing_orders"] == []


def test_lobes_grow_on_a_resonance_that_would_not_chatter_between_centres():
    usual = {"shoes": {"front_deg": 50, "rear_deg": 170}}
    assert result(example("small-ring"), process=usual)["shoes"]["growing_orders"] == [6]
    assert result(example("small-ring"))["shoes"]["growing_orders"] == []


def test_both_burn_thresholds_are_reported_and_the_lower_counts(config, typical):
    burn = typical["burn"]
    assert burn["burn_force_n"] == burn["tempering_force_n"]
    assert burn["malkin_force_n"]["fresh"] == pytest.approx(220, rel=0.1)
    harder = result(config, process={"material": {"tempering_c": 600}})["burn"]
    assert harder["burn_force_n"] == harder["malkin_force_n"] == burn["malkin_force_n"]


@pytest.mark.parametrize(
    ("cycle", "status"),
    [({}, "warning"), ({"watch_burn": False}, "problem"), ({"strategy": "fixed"}, "problem")],
)
def test_the_advised_recipe_stops_the_burn(config, cycle, status):
    hot = {"process": {"heat": {"burn_factor": 2}}, "model": {"tau_s": 0.53}, "cycle": cycle}
    config = with_changes(config, hot)
    answer = result(config)
    assert (answer["burn"]["status"], answer["burn"]["burns"]) == (status, status == "problem")
    if not cycle:  # the controller holds the power back
        unheld = result(config, cycle={"watch_burn": False})
        assert answer["cycle"]["cycle_s"]["fresh"] > 1.05 * unheld["cycle"]["cycle_s"]["fresh"]
    assert advised(config, answer)["burn"]["status"] == "ok"


def test_a_limit_on_ra_takes_spark_out_and_stays_unknown_until_calibrated(config, typical):
    assert "(assumed)" in typical["roughness"]["summary"]
    config = changed(config, {"part.roughness_ra_um": 0.35})
    held = result(config)["roughness"]
    assert held["unheld_ra_um"] == typical["roughness"]["ra_um"]
    assert (held["status"], held["ra_um"]["fresh"]) == ("unknown", pytest.approx(0.35 / 1.15))
    learned = Learned.prior(config)
    learned.roughness.expect(1, 0.3)
    learned.roughness.take(1, 0.33)
    config = changed(config, {"cycle.strategy": "fixed"})
    timed = analyze(config, learned).as_json()
    assert (timed["roughness"]["status"], timed["roughness"]["ra_assumed"]) == ("problem", False)
    cured = analyze(changed(config, timed["changes"]), learned).as_json()["roughness"]
    assert cured["status"] == "ok"
    assert cured["ra_um"]["fresh"] > 1.09 * config.process.roughness.floor_um


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"process": {"heat": {"burn_factor": 6}}, "model": {"threshold_force_n": 10}},
            "before it cuts",
        ),
        ({"part": {"roughness_ra_um": 0.15}}, "dress more finely"),
        ({"part": {"waviness_um": 0.005}}, "Waviness takes"),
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
    process = {"double_disc": {"feed_mm_s": 60, "vertical_tilt_mrad": 0.4}}
    answer = result(example("double-disc"), process=process | {"grains": {"min_chip_um": 6}})
    for words in ("turn once", "strikes the land", "horizontal_tilt_mrad = 0.79", "power passes"):
        assert words in " ".join(answer["advice"])


def test_a_face_takes_a_usual_energy_and_is_judged_by_its_hottest_spot():
    answer = result(example("double-disc"), process={"material": {"tempering_c": 130}})
    faces = answer["double_disc"]
    assert all(30 < energy < 100 for energy in faces["energy_j_mm3"].values())
    assert max(faces["temperature_c"].values()) < 130 < faces["hottest_spot_c"]["large"]
    assert "temperature passes its limit of 130" in answer["advice"][0]
    assert list(faces["doubts"]) == ["process.grains.min_chip_um"]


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
