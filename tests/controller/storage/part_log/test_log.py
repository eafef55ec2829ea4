import json
import math
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import (
    Dressed,
    FaultRaised,
    LearnedChanged,
    Notice,
    NoticeKind,
    RingMeasured,
    RingsDoubted,
    RoughnessMeasured,
)
from controller.errors import InputError
from controller.storage.part_log.log import PartLog
from controller.storage.part_log.read import open_log, records
from controller.storage.part_log.recent import last_rings, log_id, rings_after, rows_after
from controller.storage.part_log.schema import FILE_NAME
from controller.stream.batch import OperatorAction
from tests.needs import ROOT
from tests.part_logs import SLIDE, at, ring


@pytest.fixture
def log(config, tmp_path):
    return PartLog(config, tmp_path)


def rows(data, table):
    with open_log(data) as database:
        return records(database, f"SELECT * FROM {table}")


def numbers(data):
    return [row["part_number"] for row in last_rings(data, 1000)]


def test_a_ring_comes_back_with_its_configuration(config, log, tmp_path):
    log.store(at(1.5, ring(np.uint32(7), stock_um=math.nan, peak_power_w=math.inf)))
    (row,) = last_rings(tmp_path, 5)
    expected = {
        "time": "2026-03-02T06:00:01.500+00:00",
        "part_number": 7,
        "verdict": "good",
        "rough_s": 2.0,
        "stiffness_n_um": 6.0,
        "stiffness_n_um_sigma": 0.1,
        "stock_um": None,
        "peak_power_w": None,
        "part_name": config.part.name,
        "recording": "20260302T060001.500Z-part7-good.parquet",
    }
    assert row.items() >= expected.items()
    stored = json.loads(rows(tmp_path, "configs")[0]["json"])
    assert stored["cycle"]["rough_force_n"] == config.cycle.rough_force_n
    assert not {"link", "page", "mqtt"} & stored.keys()


def test_dresses_faults_and_actions_are_kept_as_text(log, tmp_path):
    text = "'); DROP TABLE rings; --"
    log.store(at(0, Dressed("dull", 31, 0.55, 9.0)))
    log.store(at(1, FaultRaised(Fault.NO_RING, text, 4, True)))
    log.store(at(2, OperatorAction(Notice(NoticeKind.SIZE_OFFSET, -0.5), text)))
    log.store(at(3, LearnedChanged({})))
    log.store(at(4, ring(4, verdict=Verdict.REJECT, fault=Fault.NO_RING, stage_s={})))
    assert rows(tmp_path, "dresses")[0]["parts"] == 31
    assert rows(tmp_path, "faults")[0].items() >= {"detail": text, "halted": True}.items()
    assert rows(tmp_path, "actions")[0].items() >= {"value": -0.5, "who": text}.items()
    assert rows(tmp_path, "rings")[0].items() >= {"fault": "no_ring", "gap_s": None}.items()


def test_late_measurements_find_their_ring_though_numbers_repeat(log, tmp_path):
    for second, number in enumerate([1, 2, 3, 1, 2]):
        log.store(at(second, ring(number)))
    for measured in [(3, 0.3, True), (1, 90.0, False), (1, 0.1, True), (1, 0.9, True)]:
        log.store(at(9, RingMeasured(*measured)))
    log.store(at(9, RingMeasured(77, 0.7, True)))
    sizes = [row["measured_error_um"] for row in last_rings(tmp_path, 5)]
    assert sizes == [None, None, 0.3, 0.1, None]
    assert [row["ring_id"] for row in rows_after(tmp_path, "measurements", 1, 10)] == [
        4,
        4,
        4,
        None,
    ]


def test_catching_up_goes_by_row_id(config, tmp_path):
    assert (rings_after(tmp_path, 0, 5), log_id(tmp_path)) == ([], None)
    for number in (9, 8, 7, 6):
        PartLog(config, tmp_path).store(at(-number, ring(number)))
    assert [row["part_number"] for row in rings_after(tmp_path, 1, 2)] == [8, 7]
    assert len(rows(tmp_path, "configs")) == 1


def test_a_deleted_log_is_begun_again(log, tmp_path):
    first_id = log_id(tmp_path)
    log.store(at(0, ring(1)))
    (tmp_path / FILE_NAME).unlink()
    log.store(at(1, ring(2)))
    assert numbers(tmp_path) == [2]
    assert log_id(tmp_path) != first_id


