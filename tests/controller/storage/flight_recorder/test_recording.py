import json

import numpy as np
import pandas
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller import __version__
from controller.contract import Advice, Status, Verdict
from controller.core.faults import Fault
from controller.core.messages import Estimate, FaultRaised, Notice, NoticeKind, RingStarted
from controller.errors import InputError
from controller.storage.flight_recorder import collector
from controller.storage.flight_recorder.collector import RingCollector
from controller.storage.flight_recorder.folder import RecordingFolder
from controller.storage.flight_recorder.recording import Recording, read_recording
from controller.stream.ticks import pack_tick, unpack_ticks
from tests.batches import batch, ring_batches, rows
from tests.part_logs import at, ring


def collected(config, batches):
    collecting = RingCollector(config)
    return [each for news in batches for each in collecting.take(news)] + collecting.unfinished()


@pytest.fixture(scope="module")
def one_ring(config):
    return collected(config, ring_batches(7))[0].recording


@pytest.fixture
def path(one_ring, tmp_path):
    (tmp_path / "ring.parquet").write_bytes(one_ring.to_parquet())
    return tmp_path / "ring.parquet"


def test_pandas_reads_a_ring_in_one_line(path, one_ring):
    frame = pandas.read_parquet(path)
    assert frame.time_s.iloc[-1] == 0.198
    assert frame.target_um.tolist() == one_ring.ticks["target_um"].tolist()
    assert frame.commanded.all()
    assert "override_percent" not in frame
    header = json.loads(pq.read_metadata(path).metadata[b"sparkout"])
    assert (header["version"], header["checkpoint"]) == (__version__, {"before": 7})
    assert header["config"]["cycle"]["rough_force_n"] == 180
    assert header["ring"]["identified"]["stiffness_n_um"] == {"mean": 6.0, "sigma": 0.1}


def test_every_bit_comes_back(path, one_ring):
    back = read_recording(path)
    assert (back.ticks.tobytes(), back.header) == (one_ring.ticks.tobytes(), one_ring.header)


def test_an_assisted_ring_holds_the_advice_and_no_command(one_ring, tmp_path):
    sample = Status(101, 3, 0, 0, 4, 1, 0, 7, -20, 900, 70, 35, 10)
    row = pack_tick(sample, Estimate(), advice := Advice(7, 5, 137, 2, 1, 9))
    header = one_ring.header.model_copy(update={"interface": "assist"})
    path = tmp_path / "ring.parquet"
    path.write_bytes(Recording(header, unpack_ticks(row)).to_parquet())
    tick = pandas.read_parquet(path).iloc[0]
    assert (tick.machine_stage, tick.lead, *tick[list(Advice._fields)]) == (4, 1, *advice)
    assert "target_um" not in tick
    assert read_recording(path).ticks.tobytes() == row


def test_time_runs_on_through_the_clocks_wrap(one_ring):
    wrapping = Recording(one_ring.header, unpack_ticks(rows(5, start_us=2**32 - 3000)))
    assert wrapping.time_s == pytest.approx(np.arange(5) * 0.002)


def test_rings_are_cut_at_their_events_with_notices_and_faults_in_place(config):
    abort = Notice(NoticeKind.ABORT)
    first, second = collected(
        config,
        [
            batch(at(0, RingStarted({})), ticks=9, notices=[abort]),
            batch(ticks=10),
            batch(at(1, FaultRaised(Fault.NO_RING, "air", 1, False)), ticks=5, notices=[abort]),
            batch(at(1.25, ring(1, verdict=Verdict.REJECT)), ticks=2),
            batch(at(2, RingStarted({})), ticks=30),
            batch(ticks=4),
        ],
    )
    header = first.recording.header
    assert first.name == "20260302T060001.250Z-part1-reject.parquet"
    assert [len(each.recording.ticks) for each in (first, second)] == [17, 4]
    assert [(told.tick, told.kind) for told in header.notices] == [(10, "abort")]
    assert [(raised.tick, raised.fault) for raised in header.faults] == [(14, "no_ring")]
    assert second.name.endswith("-unfinished.parquet")
    assert second.recording.header.ring is None


