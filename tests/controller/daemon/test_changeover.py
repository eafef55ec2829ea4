"""Two parts on one machine, through the real daemon in lockstep."""

import json
import shutil
from contextlib import closing
from pathlib import Path
from sqlite3 import connect

import pytest

from controller.config.load import load_config, with_changes
from controller.config.recipes import load_recipes
from controller.contract import Lead, State, Verdict
from controller.core.learning.changeover import changed_over
from controller.core.learning.learned import Learned
from controller.daemon.changeover import Changeover
from controller.engineering.check.checkup import Checkup
from controller.engineering.replay.replay import recorded_config, replay
from controller.link import open_link
from controller.storage.flight_recorder.recording import read_recording
from controller.storage.learned import FILE_NAME, LearnedStore, peek
from hil.grinder.kinds import draw_machine
from hil.serve.changeover import ChangingPlant
from hil.serve.server import serve
from tests.lockstep_daemon import grind
from tests.part_logs import at
from tests.recipes import two_parts

SAMPLES = Path(__file__).parent.parent / "storage"
QUICK = {"load_s": 0.4, "unload_s": 0.15, "dress_s": 0.2, "gauge_late_parts": 0}
QUICK |= {"gauge_skip_share": 0.0, "gauge_wild_share": 0.0}
ASSISTED = {
    "machine": {"interface": "assist"},
    "assist": {
        **{"rapid_end_um": -70, "max_override_percent": 200, "watchdog_ms": 100},
        **{"gap_feed_um_s": 200, "rough_feed_um_s": 40, "finish_feed_um_s": 12},
    },
}


def parts_and_plant(folder, **changes):
    parts = list(load_recipes(load_config(two_parts(folder, **changes))).by_number.values())
    return parts, ChangingPlant([draw_machine(each, None, 1, QUICK) for each in parts], 1, 0.2)


def logged(data):
    with closing(connect(data / "parts.sqlite")) as log:
        query = "SELECT part_name, reason FROM rings JOIN configs ON configs.id = config_id"
        return log.execute(query).fetchall()


def replayed_parts(data):
    names = set()
    for path in (data / "recordings").rglob("*.parquet"):
        recording = read_recording(path)
        config = recorded_config(recording, path)
        assert replay(recording, config).ticks.tobytes() == recording.ticks.tobytes(), path.name
        names.add(config.part.name)
    return names


async def test_the_plc_changes_the_part_and_back_and_each_keeps_what_it_learned(tmp_path):
    (first, second), plant = parts_and_plant(tmp_path)
    data = tmp_path / "data"
    data.mkdir()

    def setter(status):
        if status.state == State.UNLOADING and status.part_number in (1, 3):
            plant.change_part()
        return status

    await grind(first, plant, data, 4, setter, plant.recipe)
    rings = logged(data)
    assert [name for name, _ in rings] == [first.part.name, "Second", "Second", first.part.name]
    assert [reason.startswith("first-off") for _, reason in rings] == [False, True, False, True]
    plant.advance(1.0)
    assert [ring.verdict for ring in plant.rings] == [Verdict.GOOD, Verdict.UNKNOWN] * 2
    assert not any(ring.flaws for ring in plant.rings)
    assert [dress.parts for dress in plant.dresses] == [1, 2]
    assert replayed_parts(data) == {first.part.name, "Second"}
    for part, numbers in ((first, [1, 4]), (second, [2, 3])):
        assert [number for number, _ in peek(data, part).roughness.modelled_um] == numbers


async def test_no_ring_is_assisted_or_learned_from_under_an_unknown_number(tmp_path):
    (first, _), plant = parts_and_plant(tmp_path, **ASSISTED)
    data = tmp_path / "data"
    data.mkdir()

    def number():
        """It turns unknown in the first ring's cut."""
        if plant.part_number <= 1 and plant.force_n < 50 and not number.turned:
            return 1
        number.turned = True
        if plant.part_number == 2 and plant.state == State.UNLOADING:
            plant.change_part()
        return 2 if plant.recipe() == 2 else 9

    number.turned = False
    await grind(first, plant, data, 4, recipe=number)
    plant.advance(0.5)
    reasons = [reason for _, reason in logged(data)]
    assert reasons[0] == "the machine changed its recipe during the ring"
    assert reasons[1].endswith("waits for the part's recipe")
    assert [ring.lead for ring in plant.rings[1:4]] == [Lead.MACHINE] * 2 + [Lead.CONTROLLER]
    assert Verdict.GOOD not in [ring.verdict for ring in plant.rings[:3]]
    assert replayed_parts(data) == {first.part.name, "Second"}
    assert not peek(data, first).roughness.modelled_um


