"""Every ring as a row of CSV, safe to open in a spreadsheet."""

import codecs
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from controller.errors import InputError
from controller.part_log.read import RINGS
from controller.report.selection import Selection

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
# Some take a semicolon or a tab as the start of a cell, whatever the quotes say.
_FORMULA = r"(\A|[;\t\r\n])(\s*[-=+@＝＋－＠])"


def write_rings(selection: Selection, path: Path) -> None:
    """Written as it is read, since a million rings make some hundreds of megabytes."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            _write(selection, file)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _write(selection: Selection, file: BinaryIO) -> None:
    names = [column[0] for column in selection.database.execute(f"{RINGS} LIMIT 0").description]
    header = ",".join("time" if name == "time_ms" else name for name in names)
    file.write(codecs.BOM_UTF8 + header.encode() + b"\n")  # without it, Excel garbles accents
    for batch in selection.batches(RINGS):
        columns = list(map(_column, names, zip(*batch, strict=True)))
        csv.write_csv(pa.table(columns, names), file, csv.WriteOptions(include_header=False))
        selection.advance(len(batch))


def _column(name: str, values: tuple[Any, ...]) -> Any:
    column = pa.array(values)
    if name == "time_ms":
        text = column.cast(pa.timestamp("ms")).cast(pa.string())
        return pc.binary_join_element_wise(pc.replace_substring(text, " ", "T"), "Z", "")
    if pa.types.is_string(column.type):
        return pc.replace_substring_regex(column, _FORMULA, r"\1'\2")
    return column
