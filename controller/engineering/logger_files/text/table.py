"""Read a file that is written as text."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from controller.engineering.logger_files.columns import Column
from controller.engineering.logger_files.logger_file import Progress
from controller.engineering.logger_files.text.body import Body
from controller.engineering.logger_files.text.head import Head, Layout, is_value
from controller.engineering.logger_files.text.lines import blocks, cell_at, numbered_rows
from controller.engineering.logger_files.text.loggers import find_layout
from controller.engineering.logger_files.text.mtconnect import pair_separator, read_pairs
from controller.engineering.logger_files.text.sinumerik_xml import read_xml_trace
from controller.errors import InputError

UFF_START = re.compile(rb"(\xef\xbb\xbf)?\s*    -1 *[\r\n]+ {1,4}\d{2,4}(b| *[\r\n])")
_XML_START = re.compile(rb"\s*<(\?xml|!|html|traceSession|MTConnect)", re.IGNORECASE)
_LAST_LINES_COMPARED = 50


def read_text(
    file: BinaryIO, decimal: str | None, progress: Progress, notes: list[str]
) -> tuple[str, list[list[Column]]]:
    """The name of its format, and its tables."""
    source = _blocks_with_progress(file, progress, notes)
    first = next(source, b"")
    if UFF_START.match(first):
        raise InputError("it is a Universal file in UTF-16 or in a workbook; save it as plain text")
    if _XML_START.match(first):
        return "SINUMERIK trace", read_xml_trace(chain([first.lstrip()], source), notes)
    whole_lines = (first[: first.rfind(b"\n") + 1] if first.count(b"\n") > 3 else first).decode()
    if separator := pair_separator(whole_lines):
        name = "MTConnect log" if separator == "|" else "Tag log"
        return name, [read_pairs(chain([first], source), separator, notes)]
    head = Head(whole_lines)
    layout = find_layout(head, notes)
    body = Body(head, layout, decimal, notes)
    for block in chain([first.split(b"\n", head.lines[layout.start])[-1]], source):
        if block and not block.endswith(b"\n"):
            block = _without_cut_line(block, head.separator, layout, notes)
        body.add(block)
    return layout.format, [body.finish()]


def _blocks_with_progress(file: BinaryIO, progress: Progress, notes: list[str]) -> Iterator[bytes]:
    size = file.seek(0, 2)
    file.seek(0)
    for block in blocks(file, notes):
        yield block
        progress(file.tell() / size)


def _without_cut_line(block: bytes, separator: str, layout: Layout, notes: list[str]) -> bytes:
    """A last line without a line end is kept only if it looks as whole as those before it."""
    lines = block.rsplit(b"\n", _LAST_LINES_COMPARED + 1)[-_LAST_LINES_COMPARED - 1 :]
    before = [row for _, row in numbered_rows(b"\n".join(lines[:-1]).decode(), separator)]
    last = next((row for _, row in numbered_rows(lines[-1].decode(), separator)), None)
    if not before or not last or last[0][:1].isalpha() > before[-1][0][:1].isalpha():
        return block + b"\n"
    place = len(last) - 1
    above = [cell for row in before if is_value(cell := cell_at(row, place))]
    lacks_cells = any(p > place and p < min(map(len, before[-3:])) for p in layout.columns)
    if lacks_cells or (len(above) == len(before) and _is_cut_short(last[place], above)):
        notes.append(f"The last line, {lines[-1].decode()[:40]!r}, is cut off and was left out.")
        return block[: len(block) - len(lines[-1])]
    if is_value(last[place]):
        notes.append(f"The last line has no line end, so its {last[place]!r} may be cut short.")
    return block + b"\n"


def _is_cut_short(cell: str, above: list[str]) -> bool:
    def length(text: str) -> tuple[bool, int]:
        parts = re.split(r"[.,]", text)
        return len(parts) > 1, len(parts[-1].lstrip("-+"))

    if not is_value(cell) or cell[-1] in ".,":
        return True
    lengths = set(map(length, above))
    is_fixed_point = len(lengths) == 1 and min(lengths)[0] and len(above) >= 3
    return length(cell) < min(lengths) and (is_fixed_point or len(above) >= 20)
