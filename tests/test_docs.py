import re

import pytest

from controller.core.faults import DRESS_AFTER, Fault
from controller.engineering.fault_reference import fault_reference
from controller.engineering.state_diagram import state_diagram
from controller.fault_guide import FAULTS, Reaction
from tests.needs import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("deploy/**/*.md")])


def test_the_fault_list_is_current_and_whole():
    assert set(FAULTS) == set(Fault)
    assert (ROOT / "docs/faults.md").read_text(encoding="utf-8") == fault_reference()


def test_the_fault_list_says_which_faults_end_in_a_dress():
    dressing = Reaction.DROP_RING_AND_DRESS
    assert {fault for fault, info in FAULTS.items() if info.reaction == dressing} == DRESS_AFTER


def test_the_state_diagram_is_current():
    assert (ROOT / "docs/states.md").read_text(encoding="utf-8") == state_diagram()


def test_each_safety_promise_names_a_test_that_exists():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs/safety.md").read_text(encoding="utf-8")))
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/test_*.py"))
    assert named
    assert named <= set(re.findall(r"def (test_\w+)", sources))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)", page.read_text(encoding="utf-8"))
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    assert [path for path, _ in targets if not path.exists()] == []
    assert [link for link in targets if link[1] and link[1] not in anchors(link[0])] == []


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
