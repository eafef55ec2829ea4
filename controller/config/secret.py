"""Secrets, which a configuration only points to. No message here repeats one."""

import codecs
import os
from pathlib import Path

from controller.errors import InputError

_MAX_BYTES = 4096


def read_secret(key: str, file: str | None, variable: str | None) -> str | None:
    """What the keys `<key>_file` or `<key>_env` point to; None if neither is set."""
    if variable is not None:
        if not (value := os.environ.get(variable)):
            raise InputError(f"{key}_env names a variable that is not set, or empty")
        return value
    if file is None:
        return None
    try:
        return secret_in(Path(os.path.expandvars(file)).expanduser())
    except OSError as error:
        problem = f"cannot be read: {error.strerror}"
    except (ValueError, RuntimeError):
        problem = f"must hold the secret alone, on one line of UTF-8 text under {_MAX_BYTES} bytes"
    # Someone may have put the secret itself where its file's name belongs.
    raise InputError(f"{key}_file: the file {problem}")


def secret_in(path: Path) -> str:
    """The file's one line. Raises OSError, or ValueError if it holds anything else."""
    with path.open("rb") as file:
        raw = file.read(_MAX_BYTES)
    from_powershell = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if from_powershell else "utf-8-sig")
    lines = [line for line in text.replace("\r", "\n").split("\n") if line.strip()]
    if len(raw) == _MAX_BYTES or len(lines) != 1 or "\0" in text:
        raise ValueError("not one line of text")
    return lines[0]
