from pathlib import Path

import pytest

from controller.cli import main
from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.config.slips import slips

JOBS = [
    *(path for path in EXAMPLE_PATH.parent.glob("*.toml") if path.stem != "double-disc"),
    *(Path(__file__).parents[2] / "hil" / "jobs").glob("*.toml"),
]


def found(config):
    return [(each.level, each.message) for each in slips(config)]


def test_sound_jobs_raise_no_alarm():
    assert len(JOBS) > 10
    assert {path.name: slip for path in JOBS if (slip := found(load_config(path)))} == {}


@pytest.mark.parametrize(
    ("job", "key", "value", "unit", "level"),
    [
        ("raceway", "cycle.max_cutting_power_w", 2.6, "kW", "problem"),
        ("raceway", "sensors.idle_power_w", 0.9, "kW", "problem"),
        ("raceway", "part.size_tolerance_um", 0.005, "mm", "problem"),
        ("raceway", "part.size_tolerance_um", 0.0001, "in", "problem"),
        ("raceway", "part.roughness_ra_um", 16, "µin", "problem"),
        ("raceway", "cycle.final_depth_um", 0.0003, "mm", "problem"),
        ("raceway", "machine.max_feed_um_s", 60, "mm/min", "warning"),
        ("raceway", "machine.max_feed_um_s", 1, "mm/s", "problem"),
        ("raceway", "machine.stiffness_n_um", 900, "N/mm", "problem"),
        ("raceway", "part.width_mm", 0.5, "in", "warning"),
        ("raceway", "link.contact_ms", 0.02, "s", "problem"),
        ("large-ring", "part.speed_rev_s", 48, "rpm", "problem"),
    ],
)
def test_a_slip_is_found_with_its_meaning(job, key, value, unit, level):
    table, name = key.split(".")
    config = load_config(EXAMPLE_PATH.with_name(f"{job}.toml"))
    changes = {table: {name: value}}
    ((said_level, message),) = found(with_changes(config, changes))
    assert said_level == level
    assert message.startswith(key)
    assert message.endswith(f'did you mean "{value} {unit}"?')


def test_a_recipe_wholly_in_mm_blames_each_length_and_nothing_else(config):
    tables = config.model_dump(include={"machine", "part", "cycle"}, exclude_none=True)
    in_mm = {
        table: {k: v / 1000 for k, v in keys.items() if k.endswith("_um") and "_n_" not in k}
        for table, keys in tables.items()
    }
    messages = [message for _, message in found(with_changes(config, in_mm))]
    assert len(messages) == sum(map(len, in_mm.values()))
    assert all(message.endswith(' mm"?') for message in messages)


def test_check_does_not_call_a_double_disc_job_fit_to_run(capsys):
    assert main(["check", str(EXAMPLE_PATH.with_name("double-disc.toml"))]) == 1
    assert "double-disc" in capsys.readouterr().out
