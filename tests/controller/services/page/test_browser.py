"""The page in headless Chromium."""

import re

import pytest

from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import (
    Mode,
    Notice,
    NoticeKind,
    RingMeasured,
    RingsDoubted,
    RoughnessMeasured,
)
from controller.fault_guide import FAULTS
from controller.services.page.access import unlocked_url
from tests.controller.core.test_advisor import assisted
from tests.needs import tool
from tests.part_logs import SLIDE, at, ring
from tests.shop_floor import eventually, shop_floor

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=20_000)

COLOURED = """() => [...document.querySelectorAll("body *")].filter((element) => {
  const style = getComputedStyle(element);
  return element.checkVisibility() && ["color", "backgroundColor", "fill", "stroke"].some((key) => {
    const [red, green, blue] = style[key].match(/\\d+/g) ?? [];
    return red !== green || green !== blue;
  });
}).length"""


@pytest.fixture(scope="module")
def browser():
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    path = tool("chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1024, "height": 600}) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert errors == []


def test_it_is_grey_and_local_until_something_is_wrong(page, config, tmp_path):
    name = "<b>Line</b> & <img src=x> " + "long " * 30
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    with shop_floor(config, tmp_path, machine={"name": name}) as floor:
        floor.send(at(0, ring(7)), at(1, ring(8)), at(2, RingMeasured(7, -1.5, True)))
        page.goto(floor.url)
        expect(page.locator("#status")).to_have_text("Roughing")
        expect(page.locator("#force")).to_have_text("171")
        expect(page.locator("#stock")).to_have_text("87")
        expect(page.locator("#machine")).to_have_text(name)
        expect(page.locator("#rings tr")).to_have_text(["84.00≈+0.3Good", "74.00−1.5Good"])
        expect(page.locator("#force-plot rect.rough")).to_have_count(1)
        expect(page.locator("#force-plot")).to_contain_text("Trip 260")
        expect(page.locator("#size-plot circle")).to_have_count(2)
        page.wait_for_function(f"() => !({COLOURED})()")

        floor.view = {"mode": Mode.HALTED, "fault": Fault.NO_RING, "fault_detail": name}
        floor.send(at(3, ring(9, verdict=Verdict.REJECT, reason=name)))
        expect(page.locator("#status")).to_have_text("Halted")
        expect(page.locator("#fault")).to_contain_text(FAULTS[Fault.NO_RING].remedy)
        expect(page.locator("#rings .alarm")).to_have_text("Reject")
        assert page.evaluate(COLOURED) > 0
        assert page.locator("b, img").count() == 0
        for width, height in ((800, 480), (1920, 1080), (390, 800)):
            page.set_viewport_size({"width": width, "height": height})
            expect(page.locator("#abort")).to_be_in_viewport(ratio=1)
            assert page.evaluate("() => document.documentElement.scrollWidth") <= width
        assert all(url.startswith(floor.url) for url in requests)


def test_stale_data_is_marked_and_its_numbers_go(page, config, tmp_path):
    banner = page.locator("#stale")
    with shop_floor(config, tmp_path) as floor:
        page.goto(floor.url)
        floor.link_problem = "cable out"
        expect(banner).to_contain_text("No link to the machine: cable out")
        expect(page.locator("#force")).to_have_text("–")
        floor.link_problem = None
        expect(banner).to_be_hidden()
    expect(banner).to_contain_text(re.compile(r"Stale for \d+ s.*no answer", re.DOTALL))
    expect(banner).to_be_visible()
    expect(page.locator("#status")).to_have_text("No live data")
    expect(page.locator("#dress_next")).to_be_disabled()


def test_every_control(page, floor):
    def press(*names):
        for name in names:
            page.get_by_role("button", name=name).last.click()

    def sent():
        return eventually(lambda: page.wait_for_timeout(10) or floor.notices).pop()[0]

    page.goto(floor.url)
    press("Dress next")
    page.get_by_label("Token").fill("a wrong guess")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_have_text("That is not the token")
    page.goto(unlocked_url(floor.data))
    expect(page.locator("#lock")).to_have_text("Lock")
    assert "token" not in page.url
    page.reload()

    press("Abort", "Cancel", "Dress next")
    assert (sent(), floor.notices) == (Notice(NoticeKind.DRESS_NEXT), [])
    press("Abort", "Abort now")
    assert sent() == Notice(NoticeKind.ABORT)
    press("Stop after")
    assert sent() == Notice(NoticeKind.STOP_AFTER_RING)

    floor.view = {"mode": Mode.PAUSED, "fault": Fault.NO_RING, "operator_offset_um": 4.8}
    press("Resume")
    assert sent() == Notice(NoticeKind.RESUME)
    press("Acknowledge")
    assert sent() == Notice(NoticeKind.ACKNOWLEDGE)
    press("Size offset", "Larger", "Larger")
    expect(page.locator("#larger")).to_be_disabled()
    press("Smaller", "Apply")
    assert sent() == Notice(NoticeKind.SIZE_OFFSET, 4.9)

    floor.send(at(0, ring(7, roughness_ra_um=0.5)))
    expect(page.locator("#roughness")).to_have_text("Ra ≈0.50 µm, assumed")
    press("Enter Ra")
    page.get_by_label("Ra, µm").fill("0.42")
    page.keyboard.press("Enter")
    assert sent() == Notice(NoticeKind.ROUGHNESS_MEASURED, 0.42, 7)
    floor.send(at(1, RoughnessMeasured(7, 0.42, False, "it is too old")))
    expect(page.locator("#toast")).to_contain_text("ring 7 was not used: it is too old")


def test_rings_in_doubt_are_shown_until_acknowledged_and_need_no_halt(page, floor):
    floor.send(*(at(0, ring(number)) for number in (1, 2, 1, 2, 3)))
    page.goto(floor.url)
    expect(page.locator("#slide")).to_have_text("not measured yet")
    expect(page.locator("#acknowledge")).to_be_disabled()
    floor.view = {"doubted_parts": (2, 3), "slide": SLIDE}
    floor.send(at(1, RingsDoubted((2, 3), True, "too large")))
    expect(page.locator("#doubt")).to_contain_text("2 passed rings are in doubt: 2–3")
    expect(page.locator("#good")).to_have_text("3")
    assert [each["in_doubt"] for each in floor.state()["rings"]] == [False] * 3 + [True] * 2
    slide = "lag 61 ms, ≥ 480 mm/s², backlash 4.2 µm, forward only"
    expect(page.locator("#slide")).to_have_text(slide)
    expect(page.locator("#slide")).to_be_in_viewport(ratio=1)

    page.goto(unlocked_url(floor.data))
    expect(page.locator("#lock")).to_have_text("Lock")
    page.get_by_role("button", name="Acknowledge").click()
    (sent,) = eventually(lambda: page.wait_for_timeout(10) or floor.notices)
    assert sent[0] == Notice(NoticeKind.ACKNOWLEDGE)
    floor.view = {}
    expect(page.locator("#doubt")).to_be_hidden()
    expect(page.locator("#rings .alarm")).to_have_text(["Doubt"] * 2)


def test_under_assist_it_says_why_the_machine_is_left_alone(page, tmp_path):
    with shop_floor(assisted(override=True), tmp_path) as floor:
        own = ring(8, strategy="machine", verdict=Verdict.UNKNOWN, cycle_s=5.0)
        floor.send(at(0, ring(7)), at(1, own))
        page.goto(floor.url)
        expect(page.locator("#status")).to_have_text("Own program")
        expect(page.locator(".counts dd")).to_have_text(["1", "0", "1", "20 %"])
        expect(page.locator("#rings tr").first).to_contain_text("Own")
        expect(page.locator("#stop_after_ring")).to_have_text("Leave rings to machine")
        assert page.evaluate(COLOURED) == 0
        floor.view = {"mode": Mode.INHIBITED, "no_offer": "the data folder cannot be written"}
        expect(page.locator("#no-offer.warning")).to_contain_text("folder cannot be written")
        why = "no_ring: nothing was touched; until a ring shows all to be sound"
        floor.view = {"mode": Mode.INHIBITED, "no_offer": why, "fault": Fault.NO_RING}
        expect(page.locator("#no-offer")).to_contain_text("fault below, until a ring shows")


def test_sizes_on_diameter_are_shown_doubled_and_sent_radial(page, config, tmp_path):
    with shop_floor(config, tmp_path, machine={"show_sizes_on": "diameter"}) as floor:
        floor.send(at(0, ring(7)), at(2, RingMeasured(7, -1.5, True)))
        page.goto(eventually(lambda: unlocked_url(floor.data)))
        expect(page.locator("#lock")).to_have_text("Lock")
        expect(page.locator("#stock")).to_have_text("174")
        expect(page.locator("#rings tr")).to_have_text(["74.00−3.0Good"])
        expect(page.locator("#size-plot")).to_contain_text("+5.0")
        page.locator("#size_offset").click()
        page.locator("#larger").click()
        expect(page.locator("#new-offset")).to_have_text("+0.2")
        expect(page.locator("#offset-title")).to_have_text("Size offset on the diameter")
        page.get_by_role("button", name="Apply").click()
        sent = eventually(lambda: page.wait_for_timeout(10) or floor.notices).pop()[0]
        assert sent == Notice(NoticeKind.SIZE_OFFSET, 0.1)
