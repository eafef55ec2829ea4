"""Ordinary tables, however they were saved."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from controller.engineering.logger_files.limits import MAX_FILE_BYTES
from controller.engineering.logger_files.read import read_logger_file
from controller.engineering.logger_files.text import body, lines
from controller.errors import InputError

POWER = [998.25, 1002.75, 1250.25, -3.75, 0.25]
POSITION = [-300.5, -200.5, -100.5, -0.5, 10.5]
ROWS = "".join(f"0.0{i},{p},{x}\n" for i, (p, x) in enumerate(zip(POWER, POSITION, strict=True)))
NAMES = "Time [s],Power [W],Position [µm]\n"
CLEAN = NAMES + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

shares_a_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def told(recording):
    return " ".join(recording.notes)


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "one stray byte": CLEAN.encode() + b"# gepr\xfcft\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": each_line(lambda line: "  " + line.replace(",", "   ")),
    "decimal comma": GERMAN,
    "decimal comma and tabs": GERMAN.replace(";", "\t"),
    "decimal comma and spaces": GERMAN.replace(";", " "),
    "decimal comma in quotes": each_line(lambda s: '"' + s.replace(";", '","') + '"', GERMAN),
    "quotes after spaces": each_line(lambda s: '"' + s.replace(",", '", "') + '"'),
    "thousands points": GERMAN.replace("1002", "1.002").replace("1250", "1.250"),
    "thousands spaces": GERMAN.replace("1002", "1\xa0002"),
    "typographic minus": CLEAN.replace("-", "−"),
    "declared separator": "sep=;\n" + GERMAN,
    "capitals": CLEAN.replace("Time [s]", "TIME [S]"),
    "title": "Grinder 7, line 2\n\n" + CLEAN,
    "a number as title": "2026\n" + CLEAN,
    "settings": "Operator,Kim\nWheel,7\nDate,2026-03-02 10:00:00\n\n" + CLEAN,
    "units row": "Time,Power,Position\ns,W,µm\n" + ROWS,
    "units row above": "[s],[W],[µm]\nZeit,Power,Position\n" + ROWS,
    "units as suffixes": "t_s,power_w,position_um\n" + ROWS,
    "units after a slash": "t / s,Power / W,Position in µm\n" + ROWS,
    "units in the cells": "t,Power,Position\n"
    + each_line(lambda s: "{} s,{}W,{} µm".format(*s.split(",")), ROWS),
    "commented names": "# by numpy\n# " + CLEAN,
    "two rows of names": ",Spindle,Slide\n" + CLEAN,
    "empty rows": CLEAN.replace("\n0.02", "\n\n,,\n  \n0.02") + ",,\n\n",
    "empty columns": each_line(lambda line: "," + line.replace(",", ",,") + ","),
    "time last": each_line(lambda line: ",".join([*line.split(",")[1:], line.split(",")[0]])),
    "text column": each_line(lambda line: line + ",70 °C at 23 µm no 14").replace(",", "\t"),
    "stray quotes": each_line(lambda line: line + ',"a').replace('[µm],"a', "[µm],Note"),
    "names again": CLEAN.replace("0.03", NAMES + "0.03"),
    "totals": CLEAN + "Total,3247.75,-591.5\n",
    "totals without a label": CLEAN + ",3247.75,-591.5\n",
    "footer": CLEAN + "5 rows exported\n",
    "newest first": NAMES + "".join(reversed(ROWS.splitlines(keepends=True))),
    "no last line end": CLEAN.rstrip(),
    "cut between cells": CLEAN + "0.05,99",
    "cut after a separator": CLEAN + "0.05,99.25,",
    "cut inside a number": CLEAN + "0.05,99.25,2",
    "cut by a power failure": CLEAN + "0.05,99.25,-" + "\0" * 500,
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_it_reads_as_the_clean_file_does(read, content):
    recording = read(content)
    assert (recording.rows, recording.period_s) == (5, 0.01)
    assert [(each.unit, each.values.tolist()) for each in recording.channels] == [
        ("W", POWER),
        ("µm", POSITION),
    ]
    assert recording.channel("power") is recording.channels[0]


REFUSED = {
    "it is empty": "\n\n",
    "no rows of numbers": NAMES,
    "not text": bytes(range(256)) * 9,
    "compressed": b"\x1f\x8b\x08\x00",
    r"line 4: '12.50.25' in 'Power \[W\]' is not a number": CLEAN.replace("1250", "12.50"),
    "line 7: '0.0x' in 'Time": CLEAN + "0.0x,1,2\n",
    "line 4: '1250,25' in 'Power.* like the others": CLEAN.replace("1250.25", '"1250,25"'),
    "line 2 has 6 cells under 3 names": CLEAN.replace(".", ","),
    "line 4 has 6 cells under 3 names": CLEAN.replace("\n0.03", ",0.03"),
    "line 1102 has more numbers": "a,b\n" + "1,2\n" * 1100 + "1,21,2\n",
    "line 5 changes the header": CLEAN.replace("0.03", "Time [s],Position [µm],Power [W]\n0.03"),
    "line 4 has fewer cells": CLEAN.replace("1250.25", "").replace(",", " "),
    "'1,002' in 'b' may have a decimal mark or a thousands mark": "a\tb\n1\t998\n2\t1,002\n",
    "are they in quotes": each_line(lambda line: f'"{line}"'),
    "the time goes back": "time_s,a\n" + "0.1,1\n0.3,1\n0.2,1\n" * 9,
    "the time spans": "time_s,a\n0,1\n1e308,2\n-1e308,3\n",
    "'3m' in 'b' is not": "a,b\n1,3m\n2,4\n",
    "it is JSON": '{\n"a": [\n1,\n2\n]}',
    "columns is past the limit": "1," * 2000 + "\n",
    "longer than the limit": "1" * 3_000_000,
}


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_it_is_refused_with_the_cause(read, cause, content):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes is past the limit"):
        read_logger_file(tmp_path / "huge")


def test_too_many_values_are_refused(read, monkeypatch):
    monkeypatch.setattr(body, "MAX_VALUES", 14)
    with pytest.raises(InputError, match="15 values is past the limit"):
        read(CLEAN)


@pytest.mark.parametrize(("decimal", "value"), [(",", 1.002), (".", 1002)])
def test_the_user_settles_an_ambiguous_mark(read, decimal, value):
    assert read("a\tb\n1\t998\n2\t1,002\n", decimal=decimal).channel("b").values[1] == value


def test_the_header_tells_a_decimal_comma_from_two_columns(read):
    assert read("a\n0,64\n1,5\n").channel("a").values.tolist() == [0.64, 1.5]
    assert read("a,b\n0,64\n1,5\n").channel("b").values.tolist() == [64, 5]


@pytest.mark.parametrize("word", ["", "NaN", "#N/A", "-", "inf", "1.#QNAN", "OVERLOAD"])
def test_a_missing_sample_keeps_its_row_and_is_reported(read, word):
    recording = read(CLEAN.replace("998.25", word))
    np.testing.assert_array_equal(recording.channels[0].values, [np.nan, *POWER[1:]])
    assert "missing from 'Power [W]': 1 of 5" in told(recording)


def test_a_spoilt_first_row_is_not_taken_for_the_header(read):
    recording = read(CLEAN.replace("0.00,", "about 0,"))
    assert recording.channel("Power").values.tolist() == POWER[1:]
    assert "line 2 ('about 0" in told(recording)


def test_codes_and_bare_hours_are_left_out_by_name(read):
    recording = read("When,P,word\n" + "".join(f"10:{i:02},{i},{7 * i:04X}\n" for i in range(30)))
    assert ([each.name for each in recording.channels], recording.period_s) == (["P"], None)
    assert "they hold text: 'When', 'word'" in told(recording)


def test_columns_without_names_or_with_the_same_one_are_told_apart(read):
    assert [c.name for c in read(ROWS).channels] == ["Column 2", "Column 3"]  # and the time
    assert read("1,7\n3,7\n4,7\n9,7\n11,7\n20,7\n").channels[0].name == "Column 1"
    assert [c.name for c in read("F,F\n1,2\n3,4\n").channels] == ["F", "F #2"]


def test_blocks_join_up_and_a_column_may_begin_late(read, monkeypatch):
    monkeypatch.setattr(lines, "_BLOCK_BYTES", 502)
    rows = (f"{i};{i};{f'{i},5' if i >= 300 else ''}\r\n" for i in range(400))
    text = "t [ms];a;late\r\n" + "".join(rows)
    recording = read(text.encode("utf-16"))
    assert recording.channel("a").values.tolist() == list(range(400))
    np.testing.assert_array_equal(recording.channel("late").values[299:301], [np.nan, 300.5])
    with pytest.raises(InputError, match="line 352: '350x'"):
        read(text.replace(";350;", ";350x;"))


@shares_a_file
@given(
    table=st.lists(
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=9
    ),
    spelling=st.sampled_from([",.", ";.", ";,", "\t,", " .", "|,"]),
    style=st.sampled_from(["{:.17g}", "{:+.16E}"]),
)
def test_numbers_come_back_exactly(read, table, spelling, style):
    separator, decimal = spelling
    rows = [[style.format(value).replace(".", decimal) for value in row] for row in table]
    text = "".join(separator.join(row) + "\n" for row in [["a", "b"], *rows])
    channels = read(text, decimal=decimal).channels
    assert list(zip(*(each.values for each in channels), strict=True)) == table


@settings(shares_a_file, max_examples=150)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text('0123,;.:"-e \t\n\0µx', max_size=4))))
@example([(0, "\n")])
def test_damage_gives_a_recording_or_a_message(read, damage):
    text = CLEAN
    for place, inserted in damage:
        text = text[:place] + inserted + text[place + 2 :]
    with suppress(InputError):
        assert all(np.isfinite(each.values).any() for each in read(text).channels)