def test_an_endless_ring_is_cut_short_and_says_so(config, monkeypatch):
    monkeypatch.setattr(collector, "MAX_TICKS", 40)
    ((_, recording),) = collected(config, ring_batches(1))
    assert (len(recording.ticks), recording.header.truncated) == (40, True)


def test_the_quota_drops_the_oldest_good_rings_first(config, path, tmp_path):
    quota_bytes = 4.5 * path.stat().st_size
    folder = tmp_path / "recordings"
    folder.mkdir()
    (folder / "keep-me-good.parquet").write_bytes(bytes(100_000))

    def kept_after(verdicts):
        recordings = RecordingFolder(tmp_path, quota_bytes / 1e6)  # as after a restart
        for number, verdict in verdicts.items():
            recordings.store(*collected(config, ring_batches(number, verdict=verdict)))
            assert sum(each.stat().st_size for each in folder.glob("2*")) <= quota_bytes
        return [
            read_recording(each).header.ring["part_number"] for each in sorted(folder.glob("2*"))
        ]

    good, reject, unknown = Verdict.GOOD, Verdict.REJECT, Verdict.UNKNOWN
    assert kept_after({1: reject, 2: good, 3: unknown, 4: good, 5: good, 6: good}) == [1, 3, 5, 6]
    assert kept_after({7: reject, 8: reject}) == [1, 3, 7, 8]
    assert kept_after({9: good, 10: good}) == [3, 7, 8, 10]
    assert (folder / "keep-me-good.parquet").exists()
    for number in (11, 12):
        (own,) = collected(config, ring_batches(number, verdict=unknown, strategy="machine"))
        RecordingFolder(tmp_path, quota_bytes / 1e6).store(own)
    assert kept_after({}) == [3, 7, 8, 12]


def test_a_ring_larger_than_the_quota_is_not_kept(config, tmp_path, caplog):
    RecordingFolder(tmp_path, 0.001).store(*collected(config, ring_batches(1)))
    assert not list(tmp_path.rglob("*.parquet"))
    assert "recorder.quota_mb" in caplog.text


def rewritten(path, change_table=lambda table: table, **header_changes):
    header = json.loads(pq.read_metadata(path).metadata[b"sparkout"]) | header_changes
    table = change_table(pq.read_table(path))
    pq.write_table(table.replace_schema_metadata({"sparkout": json.dumps(header)}), path)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda path: path.unlink(), "cannot read"),
        (lambda path: path.write_bytes(b""), "not a ring's recording"),
        (lambda path: path.write_text("time_s,power_w\n0,900\n"), "not a ring's recording"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100]), "is damaged"),
        (lambda path: pandas.read_parquet(path).to_parquet(path), "no sparkout metadata"),
        (lambda path: rewritten(path, format_version=3, config=None), "format version 3"),
        (lambda path: rewritten(path, notices=[{"tick": 1, "kind": "?"}]), "notices.0.kind"),
        (lambda path: rewritten(path, lambda table: table.drop(["stage"])), "no column stage"),
        (lambda path: rewritten(path, lambda table: table.slice(0, 0)), "has 0 ticks"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_reason(path, spoil, reason):
    spoil(path)
    with pytest.raises(InputError, match=reason):
        read_recording(path)


@given(place=st.floats(0, 1, exclude_max=True), flip=st.integers(1, 255))
def test_a_changed_byte_is_refused_or_changes_nothing(one_ring, tmp_path_factory, place, flip):
    raw = bytearray(one_ring.to_parquet())
    raw[int(place * len(raw))] ^= flip
    path = tmp_path_factory.mktemp("ring") / "ring.parquet"
    path.write_bytes(raw)
    try:
        back = read_recording(path)
    except InputError:
        return
    assert back.ticks.tobytes() == one_ring.ticks.tobytes()
