import re
import subprocess
import sys
from pathlib import Path

import pytest

from controller.cli import _parser
from tests.needs import ROOT, tool

UNITS = ["sparkout@.service", "sparkout-plant@.service"]
PROGRAM = "/opt/sparkout/current/bin/sparkout"


def _analyze(folder, unit, *words):
    """The unit as an instance, with the program where it is here."""
    text = (ROOT / "systemd" / unit).read_text()
    instance = folder / unit.replace("@", "@line1")
    instance.write_text(text.replace(PROGRAM, str(Path(sys.executable).with_name("sparkout"))))
    command = [tool("systemd-analyze"), *words, instance]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_finds_nothing_wrong(unit, tmp_path):
    result = _analyze(tmp_path, unit, "verify", "--man=no")
    assert result.returncode == 0, result.stderr
    assert "sparkout" not in result.stderr  # an unknown key is only a warning


@pytest.mark.parametrize("unit", UNITS)
def test_exposure_is_under_three(unit, tmp_path):
    result = _analyze(tmp_path, unit, "security", "--offline=true")
    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", result.stdout)[1]) < 3


@pytest.mark.parametrize("unit", UNITS)
def test_the_program_takes_the_units_command_line(unit):
    line = re.search(rf"ExecStart={PROGRAM} (.*) \$\w+", (ROOT / "systemd" / unit).read_text())
    words = line[1].split()
    assert _parser(words[0]).parse_args(words).config == Path("/etc/sparkout/%i.toml")
