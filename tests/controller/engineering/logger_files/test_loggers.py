"""Made-up files in the layouts of particular loggers, and the public ones."""

import json

import pytest

from controller.cli import main
from controller.errors import InputError
from tests.needs import shared

LVM_START = "LabVIEW Measurement|\nSeparator|Tab\nTime|09:00:00,5\n***End_of_Header***|\n|\n"
LVM_SEGMENT = (
    "Channels|2||\nTime|09:00:00,5|09:00:00,5|\nY_Unit_Label|N|g|\nX_Dimension|Time|Time|\n"
    "X0|0|0|\nDelta_X|0,002|0,002|\n***End_of_Header***|||\nX_Value|F|a|Comment\n"
)
TWINCAT = (
    "Name|Scope\nFile|C:\\a.csv\nStarttime of export|133000000000000000|Montag, 2. März|10:00:00\n"
    "\nName|F|Name|a\nData-Type|REAL32|Data-Type|INT16\nSampleTime[ms]|2|SampleTime[ms]|4\n"
    "Port|851|Port|851\nUnit|N (Force)|Unit|(None)\n\n0|1.5|0|7\n2|2.5|4|8\n4|3.5\nEOF\n"
)

LAYOUTS = {
    "LabVIEW without X, in two segments": (
        f"{LVM_START}{LVM_SEGMENT}|1,5|7|start 1\n|2,5|8\n|\n{LVM_SEGMENT}|3,5|9\n"
    ).replace("|", "\t"),
    "LabVIEW with an X for each": LVM_START.replace("|", ",")
    + "Y_Unit_Label,N,,g\nX_Value,F,X_Value,a,Comment\n0,1.5,0,7\n.002,2.5,.004,8\n.004,3.5,,\n",
    "TwinCAT": TWINCAT.replace("|", "\t"),
    "TwinCAT with colons": TWINCAT.replace("|", ":"),
    "TwinCAT with commas": TWINCAT.replace("|", ","),
    "DynoWare in two cycles": (
        "DynoWare;Version 3.1\nSetup ID:;0\nTime:;10:00:00\nSampling rate [Hz]:;500\nCycles:;2\n"
        "Cycle No:;1\nTime;F\ns;N\n0;1,5\n0,002;2,5\nCycle No:;2\nTime;F\ns;N\n0,004;3,5\n"
    ),
    "SINUMERIK with keys": (
        "key,event,name\nf1,e1,/Nck/!SD/F [u1  1]\n\ntime,f1\ns,N\n0,1.5\n0.002,2.5\n0.004,3.5\n"
    ),
    "Tektronix, side by side": (
        "Record Length,3,Points,0,1.5,,Record Length,3,Points,0,7\n"
        "Source,F,,0.002,2.5,,Source,a,,0.002,8\nVertical Units,N,,0.004,3.5,,,,,0.004,9\n"
    ),
    "Tektronix, settings above": (
        "Model,DPO\n\nHorizontal Units,S\nSample Interval,0.002\nRecord Length,3\n"
        "Vertical Units,N\nLabel,\nTIME,F\n-0.002,1.5\n0,2.5\n0.002,3.5\n"
    ),
    "Rigol": "X,F,Start,Increment,\nSequence,N,-1e-2,2e-3\n0,1.5,\n1,2.5,\n2,3.5,\n",
    "Rigol without X": "F,Start,Increment,\nN,-1e-2,2e-3\n1.5,\n2.5,\n3.5,\n",
    "Rigol in seconds": "X,F\nSecond,N\n0,1.5\n2e-3,2.5\n4e-3,3.5\n",
    "Keysight": "x-axis,1,2\nsecond,N,Volt\n-2E-03,+1.5E+00,7\n+0E+00,+2.5,8\n+2E-03,+3.5,9\n",
    "Siglent": (
        "Record Length,Analog:3\nVertical Units,CH1:N\nHorizontal Scale, 0.001\n"
        "Second,Value\n0,1.5\n0.002,2.5\n0.004,3.5\n"
    ),
    "GW Instek": (
        "Source,F,\nVertical Units,N,\nSampling Period,2e-3,\nMode,Detail,\nWaveform Data,\n"
        "0,1.5,\n0.002,2.5,\n0.004,3.5,\n"
    ),
    "Rohde & Schwarz": "in s,F in N\n0,1.5\n2E-3,2.5\n4E-3,3.5\n",
    "a time for each channel": "Time 1 (ms),F (N),Time 2 (ms),a\n0,1.5,0,7\n2,2.5,4,8\n4,3.5,,\n",
}


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_the_first_channel_has_its_unit_values_and_period(read, content):
    first = read(content).channels[0]
    assert (first.unit, first.values.tolist(), first.time.period_s) == ("N", [1.5, 2.5, 3.5], 0.002)


