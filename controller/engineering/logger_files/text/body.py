"""The rows of numbers, read block by block so that only the values stay in memory."""

import re
from array import array
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from controller.engineering.logger_files.columns import Column, listed
from controller.engineering.logger_files.limits import MAX_VALUES, check_limit
from controller.engineering.logger_files.tagged import is_value_name
from controller.engineering.logger_files.text.head import Head, Kind, Layout, is_value, kind_of
from controller.engineering.logger_files.text.lines import Row, cell_at, numbered_rows
from controller.engineering.logger_files.text.numbers import (
    Cells,
    Mask,
    Numbers,
    is_number,
    proven_mark,
    split_unit,
    to_mask,
)
from controller.engineering.logger_files.text.stamps import Stamps
from controller.engineering.logger_files.text.tag_column import Tags
from controller.engineering.logger_files.time_base import Floats
from controller.errors import InputError

_LIKE_A_NUMBER = re.compile(r"(?!.* [^\W\d]{4})[-+−]?[.,]?\d")  # but not `40 rows exported`
_CODE = re.compile(r"[A-Za-z].*\d|\d.*[A-Za-z]")


class _Block:
    """Some lines, as columns of cells."""

    def __init__(self, data: bytes, first_line: int, separator: str) -> None:
        self._data, self._first_line, self._separator = data, first_line, separator
        columns = self._even_columns()
        self.columns: list[Cells] = self._ragged_columns() if columns is None else columns
        self.count = len(self.columns[0]) if self.columns else 0

    def cells(self, place: int) -> Cells:
        is_there = place < len(self.columns)
        return self.columns[place] if is_there else pa.nulls(self.count, pa.string())

    def row(self, index: int) -> Row:
        return [(column[index].as_py() or "").strip() for column in self.columns]

    def line(self, index: int) -> int:
        """For messages; slow."""
        filled = sum((to_mask(pc.match_substring_regex(c, r"\S")) for c in self.columns), 0)
        rank = int(np.count_nonzero(np.asarray(filled)[:index]))
        return self._first_line + self._rows[min(rank, len(self._rows) - 1)][0]

    @cached_property
    def _rows(self) -> list[tuple[int, Row]]:
        return numbered_rows(self._data.decode(), self._separator)

    def _even_columns(self) -> list[Cells] | None:
        """The quick way, which needs the same number of cells in every row."""
        data, separator = self._data, self._separator
        if separator == " ":
            data, separator = b"\n".join(b"\t".join(s.split()) for s in data.split(b"\n")), "\t"
        first_row = numbered_rows(data.lstrip(b"\n").partition(b"\n")[0].decode(), separator)
        if not first_row:
            return None
        names = [str(place) for place in range(len(first_row[0][1]))]
        try:
            table = csv.read_csv(
                pa.BufferReader(data),
                csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
                csv.ParseOptions(delimiter=separator),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if b'"' in data and table.num_rows != data.count(b"\n"):
            return None
        return [column.combine_chunks() for column in table.columns]

    def _ragged_columns(self) -> list[Cells]:
        rows = [row for _, row in self._rows]
        width = max(map(len, rows), default=0)
        check_limit(width * len(rows), MAX_VALUES // 20, "cells in a few lines")
        if self._separator == " ":  # an empty cell would shift all those after it
            widths = [(len(row), line) for line, row in self._rows if is_value(row[0])]
            if widths and min(widths)[0] != max(widths)[0]:
                raise InputError(
                    f"line {self._first_line + min(widths)[1]} has fewer cells than line "
                    f"{self._first_line + max(widths)[1]}, and spaces do not show which are missing"
                )
        return [pa.array([cell_at(r, p) or None for r in rows], pa.string()) for p in range(width)]


class _Reader:
    """One column's parser, and the values so far."""

    def __init__(self, column: Column, place: int, parser: Numbers | Stamps) -> None:
        self.column, self.place, self.parser = column, place, parser
        self.date_place: int | None = None
        self.may_be_text = False  # nothing has been seen in it yet
        self._values = array("d")

    def cells(self, block: _Block) -> Cells:
        if self.date_place is None:
            return block.cells(self.place)
        dates, times = (
            pc.utf8_trim_whitespace(block.cells(p)) for p in (self.date_place, self.place)
        )
        return pc.coalesce(pc.binary_join_element_wise(dates, times, " "), times)

    def keep(self, values: Floats, kept: Mask, first_row: int) -> None:
        if isinstance(self.parser, Stamps):
            self.parser.keep(kept, first_row)
        values = values[kept]
        values[np.isinf(values)] = np.nan
        if self._values or not np.isnan(values).all():  # an empty column takes no memory
            self._values.frombytes(np.full(first_row - len(self._values), np.nan).tobytes())
            self._values.frombytes(values.tobytes())
            self.may_be_text = False

    def finish(self, notes: list[str]) -> Column:
        self.column.values = np.frombuffer(self._values)
        if isinstance(self.parser, Stamps):
            self.parser.add_dates(self.column.values, notes)
        elif self.parser.grouped_example:
            notes.append(
                f"{self.column.name!r} has thousands marks: {self.parser.grouped_example}."
            )
        return self.column


class Body:
    def __init__(self, head: Head, layout: Layout, decimal: str | None, notes: list[str]) -> None:
        self._layout, self._separator, self._notes = layout, head.separator, notes
        self._readers = list(_readers(head, layout, decimal, notes))
        if not self._readers:
            raise InputError("no column holds numbers")
        self._line = head.lines[layout.start] + 1
        self._rows = 0
        self._tags, self._tag_codes = Tags(), array("d")
        self._oddities: dict[str, tuple[int, str]] = {}  # how many of each, and the first

    def add(self, data: bytes) -> None:
        block = _Block(data, self._line, self._separator)
        self._line += data.count(b"\n")
        if not block.count:
            return
        parsed = [reader.parser.parse(reader.cells(block)) for reader in self._readers]
        kept = self._data_rows(block, parsed)
        kept &= ~self._rows_with_extra_cells(block, kept)
        if (tag_place := self._layout.tag_place) is not None:
            unit_place = self._layout.unit_place
            units = block.cells(len(block.columns) if unit_place is None else unit_place)
            self._tag_codes.frombytes(
                self._tags.parse(block.cells(tag_place), units)[kept].tobytes()
            )
        for reader, (values, odd) in zip(self._readers, parsed, strict=True):
            if not reader.may_be_text and tag_place is None:  # some tags' values are text
                self._account_for_words(block, reader, odd & kept)
            reader.keep(values, kept, self._rows)
        self._rows += int(kept.sum())
        filled = sum(not reader.may_be_text for reader in self._readers)
        check_limit(self._rows * filled, MAX_VALUES, "values")

    def finish(self) -> list[Column]:
        for what, (count, first) in self._oddities.items():
            self._notes.append(f"{what}: {count}, the first being {first}.")
        columns = [reader.finish(self._notes) for reader in self._readers]
        if self._tags.codes:
            codes = np.frombuffer(self._tag_codes)
            columns.append(Column("Tag", values=codes, tags=list(self._tags.codes)))
        return columns

    def _data_rows(self, block: _Block, parsed: list[tuple[Floats, Mask]]) -> Mask:
        """Not the empty rows, nor those that start with a word: comments, headers, totals."""
        sure = (i for i, r in enumerate(self._readers) if r.column.is_time or not r.may_be_text)
        values, worded = parsed[leading := next(sure, 0)]
        if is_value_name(self._readers[leading].column.name) and self._layout.tag_place is not None:
            return np.ones(block.count, bool)
        for index in np.flatnonzero(worded).tolist():
            self._check_skipped(block, index, self._readers[leading])
        self._count("Lines skipped, since they are not rows of numbers", block, worded)
        kept: Mask = ~worded
        if np.isnan(values).any():
            cells = (pc.utf8_trim_whitespace(block.cells(r.place)) for r in self._readers)
            kept &= np.logical_or.reduce([to_mask(pc.not_equal(each, "")) for each in cells])
        return kept

    def _check_skipped(self, block: _Block, index: int, leading: _Reader) -> None:
        row = block.row(index)
        if self._layout.tag_place is None and _LIKE_A_NUMBER.match(cell_at(row, leading.place)):
            raise self._unreadable(block, index, leading)
        words = [cell.casefold() for cell in row if cell]
        for binding in self._layout.binding_rows:
            first = [cell.casefold() for cell in binding if cell]
            is_like = (
                len(words) > 1 and words[0] in first and _has_values(words) == _has_values(first)
            )
            if is_like and words != first:
                raise InputError(
                    f"line {block.line(index)} changes the header to {listed(words)}; "
                    "split the file there"
                )

    def _account_for_words(self, block: _Block, reader: _Reader, odd: Mask) -> None:
        """`OVERLOAD` is a missing sample, but `1.2.3` is a number that we fail to read."""
        if not odd.any():
            return
        numberlike = odd & to_mask(pc.match_substring_regex(block.cells(reader.place), r"\d"))
        if numberlike.any():
            raise self._unreadable(block, int(np.argmax(numberlike)), reader)
        self._count(f"Words in {reader.column.name!r}, taken as missing samples", block, odd)

    def _rows_with_extra_cells(self, block: _Block, kept: Mask) -> Mask:
        """Where each row is one value, a torn one can be left out. Elsewhere it is refused."""
        extra = np.zeros(block.count, bool)
        for cells in block.columns[self._layout.width :]:
            extra |= kept & to_mask(pc.match_substring_regex(cells, r"^\s*[-+]?\d[-+\d.,eE]*\s*$"))
        is_rare = extra.sum() <= 1 + block.count // 20
        if extra.any() and (self._layout.tag_place is None or not is_rare):
            raise InputError(
                f"line {block.line(int(np.argmax(extra)))} has more numbers than there are "
                "columns; two lines may have run together, or a number holds the separator"
            )
        self._count("Torn lines, which were left out", block, extra)
        return extra

    def _unreadable(self, block: _Block, index: int, reader: _Reader) -> InputError:
        cell = block.row(index)[reader.place][:40]
        what = "a time" if reader.column.is_stamp else "a number"
        if is_number(cell):
            what += " written like the others"
        return InputError(
            f"line {block.line(index)}: {cell!r} in {reader.column.name!r} is not {what}"
        )

    def _count(self, what: str, block: _Block, rows: Mask) -> None:
        if not rows.any():
            return
        if what not in self._oddities:
            index = int(np.argmax(rows))
            text = " ".join(block.row(index)).strip()[:40]
            self._oddities[what] = (0, f"line {block.line(index)} ({text!r})")
        count, first = self._oddities[what]
        self._oddities[what] = (count + int(rows.sum()), first)


def _are_codes(cells: list[str]) -> bool:
    """Part numbers and hexadecimal words are often all digits, and still are not numbers."""
    codes = sum(kind_of(cell) is Kind.TEXT and bool(_CODE.search(cell[:60])) for cell in cells)
    return codes > max(2, len(cells) / 10)


def _has_values(row: Row) -> bool:
    """Tells a setting such as `Time 10:15:00` from a row of names that begins with `Time`."""
    return any(map(is_value, row))


def _readers(
    head: Head, layout: Layout, decimal: str | None, notes: list[str]
) -> Iterator[_Reader]:
    kinds, rows = head.kinds(layout.start), head.rows[layout.start :]
    numeric = [place for place in layout.columns if kinds.get(place) is Kind.NUMBER]
    sample = rows[:: 1 + len(rows) * len(numeric) // 2000]
    usual_mark = proven_mark(cell_at(r, p) for r in sample for p in numeric) or layout.decimal
    texts = []
    for place, column in layout.columns.items():
        kind = kinds.get(place, Kind.EMPTY)
        cells = [cell_at(row, place) for row in sample]
        if (
            kind is Kind.NUMBER
            and place != numeric[0]
            and layout.tag_place is None
            and _are_codes(cells)
        ):
            kind = Kind.TEXT
        if layout.tag_place is not None and is_value_name(column.name):
            kind = Kind.NUMBER
        if kind is Kind.STAMP:
            column.is_stamp, column.unit = True, ""
            reader = _Reader(column, place, Stamps())
            dates = [p for p in (place - 1, place + 1) if kinds.get(p) is Kind.DATE]
            if dates and not any(re.search(r"\d[ T_]\d", cell) for cell in cells):
                reader.date_place = dates[0]
            yield reader
        elif kind is Kind.NUMBER or kind is Kind.EMPTY or column.is_time:
            suffixes = {split_unit(cell)[1] for cell in cells if is_number(cell)}
            suffix = suffixes.pop() if len(suffixes) == 1 else ""
            column.unit = suffix or column.unit
            numbers = Numbers(column.name, head.separator, usual_mark, suffix)
            numbers.mark = decimal
            reader = _Reader(column, place, numbers)
            reader.may_be_text = kind is not Kind.NUMBER
            yield reader
        elif kind is Kind.TEXT:
            texts.append(column.name)
    if texts:
        notes.append(f"Left out, since they hold text: {listed(texts)}.")
