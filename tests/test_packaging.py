"""What a user installs runs the demo, away from the checkout."""

import json
import os
import subprocess
import sys

import pytest

from tests import needs

pytestmark = pytest.mark.realtime


def python(*words, **options):
    done = subprocess.run(
        [sys.executable, *map(str, words)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def run_demo(source, folder, *flags):
    site = folder / "site"
    python(
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "-t",
        site,
        source,
    )
    away = {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(site)}}
    found = python("-c", "import controller, hil; print(controller.__file__, hil.__file__)", **away)
    assert found.stdout.count(str(site)) == 2
    for _ in range(3):  # a stall of the test machine may end the ring before it is cut
        done = python(site / "bin" / "sparkout", "demo", "--rings", "1", *flags, **away)
        if "ring 1/1  rough" in done.stderr:
            break
    assert (folder / "sparkout-demo" / "cycle.png").read_bytes().startswith(b"\x89PNG")
    assert "ring 1/1  rough" in done.stderr
    assert "Operator page: http://127.0.0.1:" in done.stderr
    return done.stdout


def test_a_wheel_runs_the_demo(tmp_path):
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, needs.ROOT)
    header, row, *_ = run_demo(next(tmp_path.glob("*.whl")), tmp_path).splitlines()
    assert "verdict" in header
    assert row.split()[0] == "1"


def test_an_install_from_git_runs_the_demo(tmp_path):
    needs.tool("git")
    if not (needs.ROOT / ".git").exists():
        needs.missing("a git checkout")
    (ring,) = json.loads(run_demo(f"git+{needs.ROOT.as_uri()}", tmp_path, "--json"))["rings"]
    # A stall of the test machine may cost the ring, but must never pass a bad one.
    assert ring["verdict"] != "good" or ring["flaws"] == []
    assert ring["peak_force_n"] > 50
