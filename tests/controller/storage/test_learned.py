import json
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.contract import Verdict
from controller.core.core import Core
from controller.core.learning.learned import Learned
from controller.core.learning.size import SizeModel
from controller.core.messages import LearnedChanged
from controller.errors import InputError
from controller.storage.learned import FILE_NAME, LearnedStore, peek, restore
from controller.stream.batch import Entry
from tests.daemons import QuickPlant, short_rings

LEARNED = {"stiffness": 6.123456789012345, "history": [1, 2.5e-300], "name": "µ"}


def stored(folder):
    LearnedStore(folder).store(Entry(datetime.now(UTC), LearnedChanged(LEARNED)))
    return folder / FILE_NAME


def restored(folder):
    return restore(folder, lambda learned: learned)


def test_nothing_stored_means_the_priors_and_no_warning(tmp_path, caplog):
    assert restored(tmp_path) is None
    assert not caplog.records


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_state_comes_back_exactly_even_through_an_editor(tmp_path, encoding):
    path = stored(tmp_path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert restored(tmp_path) == LEARNED


@pytest.mark.parametrize(
    "damage",
    [
        lambda raw: b"",
        lambda raw: raw[: len(raw) // 2],
        lambda raw: bytes(len(raw)),
        lambda raw: raw.replace(b"6.12", b"9.12"),
        lambda raw: b"[]",
        lambda raw: b"[" * 100_000,
        lambda raw: raw + b" " * 5_000_000,
    ],
)
def test_a_damaged_file_gives_a_warning_and_the_priors_and_is_kept(tmp_path, caplog, damage):
    path = stored(tmp_path)
    damaged = damage(path.read_bytes())
    path.write_bytes(damaged)
    assert restored(tmp_path) is None
    (kept,) = tmp_path.iterdir()
    assert kept.read_bytes() == damaged
    assert "damaged" in caplog.text
    assert kept.name in caplog.text


def test_a_state_that_the_core_turns_down_counts_as_damaged(tmp_path, caplog):
    def build(learned):
        if learned:
            raise ValueError("no such wheel")
        return "priors"

    stored(tmp_path)
    assert restore(tmp_path, build) == "priors"
    assert "no such wheel" in caplog.text


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    path = tmp_path / FILE_NAME
    path.write_text(text := json.dumps({"format_version": 4}))
    with pytest.raises(InputError, match="format version 4"):
        restored(tmp_path)
    assert path.read_text() == text


def test_a_write_cut_short_by_a_power_cut_is_cleared_away(tmp_path):
    path = stored(tmp_path)
    (tmp_path / f".{FILE_NAME}.123.tmp").write_text("{")
    LearnedStore(tmp_path)
    assert list(tmp_path.iterdir()) == [path]


@given(place=st.floats(0.3, 1, exclude_max=True), byte=st.integers(0, 255))
def test_no_changed_byte_gives_another_state(tmp_path_factory, place, byte):
    folder = tmp_path_factory.mktemp("data")
    path = stored(folder)
    raw = bytearray(path.read_bytes())
    raw[int(place * len(raw))] = byte
    path.write_bytes(raw)
    assert restored(folder) in (LEARNED, None)


def holds(new, old):
    if isinstance(old, dict):
        return all(key in new and holds(new[key], item) for key, item in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def test_a_version_2_file_opens_whole(tmp_path, monkeypatch):
    sample = Path(__file__).parent / "learned-version-2.json"
    shutil.copy(sample, tmp_path / FILE_NAME)
    old = json.loads(sample.read_text())["learned"]
    monkeypatch.setattr(SizeModel, "doubt", lambda *_: None)
    old["attendance"]["restored"] = True
    assert holds(peek(tmp_path, short_rings()).stored(), old)


def test_a_version_1_file_opens_whole_and_a_core_grinds_with_it(tmp_path, caplog, monkeypatch):
    sample = Path(
        shutil.copy(Path(__file__).parent / "learned-version-1.json", tmp_path / FILE_NAME)
    )
    config, old = short_rings(), json.loads(sample.read_text())["learned"]
    with monkeypatch.context() as patch:
        patch.setattr(SizeModel, "doubt", lambda *_: None)  # as every restart does
        new = peek(tmp_path, config).stored()
    # A doubt is cut to that of a machine of which nothing is known.
    old["machine"]["lag_sigma_s"] = Learned.prior(config).machine.lag_sigma_s
    assert holds(new, old)
    core = restore(tmp_path, lambda learned: Core(config, learned))
    assert not caplog.records
    assert core.view() != Core(config).view()
    assert core.view().slide is None

    plant = QuickPlant(config)
    while len(plant.rings) < 2 and plant.time_s < 60:
        if command := core.step(plant.status()):
            plant.write(command)
        plant.advance(config.cycle.period_ms / 1e3)
    assert [(ring.verdict, ring.flaws) for ring in plant.rings] == [(Verdict.GOOD, [])] * 2
    for event in core.take_events():
        LearnedStore(tmp_path).store(Entry(datetime.now(UTC), event))
    assert json.loads(sample.read_text())["format_version"] == 3
    assert peek(tmp_path, config).slide_measured() == core.view().slide is not None