def test_a_ring_survives_kill_9(tmp_path):
    script = f"""
import os, pathlib
from controller.config.load import EXAMPLE_PATH, load_config
from controller.storage.part_log.log import PartLog
from tests.part_logs import at, ring
log = PartLog(load_config(EXAMPLE_PATH), pathlib.Path({str(tmp_path)!r}))
log.store(at(0, ring(41)))
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == -signal.SIGKILL
    assert numbers(tmp_path) == [41]


def test_a_full_disk_keeps_nothing_and_the_entry_can_be_offered_again(log, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        with pytest.raises(OSError, match="cannot write"):
            log.store(at(0, ring(1)))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    log.store(at(0, ring(1)))
    assert numbers(tmp_path) == [1]


def test_a_reader_neither_holds_up_the_daemon_nor_sees_a_change(log, tmp_path):
    log.store(at(0, ring(1)))
    with open_log(tmp_path) as database:
        log.store(at(1, ring(2)))
        assert len(records(database, "SELECT id FROM rings")) == 1
    assert numbers(tmp_path) == [1, 2]


@pytest.mark.parametrize(
    ("endings", "expected"),
    [([""], [1]), (["", "-wal"], [1, 2]), (["", "-wal", "-shm"], [1, 2])],
)
def test_a_read_only_copy_is_read_with_its_journal(log, tmp_path, endings, expected):
    log.store(at(0, ring(1)))
    with open_log(tmp_path), tempfile.TemporaryDirectory() as folder:
        log.store(at(1, ring(2)))  # the open reader keeps this one in the journal
        for ending in endings:
            Path(shutil.copy(tmp_path / f"{FILE_NAME}{ending}", folder)).chmod(0o444)
        Path(folder).chmod(0o555)
        user = os.geteuid()
        os.seteuid(user or 65534)  # root could write there all the same
        try:
            assert numbers(Path(folder)) == expected
        finally:
            os.seteuid(user)
            Path(folder).chmod(0o755)


@pytest.mark.parametrize(
    ("pragma", "cause"),
    [("user_version = 4", "schema version 4"), ("application_id = 0", "another program")],
)
def test_a_newer_or_foreign_database_is_refused(config, log, tmp_path, pragma, cause):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.execute(f"PRAGMA {pragma}")
    with pytest.raises(InputError, match=cause):
        PartLog(config, tmp_path)
    with pytest.raises(InputError, match=cause):
        last_rings(tmp_path, 1)


def test_a_damaged_file_is_refused_and_left_alone(config, tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"rubbish" * 100)
    with pytest.raises(InputError, match="damaged"):
        PartLog(config, tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == b"rubbish" * 100


def test_a_doubt_changes_the_verdict_of_the_latest_passed_rings_of_those_numbers(log, tmp_path):
    rejected = ring(3, verdict=Verdict.REJECT)
    for each in (ring(1), ring(2), ring(3), ring(1, reason="fine"), ring(2), rejected):
        log.store(at(0, each))
    log.store(at(1, RingsDoubted((1, 2, 3, 4), True, "too large")))
    log.store(at(2, RingsDoubted((2,), False, "a wild reading")))
    rings = last_rings(tmp_path, 9)
    assert [row["verdict"] for row in rings] == [*["good"] * 3, "unknown", "good", "reject"]
    assert [row["id"] for row in rings if row["in_doubt"]] == [4]
    assert rings[3]["reason"] == "in doubt: too large; before that, fine"
    assert [row["ring_id"] for row in rows(tmp_path, "doubts")] == [4, 5, None, None, 5]


def test_version_1_is_read_as_it_is_and_upgraded_whole_or_not_at_all(config, tmp_path):
    sample = ROOT / "tests/controller/engineering/report/version-1.sqlite"
    path = Path(shutil.copy(sample, tmp_path / FILE_NAME))
    tables = ("log", "rings", "measurements", "dresses", "faults", "actions", "doubts", "slides")
    tables += ("roughnesses",)
    before = {table: rows(tmp_path, table) for table in tables}
    assert [row["in_doubt"] for row in before["rings"]] == [False]
    assert path.read_bytes() == sample.read_bytes()

    with closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE roughnesses (mine)")  # fails the upgrade's last step
        with pytest.raises(OSError, match="roughnesses already exists"):
            PartLog(config, tmp_path)
        assert "in_doubt" not in str(database.execute("PRAGMA table_info(rings)").fetchall())
        database.execute("DROP TABLE roughnesses")

    log = PartLog(config, tmp_path)
    assert {table: rows(tmp_path, table) for table in tables} == before
    log.store(at(0, RingsDoubted((7,), True, "too large")))
    log.store(at(0, SLIDE))
    assert last_rings(tmp_path, 1)[0]["verdict"] == "unknown"
    assert rows(tmp_path, "slides")[0].items() >= {"lag_ms": 61.0, "forward_only": True}.items()


def test_version_2_is_read_as_it_is_and_then_takes_roughness(config, tmp_path):
    shutil.copy(Path(__file__).with_name("version-2.sqlite"), tmp_path / FILE_NAME)
    (before,) = last_rings(tmp_path, 9)
    assert (before["in_doubt"], before["cycle_s"], before["roughness_basis"]) == (True, 4.0, None)
    log = PartLog(config, tmp_path)
    assert last_rings(tmp_path, 9) == [before]
    log.store(at(0, ring(7, roughness_ra_um=0.5)))
    for entry in ((7, 4.0, True, ""), (7, 0.4, True, ""), (7, 40, False, "far"), (9, 1, False, "")):
        log.store(at(1, RoughnessMeasured(*entry)))
    old, new = last_rings(tmp_path, 9)
    assert (old, new["roughness_basis"], new["measured_ra_um"]) == (before, "assumed", 0.4)
    assert [row["ring_id"] for row in rows(tmp_path, "roughnesses")] == [2, 2, 2, None]
