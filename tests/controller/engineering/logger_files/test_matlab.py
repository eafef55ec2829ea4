import io

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from controller.engineering.logger_files.matlab import load, variables
from controller.errors import InputError

TIME, FORCE = 0.5 * np.arange(6), np.array([1.0, 4, 9, 4, 1, 0])


@pytest.fixture
def in_this_process(monkeypatch):
    """Which saves starting another for each file."""
    monkeypatch.setattr(variables, "_loaded", load.load_variables)


def saved(content, version):
    file = io.BytesIO()
    if version != "7.3":
        savemat(file, content, format=min(version, "5"), do_compression=version == "7")
        return file.getvalue()
    with h5py.File(file, "w", userblock_size=512) as root:
        for name, value in content.items():
            put(root, name, value)
    return b"MATLAB 7.0 MAT-file".ljust(512) + file.getvalue()[512:]


def put(group, name, value):
    """As MATLAB lays a value out in HDF5."""

    def references(items):
        refs = group.file.require_group("#refs#")
        return np.array([[put(refs, str(len(refs)), each).ref] for each in items], h5py.ref_dtype)

    if isinstance(value, str):
        kind, node = "char", group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2")
    elif isinstance(value, dict):
        kind, node = "struct", group.create_group(name)
        for field, each in value.items():
            put(node, field, each)
    elif np.asarray(value).dtype.names:
        kind, node = "struct", group.create_group(name)
        for field in value.dtype.names:
            node[field] = references(value[field])
    elif np.asarray(value).dtype.kind == "O":
        kind, node = "cell", group.create_dataset(name, data=references(value))
    else:
        kind, node = "double", group.create_dataset(name, data=np.atleast_2d(value).T)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def structs(fields, *rows):
    return np.array(list(rows), [(name, object) for name in fields.split()])


FLAT = {
    "a rate": ({"F_N": FORCE, "Fs": 2.0}, "F_N", "N"),
    "a time": ({"F": FORCE[:, None], "t": TIME}, "F", ""),
    "dates": ({"F": FORCE, "time": 740_000 + TIME / 86_400}, "F", ""),
    "a row for the time": ({"ans": np.array([TIME, FORCE])}, "ans(2)", ""),
}
NESTED = {
    "a struct for each run": (
        {"a": {"time": 2 * TIME, "F": TIME}, "b": {"time": TIME, "F": FORCE}},
        "b.F",
        "",
    ),
    "a matrix with names": (
        {"data": np.c_[TIME * 1000, FORCE], "names": np.array(["t [ms]", "F [N]"], object)},
        "F [N]",
        "N",
    ),
    "Simulink": ({"out": {"time": TIME, "signals": {"values": FORCE, "label": "F"}}}, "F", ""),
    "ControlDesk": (
        {
            "run": {
                "X": {"Data": TIME, "Unit": "s"},
                "Y": structs("Name Unit Data", ("x", "mm", TIME), ("F", "N", FORCE)),
            }
        },
        "F",
        "N",
    ),
    "a struct for each sample": (
        {"log": structs("t F", *zip(TIME, FORCE, strict=True))},
        "log.F",
        "",
    ),
}


@pytest.mark.parametrize(
    ("layout", "version"),
    [(each, version) for each in FLAT for version in ("4", "5", "7.3")]
    + [(each, version) for each in NESTED for version in ("7", "7.3")],
)
def test_the_signal_has_its_name_unit_and_time(read, in_this_process, layout, version):
    content, name, unit = (FLAT | NESTED)[layout]
    channel = read(saved(content, version)).channel(name)
    assert (channel.name, channel.unit) == (name, unit)
    assert channel.time.period_s == pytest.approx(0.5, rel=1e-4)
    assert channel.values.tolist() == FORCE.tolist()


def test_a_time_that_is_named_applies_to_the_arrays_of_its_length(read, in_this_process):
    content = saved({"when": 4 * TIME, "F": FORCE, "gains": [1, 2], "H": 1j * FORCE}, "5")
    recording = read(content, time_column="when", time_unit="ms")
    assert (recording.channel("F").time.period_s, recording.channel("gains").time) == (0.002, None)
    assert "real numbers: 'H'" in recording.notes[0]


def test_objects_and_too_many_values_are_refused(read, in_this_process, monkeypatch):
    with h5py.File(file := io.BytesIO(saved({"log": FORCE}, "7.3")), "r+") as root:
        root["log"].attrs["MATLAB_object_decode"] = 3
    with pytest.raises(InputError, match="timetable"):
        read(file.getvalue())
    for module, version in ((load, "7.3"), (variables, "7")):
        monkeypatch.setattr(module, "MAX_VALUES", 5)
        with pytest.raises(InputError, match="values is past the limit"):
            read(saved({"F": FORCE}, version))


def test_damage_that_crashes_the_library_is_only_a_message(read):
    content = bytearray(saved({"F": FORCE}, "5"))
    content[content.index(FORCE.tobytes()) - 8] = 14  # no type of number
    with pytest.raises(InputError, match="MATLAB file is damaged"):
        read(bytes(content))
