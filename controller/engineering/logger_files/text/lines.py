"""Any text file as blocks of whole lines, in UTF-8 with plain line feeds."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import BinaryIO

from controller.engineering.logger_files.limits import MAX_LINE_BYTES
from controller.errors import InputError

Row = list[str]

_BLOCK_BYTES = 2 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19]")
_LINE_END = re.compile(rb"\r+\n?")
_PADDING = b"\x00\x1a"  # what a power cut, or DOS, leaves at the end
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_INVISIBLE = str.maketrans("", "", "\ufeff\u200b\u200e\u200f")


def blocks(file: BinaryIO, notes: list[str]) -> Iterator[bytes]:
    """Only the last block can lack its final line end."""
    data = file.read(_BLOCK_BYTES)
    wide = _wide_decoder(data)
    rest, is_first = b"", True
    while data:
        following = file.read(_BLOCK_BYTES)
        data = rest + (wide.decode(data).encode() if wide else data)
        if not following:
            data = data.rstrip(_PADDING)
        if is_first and len(_CONTROL_BYTES.findall(data[:4096])) > 8:
            raise InputError("it is not text, nor any format that is known here; export it as CSV")
        end = (data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1) if following else len(data)
        block, rest = data[:end], data[end:]
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes")
        yield _tidied(block, notes)
        data, is_first = following, False


def _wide_decoder(start: bytes) -> codecs.IncrementalDecoder | None:
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if not encoding:
        even, odd = (start[first:2000:2].count(0) / len(start[:2000] or b".") for first in (0, 1))
        if max(even, odd) < 0.3 or min(even, odd) > 0.05:
            return None
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    return codecs.getincrementaldecoder(encoding)(errors="replace")


def _tidied(block: bytes, notes: list[str]) -> bytes:
    if b"\r" in block:
        plain = block.replace(b"\r\n", b"\n")
        block = _LINE_END.sub(b"\n", block) if b"\r" in plain else plain
    if block.isascii():
        return block
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(block)
    except UnicodeDecodeError:
        text = block.decode(errors="surrogateescape").translate(_STRAY_BYTES)
        notes.append("The text is not UTF-8, and was read as Windows-1252; check names and units.")
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).encode()


def numbered_rows(text: str, separator: str) -> list[tuple[int, Row]]:
    """The rows that are not blank, with the line that each starts on, counted from 0.

    A separator of one space stands for any run of white space.
    """
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    options = {"delimiter": separator, "skipinitialspace": True}
    try:
        reader = csv.reader(io.StringIO(text), strict=True, **options)  # type: ignore[arg-type]
        rows, line = [], 0
        for row in reader:
            rows.append((line, row))
            line = reader.line_num
    except csv.Error:  # a stray quote must not swallow the lines after it
        lines = text.split("\n")
        if max(map(len, lines)) > MAX_LINE_BYTES:
            raise InputError(
                f"a line is longer than the limit of {MAX_LINE_BYTES:,} bytes"
            ) from None
        rows = [(n, next(csv.reader([each], **options))) for n, each in enumerate(lines)]  # type: ignore[arg-type]
    return [(line, [cell.strip() for cell in row]) for line, row in rows if "".join(row).strip()]


def cell_at(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""