@pytest.mark.parametrize(
    "layout", ["TwinCAT", "LabVIEW with an X for each", "a time for each channel"]
)
def test_a_slower_channel_keeps_its_own_time(read, layout):
    slow = read(LAYOUTS[layout]).channel("a")
    assert (slow.values.tolist(), slow.time.period_s) == ([7, 8], 0.004)


def test_sinumerik_keys_give_way_to_addresses(read):
    assert read(LAYOUTS["SINUMERIK with keys"]).channels[0].name == "/Nck/!SD/F [u1  1]"


@pytest.mark.parametrize(
    "content",
    [
        "# Sampling period is 2000000 ns\nF;x\n1.5;7\n2.5;8\n26;9\n",
        "# Sampling period is 2000000 ns\nF;x\n# Position: 0.5;0.5\n# Scale: 0;1\n"
        "1.5;7\n2.5;8\n26;9\n",
        "# Sampling period is 2000000 ns\nF\n1.5\n2.5\n26\n",
        "Sampling period is 2000000 ns \n\nF +1,5000 \nF +2,5000 \nF +26,0000 \nF +3,5",
        'Sample;X(ms) [02.03.2026 10:00:00 5 UTC];"F[%MD4]";On[%I0.1]\n'
        "0;-2;1,5;0\n1;0;2,5;1\n2;2;26;1\n",
        "Sample,X(ms),F[%IW64]\n0,0,1.5\n1,2,2.5\n2,4,16#001A\n",
    ],
)
def test_halscope_and_tia_portal_in_their_other_layouts(read, content):
    recording = read(content)
    first = recording.channels[0]
    assert (first.name, first.unit, first.values.tolist()) == ("F", "", [1.5, 2.5, 26])
    assert recording.period_s == 0.002
    assert recording.channel("F[%IW64]") is first


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0,002", "0,004", "changes the header"),
        ("\tN\t", "\tkN\t", "changes the header"),
        ("F\ta", "a\tF", "changes the header"),
    ],
)
def test_a_labview_segment_of_another_kind_is_refused(read, old, new, cause):
    before, _, after = LAYOUTS["LabVIEW without X, in two segments"].partition("start 1")
    with pytest.raises(InputError, match=cause):
        read(before + after.replace(old, new))


def test_a_spectrum_is_refused(read):
    spectrum = LAYOUTS["LabVIEW without X, in two segments"].replace("n\tTime", "n\tFrequency")
    with pytest.raises(InputError, match="X axis is 'Frequency'"):
        read(spectrum)


def test_the_public_files_read_right(capsys):
    folder = shared("recordings/formats")
    for name, right in json.loads((folder / "expected.json").read_text()).items():
        assert main(["inspect", str(folder / name), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        (channel,) = (each for each in result["channels"] if each["name"] == right["channel"])
        found = (result["rows"], result["period_s"], channel["first"], channel["last"])
        expected = [right[key] for key in ("rows", "period_s", "first", "last")]
        assert found == pytest.approx(expected, rel=1e-6), name


def test_inspect_shows_names_as_text_and_an_unknown_period_as_null(tmp_path, capsys):
    path = tmp_path / "a.csv"
    path.write_text("[red]P\x1b[2J,x [mm]\n,4\n2,5\n-1,6\n1,\n")
    assert main(["inspect", str(path)]) == 0
    assert "[red]P\\x1b[2J" in capsys.readouterr().out
    main(["inspect", str(path), "--json"])
    result = json.loads(capsys.readouterr().out)
    assert (result["rows"], result["period_s"]) == (4, None)
    expected = {"unit": None, "first": 2, "last": 1, "min": -1, "max": 2, "samples": 3}
    assert result["channels"][0].items() >= expected.items()
    assert main(["inspect", str(tmp_path / "none.csv")]) == 2
