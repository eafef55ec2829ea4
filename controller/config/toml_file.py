"""Reading a TOML file, however an editor saved it."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from controller.config.toml_slips import explain
from controller.errors import InputError

MAX_TOML_BYTES = 256 * 1024
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_DOTS_IN_LINE = 200  # tomllib needs quadratic memory for a deeply dotted key


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_TOML_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_TOML_BYTES // 1024} KiB")
    text = _decode(raw, path).replace("\r\n", "\n").replace("\r", "\n")
    too_deep = InputError(f"{path} is nested too deeply")
    if any(line.partition("=")[0].count(".") > _MAX_DOTS_IN_LINE for line in text.split("\n")):
        raise too_deep
    if not text.strip():
        raise InputError(f"{path} is empty")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        if slip := explain(text, str(error)):
            raise InputError(f"{path} is not valid TOML: {slip}") from None
        hint = "; it holds no-break spaces, which TOML does not take" if "\xa0" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None


def _decode(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save the file as UTF-8")
    return text
