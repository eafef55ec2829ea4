"""Workbooks, TDMS and Parquet."""

import io
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from nptdms import ChannelObject, TdmsWriter

from controller.engineering.logger_files import excel
from controller.engineering.logger_files.read import read_logger_file
from controller.engineering.logger_files.stretches import even_stretches
from controller.errors import InputError
from controller.storage.flight_recorder.recording import Header, Recording
from controller.stream.ticks import TICK_DTYPE

FORCE = np.array([1.125, 998, 2.375])
MOMENTS = [datetime(2026, 3, 2, 23, 59, 59, 500_000) + timedelta(seconds=i / 2) for i in range(3)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def tdms(*channels):
    with TdmsWriter(buffer := io.BytesIO()) as writer:
        writer.write_segment([ChannelObject(*channel) for channel in channels])
    return buffer.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), buffer := io.BytesIO())
    return buffer.getvalue()


def sheet_with(times):
    rows = ([None, *row] for row in zip(times, FORCE, strict=True))
    return [[], [None, "Trial 4"], [None, "Time", "F [N]"], *rows]


FILES = {
    "sheet with dates": workbook(a=sheet_with(MOMENTS)),
    "sheet with times of day": workbook(a=sheet_with([each.time() for each in MOMENTS])),
    "sheet with durations": workbook(a=sheet_with([each - MOMENTS[0] for each in MOMENTS])),
    "sheet after notes": workbook(notes=[["see data"]], data=sheet_with([0, 0.5, 1])),
    "CSV in one column": workbook(a=[["t [s];F [N]"], ["0;1,125"], ["0,5;998"], ["1;2,375"]]),
    "TDMS waveform": tdms(("g", "F", FORCE, {"unit_string": "N", "wf_increment": 0.5})),
    "TDMS with stamps": tdms(("g", "When", MOMENTS), ("g", "F (N)", FORCE)),
    "TDMS with times": tdms(("g", "F_N", FORCE), ("g", "Time [ms]", np.arange(3) * 500)),
    "Parquet": parquet(note=list("abc"), when=MOMENTS, f_n=FORCE),
}


@pytest.mark.parametrize("content", FILES.values(), ids=FILES)
def test_the_channel_is_found(read, content):
    recording = read(content)
    (channel,) = recording.channels
    assert (channel.unit, channel.values.tolist()) == ("N", FORCE.tolist())
    assert recording.period_s == 0.5


@pytest.mark.parametrize("name", ["sheet with dates", "TDMS waveform", "Parquet"])
def test_damage_gives_a_recording_or_a_message(read, name):
    random = np.random.default_rng(0)
    for place in random.integers(5, len(FILES[name]), 25):
        flipped = bytearray(FILES[name])
        flipped[place] ^= 0xFF
        for content in (bytes(flipped), FILES[name][:place]):
            with suppress(InputError):
                assert read(content).channels


def test_an_old_workbook_that_is_cut_off_is_refused(read):
    with pytest.raises(InputError, match="damaged"):
        read(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(100))


def test_other_sheets_are_named_and_can_be_chosen(read):
    content = workbook(long=sheet_with([0, 0.5, 1]), short=[["P"], [7]])
    assert "not 'short'" in read(content).notes[0]
    assert read(content, sheet="Short").channel("P").values.tolist() == [7]


def test_an_error_in_a_sheet_names_its_row(read):
    with pytest.raises(InputError, match=r"line 6: '1\.0\.0'"):
        read(workbook(a=sheet_with([0, 0.5, "1.0.0"])))


def test_a_workbook_that_would_fill_the_memory_is_refused(read, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(corners := io.BytesIO())
    with pytest.raises(InputError, match="cells in a sheet is past the limit"):
        read(corners.getvalue())
    monkeypatch.setattr(excel, "MAX_WORKBOOK_BYTES", 1 << 20)
    bomb = io.BytesIO(workbook(a=[[1]]))
    with zipfile.ZipFile(bomb, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings2.xml", bytes(1 << 20))
    with pytest.raises(InputError, match="unpacked, is past the limit"):
        read(bomb.getvalue())


def test_tdms_groups_are_told_apart_and_a_default_increment_is_no_period(read):
    recording = read(tdms(("a", "F", FORCE, {"wf_increment": 1.0}), ("b", "F", FORCE)))
    assert [each.name for each in recording.channels] == ["a/F", "b/F"]
    assert recording.period_s is None


def test_a_tdms_file_that_is_cut_off_or_cannot_be_scaled_says_so(read):
    cut = read(FILES["TDMS waveform"][:-8])
    assert cut.channels[0].values.tolist() == FORCE[:2].tolist()
    assert "cut off" in " ".join(cut.notes)
    scaling = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Novel"}
    assert "Unsupported scale" in read(tdms(("g", "F", FORCE, scaling))).notes[0]


def test_the_daemons_recordings_are_read_singly_or_as_a_folder(tmp_path):
    ticks = np.zeros(31, TICK_DTYPE)
    ticks["clock_us"] = ticks["position_um"] = np.insert(np.arange(30), 5, 5) * 2000
    content = Recording(Header(version="0", config={}, checkpoint={}), ticks).to_parquet()
    (folder := tmp_path / "recordings").mkdir()
    paths = [folder / f"20260302T06000{n}.000Z-part{n}-good.parquet" for n in range(3)]
    for path, data in zip(paths, [content, content[:99], content], strict=True):
        path.write_bytes(data)
    one = read_logger_file(paths[0])
    assert (one.rows, one.period_s, one.channel("position_um").unit) == (30, 0.002, "µm")
    both = read_logger_file(tmp_path)
    assert [len(each.values[0]) for each in even_stretches([both.channel("position")])] == [30, 30]
    assert paths[1].name in both.notes[0]
