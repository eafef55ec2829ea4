"""SINUMERIK's XML and Universal files, and the formats that are refused by name."""

import numpy as np
import pytest
import pyuff

from controller.engineering.logger_files import uff
from controller.errors import InputError

XML = """<?xml version="1.0" encoding="utf-8" ?>
<!-- a trace -->
<traceSession><traceCaptureSetup><signal key="s1" name="decoy"/></traceCaptureSetup>
<traceData><dataFrame><frameHeader dropOuts="0" stopInc="0.012"/>
<dataSignal id="f1" interval="0.002" datapointCount="7" name="/Nck/!SD/power [u1, 4]"/>
<dataSignal id="f2" interval="0.004" datapointCount="3" name="/Nck/!SEMA/measPos1 [u1, 1]"/>
<rec time="0.000" f1="9218868437227405312"/>
<rec time="0.002" f1="5" f2="-1.5"/>
<rec time="0.006" f1="6"/>
<rec time="0.010" f2="-2.5"/>
</dataFrame></traceData></traceSession>
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_signal_is_held_on_its_own_clock_until_the_trace_stops(read, encoding):
    power, position = map(read(XML.encode(encoding)).channel, ["power", "measPos1"])
    np.testing.assert_equal(power.values, [np.nan, 5, 5, 6, 6, 6, 6])
    assert position.values.tolist() == [-1.5, -1.5, -2.5]
    assert position.time.seconds() == pytest.approx([0.002, 0.006, 0.010])


def test_a_trace_that_is_cut_off_is_read_as_far_as_it_goes(read):
    recording = read(XML[: XML.index("-2.5") + 2])
    assert recording.channel("measPos1").values.tolist() == [-1.5, -1.5]
    assert "cut off" in recording.notes[0]


REFUSED = {
    "damaged in line 9": XML.replace('"6"', '"6.0.0"'),
    "the time goes back": XML.replace("0.006", "0.001"),
    "values is past the limit": XML.replace("0.010", "1e9"),
    "set-up of a SINUMERIK trace": XML[: XML.index("<traceData>")] + "</traceSession>",
    "no SINUMERIK trace": XML.replace("<!-- a trace -->", '<!DOCTYPE a [<!ENTITY b "c">]>'),
    "MTConnect agent's XML": '<?xml version="1.0"?>\n<MTConnectStreams/>',
    "ASAM MDF": b"MDF     4.10    " + bytes(50),
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(50),
    "CODESYS trace": "\ufeff[key]; [value]\n0.Data;\n; 0; 5\n; 10; 6\n",
    "Octave": "# Created by Octave 8\n# name: a\n# type: matrix\n 1 2\n 3 4\n",
    "no data set 58": "    -1\n    15\n         1         0         0\n    -1\n",
    "Universal file in UTF-16": "    -1\n    58\nForce\n".encode("utf-16"),
}


@pytest.mark.parametrize(("cause", "content"), REFUSED.items(), ids=REFUSED)
def test_it_is_refused_by_name_or_with_the_cause(read, cause, content):
    with pytest.raises(InputError, match=cause):
        read(content)


def record(label, unit, **changes):
    ends = {f"{e}_{key}": 1 for e in ("rsp", "ref") for key in ("node", "dir")}
    kinds = {"abscissa_spec_data_type": 17, "ordinate_spec_data_type": 13}
    return {
        **{"type": 58, "func_type": 1, "id1": "Run 4", "orddenom_spec_data_type": 0},
        **{"ordinate_axis_lab": label, "ordinate_axis_units_lab": unit, "abscissa_spacing": 1},
        **{"x": 0.5 * np.arange(5), "data": np.array([1.5, -2, 3, 4, 5])},
        **ends | kinds | changes,
    }


@pytest.fixture
def written(tmp_path):
    def written(*records):
        (path := tmp_path / "a.uff").write_bytes(b"")
        pyuff.UFF(str(path)).write_sets(list(records), "add")
        return path.read_bytes()

    return written


SPECTRUM = record("H", "g/N", func_type=4, abscissa_spec_data_type=18, data=np.full(5, 1j))


@pytest.mark.parametrize("binary", [0, 1])
def test_time_records_are_read_and_spectra_left_out(read, written, binary):
    uneven = {"abscissa_spacing": 0, "x": np.array([0, 1, 2, 3, 5.0])}
    records = record("Hammer", "N"), SPECTRUM, record("Head", "g", **uneven)
    recording = read(written(*(each | {"binary": binary} for each in records)))
    hammer, head = recording.channels
    assert [(c.name, c.unit) for c in (hammer, head)] == [
        ("Run 4 Hammer", "N"),
        ("Run 4 Head", "g"),
    ]
    assert hammer.values.tolist() == head.values.tolist() == [1.5, -2, 3, 4, 5]
    assert (hammer.time.period_s, head.time.seconds().tolist()) == (0.5, [0, 1, 2, 3, 5])
    assert "spectra" in recording.notes[0]


def test_a_universal_file_that_lacks_something_says_so(read, written, monkeypatch):
    content = written(record("Hammer", "N"), record("Head", "g"))
    assert "cut off" in read(content[:-20]).notes[0]
    for cause, spoilt in {
        "only spectra": written(SPECTRUM),
        "holds 5 of its 9 values": content.replace(
            b"         5         1", b"         9         1"
        ),
        "damaged": content.replace(b"1.5", b"1x5"),
    }.items():
        with pytest.raises(InputError, match=cause):
            read(spoilt)
    monkeypatch.setattr(uff, "MAX_UFF_BYTES", 100)
    with pytest.raises(InputError, match="past the limit"):
        read(content)
