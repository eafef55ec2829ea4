"""A made-up file for each of several formats, through `sparkout inspect`."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from controller.cli import main
from controller.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
RAMP = (None, 40, 900, 1095)
# The format and period; and each channel's unit, samples, first and last value.
RIGHT = {
    "mtconnect-rows.txt": (
        ("MTConnect log", 0.1),
        {
            "Spindle_Load": (None, 50, 20, 79.5),
            "X_Position": (None, 30, -0.299, -0.186),
            "Feed_Rate": (None, 40, 600, 600),
        },
    ),
    "mtconnect-pairs.txt": (
        ("MTConnect log", 0.1),
        {"Xpos": (None, 40, -0.3, -0.261), "Sload": (None, 27, 12, 14.6)},
    ),
    "tia-trace.csv": (
        ("TIA Portal trace", 0.01),
        {"Spindle_Power": RAMP, "Axis_DB.Position": (None, 40, -300, -261)},
    ),
    "halscope.log": (
        ("halscope", 0.001),
        {"spindle.load": RAMP, "joint.0.pos-fb": (None, 40, -0.3, -0.261)},
    ),
    "sinumerik-trace.xml": (
        ("SINUMERIK trace", 0.002),
        {"/Nck/!SEMA/measPos1 [u1, 1]": (None, 4, 1, 2)},
    ),
    "force.uff": (("UFF 58", 0.001), {"Force": ("N", 12, 1, 12)}),
    "log.mat": (("MATLAB", 0.01), {"power": RAMP, "x": (None, 40, -300, -261)}),
    "no-header.txt": (("CSV", 0.01), {"Column 2": RAMP, "Column 3": (None, 40, -300, -261)}),
}


@pytest.mark.parametrize("name", RIGHT)
def test_it_is_read_with_its_names_and_time(name, capsys):
    assert main(["inspect", str(SAMPLES / name), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    channels = {
        each["name"]: tuple(each[key] for key in ("unit", "samples", "first", "last"))
        for each in result["channels"]
    }
    assert ((result["format"], result["period_s"]), channels) == RIGHT[name]


@pytest.mark.parametrize("name", [name for name in RIGHT if name != "log.mat"])
def test_damage_gives_a_recording_or_a_message(name, read):
    content, random = (SAMPLES / name).read_bytes()[:700], np.random.default_rng(0)
    for place in random.integers(len(content), size=5):
        for spoilt in (content[:place], content[:place] + content[place + 9 :]):
            with suppress(InputError):
                assert read(spoilt).channels
