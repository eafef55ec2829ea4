import pytest

from controller.config.load import load_config, with_changes
from controller.config.model_file import ModelFile, ModelPart, apply_model, model_text
from controller.config.recipes import load_recipes
from controller.errors import InputError
from tests.recipes import SECOND, two_parts


def test_a_recipe_takes_the_machine_from_its_file_and_nothing_of_the_other_part(tmp_path):
    changes = {"part": {"roughness_ra_um": 0.5}, "model": {"tau_s": 0.7}}
    machine = with_changes(load_config(two_parts(tmp_path)), changes)
    recipes = load_recipes(machine)
    second = recipes.by_number[2]
    assert (recipes.by_number[1], recipes.refused) == (machine, [])
    assert (second.part.name, second.part.speed_rev_s) == ("Second", 8)
    assert (second.wheel, second.cycle.period_ms) == (machine.wheel, machine.cycle.period_ms)
    assert (second.part.roughness_ra_um, second.model.tau_s) == (None, None)


THIRD = SECOND.replace("recipe = 2", "recipe = 3").replace("Second", "Third")


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "is empty"),
        ("part = 3", "part must be a table"),
        (THIRD.replace("size_tolerance_um = 3", ""), "part.size_tolerance_um is missing"),
        (THIRD.replace("recipe = 3", ""), "part.recipe is missing"),
        (THIRD.replace("recipe = 3", "recipe = 1"), "another part has part.recipe = 1"),
        (THIRD + "[page]\nport = 1\n", "page.port belongs to the machine's file"),
    ],
)
def test_a_bad_recipe_is_refused_with_the_reason_and_the_others_stay(tmp_path, text, reason):
    machine = load_config(two_parts(tmp_path))
    (tmp_path / "parts" / "third.toml").write_text(text)
    recipes = load_recipes(machine)
    (refusal,) = recipes.refused
    assert "third.toml" in refusal
    assert reason in refusal
    assert list(recipes.by_number) == [1, 2]


def test_two_files_with_one_number_are_both_refused(tmp_path):
    machine = load_config(two_parts(tmp_path))
    (tmp_path / "parts" / "copy.TOML").write_text(SECOND.replace("Second", "Copy"), "utf-16")
    assert list(load_recipes(machine).by_number) == [1]


def test_a_folder_that_is_not_there_is_an_error(config):
    with pytest.raises(InputError, match="cannot read the folder"):
        load_recipes(with_changes(config, {"machine": {"recipes": "no such folder"}}))


def test_a_model_of_another_part_says_so(tmp_path, caplog):
    first, second = load_recipes(load_config(two_parts(tmp_path))).by_number.values()
    path = tmp_path / "model.toml"
    model = ModelFile(version=1, model={"tau_s": 0.6}, part=ModelPart.of(first))
    path.write_text(model_text(model), encoding="utf-8")
    apply_model(first, path)
    assert not caplog.records
    assert apply_model(second, path).model.tau_s == 0.6
    assert "identified on another part, 'Example raceway' (Ø 35 × 13 mm)" in caplog.text
