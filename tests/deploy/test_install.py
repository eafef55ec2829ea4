"""The real script, venv and pip in a scratch root, with tiny wheels and a recording systemctl."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.needs import ROOT, tool

SYSTEMCTL = """#!/bin/sh
case $1 in
list-units) printf 'sparkout@a.service loaded active\\nsparkout@b.service loaded active\\n' ;;
restart)
    version=$("$SCRATCH/usr/local/bin/sparkout" --version)
    echo "$2 $version" >>"$SCRATCH/restarts"
    test "$version" != 4 ;;
esac
"""


class EdgePc:
    def __init__(self, folder):
        self.folder, self.root = folder, folder / "edge pc"
        self.systemctl = folder / "systemctl"
        self.systemctl.write_text(SYSTEMCTL)
        self.systemctl.chmod(0o755)

    def wheels(self, version, needs="", load="pass"):
        folder = self.folder / f"wheels {version}"
        folder.mkdir(exist_ok=True)
        info = f"sparkout-{version}.dist-info"
        metadata = f"Metadata-Version: 2.1\nName: sparkout\nVersion: {version}\n{needs}"
        files = {
            "controller/cli.py": f"def main(): print({version})",
            "controller/config/load.py": f"def load_config(path): {load}",
            f"{info}/METADATA": metadata,
            f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            f"{info}/entry_points.txt": "[console_scripts]\nsparkout = controller.cli:main\n",
            f"{info}/RECORD": "",
        }
        with zipfile.ZipFile(folder / f"sparkout-{version}-py3-none-any.whl", "w") as wheel:
            for name, text in files.items():
                wheel.writestr(zipfile.ZipInfo(name), text)
        return "--wheels", folder

    def install(self, *options):
        (self.root / "restarts").unlink(missing_ok=True)
        settings = {"PYTHON": sys.executable, "SYSTEMCTL": self.systemctl, "SCRATCH": self.root}
        command = [ROOT / "deploy/install", "--root", self.root, *options]
        return subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)

    @property
    def version(self):
        return int(subprocess.check_output([self.root / "usr/local/bin/sparkout", "--version"]))

    @property
    def restarts(self):
        log = self.root / "restarts"
        return log.read_text().replace("sparkout@", "").splitlines() if log.exists() else []


@pytest.fixture
def pc(tmp_path):
    tool("flock")
    return EdgePc(tmp_path)


def test_an_edge_pc_through_good_and_bad_upgrades(pc):
    first = pc.install(*pc.wheels(1))
    assert first.returncode == 0, first.stderr
    assert pc.version == 1
    assert (pc.root / "etc/systemd/system/sparkout@.service").is_file()
    kept = [pc.root / "etc/sparkout/a.toml", pc.root / "var/lib/sparkout/a/learned.json"]
    for path in kept:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("the shop's own")

    assert "already installed" in pc.install(*pc.wheels(1)).stderr
    assert pc.restarts == []

    incomplete = pc.install(*pc.wheels(2, needs="Requires-Dist: left-behind\n"))
    assert (incomplete.returncode, pc.version, pc.restarts) == (1, 1, [])
    assert "left-behind" in incomplete.stderr

    fussy = pc.install(*pc.wheels(3, load="raise ValueError('unknown key')"))
    assert (fussy.returncode, pc.version, pc.restarts) == (1, 1, [])
    assert "unknown key" in fussy.stderr

    will_not_start = pc.install(*pc.wheels(4))
    assert (will_not_start.returncode, pc.version) == (1, 1)
    assert pc.restarts == ["a.service 4", "a.service 1"]  # the second machine never stopped

    assert pc.install(*pc.wheels(5)).returncode == 0
    assert pc.restarts == ["a.service 5", "b.service 5"]
    assert len(list((pc.root / "opt/sparkout/releases").iterdir())) == 2

    assert pc.install("--rollback").returncode == 0
    assert pc.restarts == ["a.service 1", "b.service 1"]
    assert [path.read_text() for path in kept] == ["the shop's own"] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--wheels"], "needs a folder"),
        (["--wheels", "nowhere"], "is not a folder"),
        (["--rollback"], "no earlier release"),
        (["--force"], "unknown option"),
    ],
)
def test_bad_options_are_named(pc, options, message):
    result = pc.install(*options)
    assert result.returncode == 2
    assert message in result.stderr
