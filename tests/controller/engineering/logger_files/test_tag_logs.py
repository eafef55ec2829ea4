"""Logs in which each row names its signal."""

import json

import numpy as np
import pytest

from controller.cli import main
from controller.engineering.logger_files.stretches import even_stretches
from controller.errors import InputError
from tests.other_machines import SimpleGrinder

ROWS = [
    (step + offset, tag, base + step)
    for step in range(0, 60, 5)
    for offset, tag, base in ((0, "P", 900), (1, "X", -300))
]


def stamp(seconds):
    return f"2026-03-02T10:00:{seconds:06.3f}Z"


def table(header, row, rows=ROWS):
    return header + "".join(row.format(t=t, at=stamp(t), tag=tag, v=v) for t, tag, v in rows)


def values(recording):
    return {each.name: each.values.tolist() for each in recording.channels}


TABLES = {
    "named": table("Timestamp,TagName,Value,Quality\n", "{at},{tag},{v},192\n"),
    "one tag after the other": table(
        "time [s],signal,value\n", "{t},{tag},{v}\n", sorted(ROWS, key=lambda row: row[1])
    ),
    "newest first": table("time [s],signal,value\n", "{t},{tag},{v}\n", ROWS[::-1]),
    "told only by its jumps": table("t [s],what,v\n", "{t},{tag},{v}\n"),
    "no header": table("", "{at}\t{tag}\t{v}\n"),
    "pairs between semicolons": table("", "{at};{tag};{v};run;1;\n"),
    "WinCC": table(
        '"VarName";"TimeString";"VarValue";"Validity"\n',
        '"{tag}";"02.03.2026 10:00:{t:02}";{v},0;1\n',
    )
    + '"$RT_OFF$";"02.03.2026 10:00:59";0;2\n"$RT_COUNT$";25;;\n',
    "with torn lines and text": table("Time,Tag,Value\n", "{at},{tag},{v}\n", ROWS[:8])
    + f"{stamp(17)},program,O12.NC\n{stamp(17)},P,9{stamp(18)},X,7\n2026-03-0\n{stamp(19)},Fe\n"
    + table("", "{at},{tag},{v}\n", ROWS[8:]),
}


@pytest.mark.parametrize("content", TABLES.values(), ids=TABLES)
def test_each_tag_is_a_channel(read, content):
    recording = read(content)
    power, position = map(recording.channel, ["P", "X"])
    assert values(recording).keys() <= {"P", "X", "run"}
    assert power.values.tolist() == list(range(900, 960, 5))
    assert position.values.tolist() == list(range(-300, -240, 5))
    assert (power.time.period_s, position.time.start_s - power.time.start_s) == (5, 1)


def test_a_column_of_units_goes_to_the_tags(read):
    recording = read("t [s],tag,value,unit\n0,P,1,kW\n0,n,5,\n1,P,2,kW\n1,n,6,\n")
    assert [(each.name, each.unit) for each in recording.channels] == [("P [kW]", "kW"), ("n", "")]


@pytest.mark.parametrize("header", ["Time|State|P\n", ""])
def test_a_column_of_states_does_not_part_a_table(read, header):
    rows = (
        f"{stamp(i)}|{'RUN' if i % 3 else 'IDLE'}|{i}{'|7' * (not header)}\n" for i in range(30)
    )
    assert read(header + "".join(rows)).channels[0].values.tolist() == list(range(30))


def test_a_count_of_seconds_that_restarts_is_not_sorted(read):
    with pytest.raises(InputError, match="time of 'P' goes back"):
        read(table("time [s],tag,value\n", "{t},{tag},{v}\n", ROWS * 2))


def test_only_whole_values_are_taken_from_torn_lines(read):
    recording = read(
        f"0:00.5Z|X|77\n{stamp(1)}|X|1.25|P|10\n"
        f"{stamp(2)}|X|2.25|P|2{stamp(3)}|X|3.25\n"
        f"{stamp(4)}|X|4.25|Lo\n"
        f"2026-03-02T10:\0\0\0{stamp(5)}|P|50\n"
        f"{stamp(6)}|X|{stamp(7)}|P|70\n"
        f"{stamp(8)}|P|80|X|8.2"
    )
    assert values(recording) == {"X": [1.25, 2.25, 3.25, 4.25], "P": [10, 50, 70, 80]}
    assert np.diff(recording.channel("P").time.seconds()).tolist() == [4, 2, 1]
    assert "kept: 6, the first being line 1." in recording.notes[0]


def test_what_else_an_adapter_writes(read):
    recording = read(
        f"* shdrVersion: 2.0\n{stamp(0)}|built|2020-01-01T00:00:00Z|X|1|block|G1 X2|mode|NORMAL\n"
        f"{stamp(0)}|system|FAULT|3AA|1|HIGH|Door 2\n"
        f"{stamp(1)}|@ASSET@|T1|CuttingTool|--multiline--A\n<CuttingTool/>\n--multiline--A\n"
        f"{stamp(3)}|X|3E-001|path|1 2 3\n{stamp(2)}|X|2\n{stamp(4)}@0.5|path|4 5 6\n"
        f"{stamp(5)}|current|3|10|7 8 9\n" + f"{stamp(6)}|execution|ACTIVE\n" * 3
    )
    assert values(recording) == {
        "X": [1, 2, 0.3],
        **{"path X": [1, 4], "path Y": [2, 5], "path Z": [3, 6]},
        "current": [7, 8, 9],
    }
    current_s = recording.channel("current").time.seconds() - recording.channel("X").time.start_s
    assert current_s == pytest.approx([4.8, 4.9, 5], abs=1e-5)
    assert not any("Torn" in note for note in recording.notes)


def test_a_value_stands_until_it_changes_or_is_unavailable(read):
    events = [(0, 1), (1, 2), (2, 3), (9, 4), (10, 5), (12, "UNAVAILABLE"), (20, 6)]
    text = "".join(f"{stamp(t)}|X|{v}\n" for t, v in events) + f"{stamp(22)}|mode|MANUAL\n"
    stretches = even_stretches([read(text).channel("X")])
    assert [each.values[0].tolist() for each in stretches] == [[1, 2, *[3] * 7, 4, 5, 5], [6] * 3]


def test_a_dwell_in_which_nothing_is_logged_does_not_end_the_cut(tmp_path, capsys):
    trace, _ = SimpleGrinder(rate_hz=25, noise=0).record(1)
    lines = [
        f"{stamp(row * trace.period_s)}|{tag}|{signal[row]}\n"
        for tag, signal in (("power_w", trace.power_w.round(-1)), ("x_um", trace.position_um))
        for row in np.flatnonzero(np.diff(signal, prepend=np.inf))
    ]
    (path := tmp_path / "log").write_text("".join(sorted(lines)))
    assert main(["identify", str(path), "--json", "--no-report"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["tau_s"], result["time"]["dwell_s"]) == pytest.approx((0.7, 1.5), rel=0.06)