@pytest.mark.parametrize(
    ("scheme", "place"),
    [("modbus", {"address": 26}), ("opc.tcp", {"node": "ns=2;s=Grinder.recipe"})],
)
async def test_the_number_is_read_beside_the_standard_layout(tmp_path, scheme, place):
    (first, _), plant = parts_and_plant(tmp_path, link={"status": {"recipe": place}})
    async with (
        serve(plant, f"{scheme}://127.0.0.1:0", recipe=plant.recipe) as url,
        open_link(url, first) as link,
    ):
        assert ((await link.read()).work_speed_rev_s, link.recipe) == (10, 1)
        plant.change_part()
        plant.advance(0.01)
        assert ((await link.read()).work_speed_rev_s, link.recipe) == (8, 2)


async def test_a_slip_in_any_recipe_is_told_at_the_start_and_by_check(tmp_path, caplog):
    (first, _), plant = parts_and_plant(tmp_path)
    recipe = tmp_path / "parts" / "second.toml"
    recipe.write_text(recipe.read_text().replace("2600", "2.6"))
    (data := tmp_path / "data").mkdir()
    await grind(first, plant, data, 1)
    slip = "part 2, 'Second': cycle.max_cutting_power_w = 2.6 is in W"
    (line,) = (line for line in caplog.text.splitlines() if slip in line)
    assert "WARNING" in line
    assert line.endswith('did you mean "2.6 kW"?')
    (problem,) = (each for each in Checkup(first, None).findings if each.level == "problem")
    assert problem.message.startswith(slip)


def started(config, data):
    """As far as a start goes, with its news stored."""
    changeover = Changeover(config, load_recipes(config), data, dry_run=False)
    for event in (changeover.at_start, *changeover.core.take_events()):
        LearnedStore(data).store(at(0, event))
    return changeover


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_folder_takes_a_second_part_and_gives_the_first_back(tmp_path, caplog, version):
    parts, _ = parts_and_plant(tmp_path)
    first, second = (with_changes(each, {"machine": {"recipes": None}}) for each in parts)
    shutil.copy(SAMPLES / f"learned-version-{version}.json", tmp_path / FILE_NAME)
    old = peek(tmp_path, first)
    other = started(second, tmp_path).core.learned
    assert other.machine.rate_um_s.fresh() != old.machine.rate_um_s.fresh()
    assert (other.slide, other.parts_since_dress) == (old.slide, old.parts_since_dress)
    back = started(first, tmp_path).core.learned
    assert back.machine.rate_um_s.fresh().mean == old.machine.rate_um_s.fresh().mean
    assert back.machine.fresh_threshold_n == old.machine.fresh_threshold_n
    assert back.wheel_doubt() == "the part has been changed"
    assert json.loads((tmp_path / FILE_NAME).read_text())["format_version"] == 3
    assert not caplog.records


def test_a_restart_goes_on_with_the_last_part_or_waits_if_its_recipe_is_gone(tmp_path):
    (first, second), _ = parts_and_plant(tmp_path)
    shutil.copy(SAMPLES / "learned-version-1.json", tmp_path / FILE_NAME)
    started(with_changes(second, {"machine": {"recipes": None}}), tmp_path)
    assert started(first, tmp_path).config == second
    recipe = tmp_path / "parts" / "second.toml"
    recipe.rename(recipe.with_suffix(".old"))
    for _ in range(2):
        assert "Second, has no usable recipe" in started(first, tmp_path).waiting
    recipe.with_suffix(".old").rename(recipe)
    mended = started(first, tmp_path)
    assert (mended.config, mended.waiting) == (second, None)


def test_a_late_measurement_of_the_part_before_puts_its_rings_in_doubt(tmp_path):
    (first, second), _ = parts_and_plant(tmp_path)
    before = Learned.prior(first)
    for number in (7, 8):
        before.size.expect(number, 0.0)
        before.count_ring(number, 2.0, sound=True, passed=True)
    learned = changed_over(second, before, None)
    used, doubt = learned.take_measurement(second, 7, 2.8)  # within the second part's tolerance
    assert (used, doubt.part_numbers) == (True, (7, 8))
    learned.count_ring(9, 0.5, sound=True, passed=False)  # aborted
    assert learned.first_off.rings == 0
