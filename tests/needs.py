"""What a test may need from outside: skipped visibly when absent, and a failure in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def missing(what):
    if os.environ.get("SPARKOUT_SKIP_NOTHING"):
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}")


def tool(name):
    """The path of a program."""
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") or missing(name)


def shared(relative):
    """A file or folder of the outside data that sits beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the public recordings in ../shared")
    return SHARED / relative
