import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from controller.cli import main
from controller.config.load import with_changes
from controller.contract import Command, Stage
from controller.engineering.replay.replay import recorded_config, replay
from controller.storage.flight_recorder.recording import Recording, read_recording
from controller.stream.ticks import unpack_ticks
from tests.controller.engineering.replay.record_rings import RINGS, cases
from tests.daemons import saved


@pytest.mark.parametrize("name", [case[0] for case in cases()])
def test_the_core_still_gives_the_recorded_commands(name):
    """If a change is meant to alter them, run record_rings.py, beside this file."""
    recording = read_recording(RINGS / f"{name}.parquet")
    result = replay(recording, recorded_config(recording, name))
    assert result.first_decision is None
    for column in Command._fields:  # another CPU may round the last bits otherwise
        np.testing.assert_allclose(result.ticks[column], recording.ticks[column], atol=1e-4)


def test_a_version_1_recording_opens_and_replays():
    recording = read_recording(Path(__file__).parent / "version-1.parquet")
    assert recording.header.ring["fault"] == "link_lost"
    assert [told.kind for told in recording.header.notices] == ["link_lost"]
    config = recorded_config(recording, "it")
    assert config.cycle.period_ms == 4
    assert {Stage.LOAD, Stage.GAP} <= {*replay(recording, config).ticks["stage"]}


@pytest.fixture(scope="module")
def ring():
    """As this machine would have recorded it."""
    recording = read_recording(RINGS / "adaptive.parquet")
    return Recording(recording.header, replay(recording, recorded_config(recording, "it")).ticks)


@pytest.fixture
def replayed(tmp_path, monkeypatch, capsys):
    def run(recording, *flags):
        monkeypatch.chdir(tmp_path)
        Path("ring.parquet").write_bytes(recording.to_parquet())
        status = main(["replay", "ring.parquet", *map(str, flags)])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return run


def test_an_identical_ring_passes_and_is_plotted(ring, replayed):
    header = ring.header.model_copy(update={"ring": {"part_number": 7, "verdict": "$\\x{ [b]"}})
    status, text = replayed(dataclasses.replace(ring, header=header))
    assert status == 0
    assert f"All {len(ring.ticks)} commands are bit-identical" in text
    assert Path("sparkout-replay.png").read_bytes().startswith(b"\x89PNG")


def test_a_single_bit_is_found(ring, replayed):
    ticks = unpack_ticks(ring.ticks.tobytes()).copy()
    ticks["target_um"][200] = np.nextafter(ticks["target_um"][200], 0)
    status, text = replayed(Recording(ring.header, ticks), "--json")
    found = json.loads(text)
    assert (status, found["differing_ticks"], found["first_decision"]) == (1, 1, None)
    assert found["first_difference"]["tick"] == 200
    assert found["first_difference"]["recorded"] == {"target_um": ticks["target_um"][200]}


def test_another_configuration_shows_where_the_decisions_part(ring, replayed, tmp_path):
    other = with_changes(recorded_config(ring, "it"), {"cycle": {"finish_stock_um": 25}})
    status, text = replayed(ring, "--config", saved(other, tmp_path))
    assert status == 1
    assert "cycle.finish_stock_um 15.0 -> 25.0" in text
    assert "stage: recorded rough, replayed finish" in text


def test_a_state_that_the_core_cannot_take_is_bad_input(ring, replayed):
    header = ring.header.model_copy(update={"checkpoint": {}})
    status, text = replayed(Recording(header, ring.ticks))
    assert status == 2
    assert "cannot start from the recorded state" in text


def test_the_plot_never_overwrites_the_recording(ring, replayed):
    assert replayed(ring, "--plot", "./ring.parquet")[0] == 2
    assert len(read_recording(Path("ring.parquet")).ticks) == len(ring.ticks)
