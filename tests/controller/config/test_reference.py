from controller.config.outline import outline
from controller.config.reference import reference
from tests.needs import ROOT


def test_the_reference_is_current():
    page = (ROOT / "docs/configuration.md").read_text(encoding="utf-8")
    assert page == reference(), "run: python -m controller.config.reference > docs/configuration.md"


def test_every_table_and_key_is_described():
    tables = outline()
    assert [table.name for table in tables if not table.description] == []
    assert [key.name for table in tables for key in table.keys if not key.description] == []


def test_it_gives_defaults_bounds_and_choices():
    page = reference()
    assert "| `home_um` | required | number, at least -100000, below 0, radial |" in page
    assert '| `word_order` | `"big"` | `"big"`, `"little"` |' in page
    assert "| `power_w` |  | signal |" in page
    assert "### `[link.*.SIGNAL]`" in page
