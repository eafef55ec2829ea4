"""Workbooks. A sheet is turned into text, so that its header is read like any other."""

import csv
import io
import re
import zipfile
import zlib
from typing import Any, BinaryIO

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from controller.engineering.logger_files.columns import Column, listed
from controller.engineering.logger_files.limits import (
    MAX_SHEET_CELLS,
    MAX_WORKBOOK_BYTES,
    check_limit,
)
from controller.engineering.logger_files.logger_file import FormatHints, Progress, find_name
from controller.engineering.logger_files.text.table import read_text
from controller.engineering.logger_files.trial_load import refuse_if_fatal
from controller.errors import InputError

_XLSX_PART = "xl/workbook.xml"
_WORKBOOK_PARTS = {_XLSX_PART, "xl/workbook.bin", "content.xml"}
_CELL_COLUMN = re.compile(rb"""\sr=["']([A-Za-z]{1,7})\d""")
_CELL_ROW = re.compile(rb"""\sr=["'][A-Za-z]{1,7}(\d{1,10})["']""")


def read_workbook(
    file: BinaryIO, hints: FormatHints, progress: Progress, notes: list[str]
) -> tuple[str, list[list[Column]]]:
    try:
        parts = _checked_parts(file) if zipfile.is_zipfile(file) else []
        check_limit(file.seek(0, 2), MAX_WORKBOOK_BYTES, "bytes of workbook")
        if _XLSX_PART not in parts:
            file.seek(0)
            refuse_if_fatal(file.read())
        file.seek(0)
        progress(0.1)
        text = _as_text(_choose_sheet(CalamineWorkbook.from_filelike(file), hints.sheet, notes))
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the workbook is damaged or has a password ({error})") from error
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # from Rust; its class cannot be imported
            raise
        raise InputError(f"the workbook is damaged ({error})") from error
    _, tables = read_text(text, hints.decimal, lambda done: progress(0.7 + 0.3 * done), notes)
    return "Excel", tables


def _checked_parts(file: BinaryIO) -> list[str]:
    """The library unpacks it all, and lays out the full rectangle around a sheet's cells."""
    with zipfile.ZipFile(file) as archive:
        if not _WORKBOOK_PARTS & set(archive.namelist()):
            raise InputError("it is a ZIP archive, not a workbook; unpack it first")
        members = archive.infolist()
        check_limit(sum(m.file_size for m in members), MAX_WORKBOOK_BYTES, "bytes, unpacked,")
        for member in members:
            rows = columns = 0
            tail = b""
            with archive.open(member) as part:  # fails if it is larger than it claims
                while data := part.read(1 << 22):
                    data, tail = tail + data, data[-32:]
                    letters = set(_CELL_COLUMN.findall(data))
                    columns = max([columns, *map(_column_number, letters)])
                    rows = max([rows, *map(int, set(_CELL_ROW.findall(data)))])
                    check_limit(rows * columns, MAX_SHEET_CELLS, "cells in a sheet")
    return [member.filename for member in members]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _choose_sheet(book: CalamineWorkbook, wanted: str | None, notes: list[str]) -> Any:
    """Unless one is named, the visible sheet that has the most rows."""
    if wanted:
        return book.get_sheet_by_index(find_name(wanted, book.sheet_names, "sheet"))
    best, filled = None, []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = book.get_sheet_by_name(about.name)
            if sheet.height:
                filled.append(sheet.name)
                best = sheet if best is None or sheet.height > best.height else best
    if best is None:
        raise InputError("no sheet of the workbook holds anything")
    if others := [name for name in filled if name != best.name]:
        notes.append(f"Read the sheet {best.name!r}, not {listed(others)}; see --sheet.")
    return best


def _as_text(sheet: Any) -> BinaryIO:
    """Lines keep the sheet's row numbers, for messages."""
    if not sheet.height:
        raise InputError(f"the sheet {sheet.name!r} is empty")
    check_limit(sheet.height * sheet.width, MAX_SHEET_CELLS, "cells in a sheet")
    text = io.TextIOWrapper(io.BytesIO(), "utf-8", errors="replace", newline="")
    if sheet.width == 1:  # perhaps a CSV file that was opened with the wrong separator
        text.writelines(f"{_spelled(row[-1])}\n" for row in sheet.iter_rows())
    else:
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows(map(_spelled, row) for row in sheet.iter_rows())
    return text.detach()


def _spelled(cell: Any) -> str:
    if not isinstance(cell, float):
        return " ".join(str(cell).splitlines())
    text = repr(cell).removesuffix(".0")
    return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # never a thousands mark
