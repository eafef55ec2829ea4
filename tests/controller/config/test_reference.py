from controller.config.load import EXAMPLE_PATH, load_config
from controller.config.outline import outline
from controller.config.reference import reference
from controller.config.template import template
from tests.needs import ROOT


def test_the_reference_is_current():
    page = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    assert page == reference(), "run: python -m controller.config.reference > docs/configuration.md"


def test_every_table_and_key_is_described():
    tables = outline()
    assert [table.name for table in tables if not table.description] == []
    assert [key.name for table in tables for key in table.keys if not key.description] == []


def test_it_gives_defaults_and_choices():
    page = reference()
    assert "| `home_um` (radial) | required |" in page
    assert '| `status_table` | `"holding"` | Which registers hold the status. One of ' in page
    assert "| `head_hz`, `work_hz` | `110`, `400` |" in page
    assert "### `[link.*.SIGNAL]`" in page


def test_it_names_every_key_and_choice_under_its_table():
    sections = {text.partition("]")[0]: text for text in reference().split("# `[")}
    for table in outline():
        for key in table.keys:
            (row,) = (
                row
                for row in sections[table.name].splitlines()
                if row.startswith("|") and f"`{key.name}`" in row.split("|")[1]
            )
            assert [choice for choice in key.choices if choice not in row] == []


def test_the_written_configuration_gives_the_bounds():
    text = template(load_config(EXAMPLE_PATH))
    assert "(number, at least -100000, below 0, radial)\nhome_um = " in text
