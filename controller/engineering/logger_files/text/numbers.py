"""Numbers as people and programs spell them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from controller.engineering.logger_files.time_base import Floats
from controller.engineering.logger_files.units import is_unit
from controller.errors import InputError

Cells = Any  # a pyarrow array of strings, null where empty
Mask = NDArray[np.bool_]

_MISSING = re.compile(
    r"[-–—_=*#?. ]*|[-+]?(nan|inf|infinity|∞|1[.,]#\w+)|n/?a|n\.a\.|null|none|nat|<na>|\\n"
    r"|#[a-z/0]+[!?]|#n/?[av]",
    re.IGNORECASE,
)
_TRUTHS = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0}
_WRAPPED = re.compile(r'=?"(.*)"|\'(.*)')  # how a spreadsheet is told to leave a cell alone
_NEGATIVE = re.compile(r"\((.*)\)|(.*\d)-")
_SUFFIXED = re.compile(r"(.*\d)\s*([^\d\s.,][^\s.,]*)")
_PLC_LITERAL = re.compile(r"(16)#([\dA-F_]{1,20})|(2)#([01_]{1,80})", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}
_SPELLED = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{other}' ’\xa0\u202f\u2009]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eEdD][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
_PLAIN = r"^[-+]?(\d+M?\d*|M\d+)([eE][-+]?\d+)?$"
_CELLS_JUDGED = 2000
_DECIDING_LEAD = 100


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def parse_number(text: str, decimal: str) -> float | None:
    """None if it is not a number with that decimal mark."""
    if not _SPELLED[decimal].fullmatch(text):
        if literal := _PLC_LITERAL.fullmatch(text):
            base, digits = filter(None, literal.groups())
            return float(int("0" + digits.replace("_", ""), int(base)))
        if wrapped := _WRAPPED.fullmatch(text):
            text = "".join(wrapped.groups(""))
        if negative := _NEGATIVE.fullmatch(text):
            text = "-" + "".join(negative.groups(""))
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
        if not _SPELLED[decimal].fullmatch(text):
            return _TRUTHS.get(text.lower())
    digits = re.sub(rf"[^-+\deEdD{decimal}]", "", text)
    return float(digits.replace(",", ".").lower().replace("d", "e"))


def any_number(text: str, decimal: str = ".") -> float | None:
    """The number, with the other decimal mark if this one does not fit."""
    value = parse_number(text, decimal)
    return parse_number(text, _OTHER_MARK[decimal]) if value is None else value


def machine_number(text: str) -> float | None:
    """As a program writes it: with either decimal mark, and no thousands marks."""
    try:
        return float(text)
    except ValueError:
        return parse_number(text, "." if "." in text else ",") if len(text) < 40 else None


def split_unit(text: str) -> tuple[str, str]:
    """`1.5 kW` as `1.5` and `kW`."""
    match = _SUFFIXED.fullmatch(text) if len(text) < 40 else None
    return (match[1], match[2]) if match and is_unit(match[2]) else (text, "")


def is_number(text: str) -> bool:
    return any_number(text) is not None or any_number(split_unit(text)[0]) is not None


def proven_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of the telling cells have. `1,234` tells nothing."""
    votes: Counter[str] = Counter()
    for text in texts:
        if abs(votes["."] - votes[","]) >= _DECIDING_LEAD:
            break
        if "." not in text and "," not in text:
            continue
        fits = [mark for mark in ".," if parse_number(split_unit(text)[0], mark) is not None]
        votes.update(fits if len(fits) == 1 else [])
    return votes.most_common(1)[0][0] if votes else None


def to_mask(flags: Any) -> Mask:
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False))


def to_floats(array: Any) -> Floats:
    return np.array(array.cast(pa.float64()).to_numpy(zero_copy_only=False))


class Numbers:
    """Reads one column, block by block. Its decimal mark is settled by the first that has one."""

    def __init__(self, name: str, separator: str, usual_mark: str | None, suffix: str) -> None:
        self.mark: str | None = None
        self.grouped_example = ""
        self._name, self._separator = name, separator
        self._usual_mark, self._suffix = usual_mark, suffix

    def parse(self, cells: Cells) -> tuple[Floats, Mask]:
        """The values, and which cells hold something else."""
        if self.mark is None and len(marked := cells.filter(_matching(cells, r"\d[.,]|[.,]\d"))):
            self.mark = self._choose_mark(marked, cells)
        mark = self.mark or "."
        if _matching(cells[:20], " ").true_count:
            cells = pc.ascii_trim_whitespace(cells)
        try:
            if mark == "." or not _matching(cells, r"\.").true_count:
                _cast(cells[:20], mark)  # a cast that fails on every cell is slow
                return _cast(cells, mark), np.zeros(len(cells), bool)
        except pa.ArrowInvalid:
            pass
        cells = pc.utf8_trim_whitespace(cells)
        if self._suffix:
            cells = pc.replace_substring_regex(cells, rf"\s*\Q{self._suffix}\E$", "")
        plain = _matching(cells, _PLAIN.replace("M", f"[{mark}]"))
        values = _cast(pc.if_else(plain, cells, None), mark)
        odd = to_mask(pc.invert(plain))
        texts = cells.filter(odd).dictionary_encode()
        read = [self._odd_value(text, mark) for text in texts.dictionary.to_pylist()]
        which = texts.indices.to_numpy()
        values[odd] = np.array(read, dtype=np.float64)[which]
        odd[odd] = np.array([value is None for value in read], bool)[which]
        return values, odd

    def _odd_value(self, text: str, mark: str) -> float | None:
        if is_missing(text):
            return math.nan
        value = parse_number(text, mark)
        if value is not None and _OTHER_MARK[mark] in text and mark not in text:
            self.grouped_example = self.grouped_example or f"{text} as {value:.0f}"
        return value

    def _choose_mark(self, marked: Cells, cells: Cells) -> str | None:
        texts = [text.strip() for text in marked[:_CELLS_JUDGED].to_pylist()]
        if proven := proven_mark(texts):
            return proven
        example = next(filter(is_number, texts), None)
        if example is None:
            return None
        mark = "," if "," in example else "."
        if self._usual_mark == mark or (self._separator == "," and mark == "."):
            return mark
        if self._usual_mark == "." and self._separator == ",":
            return "."
        has_hundreds = _matching(cells, r"^\s*[-+]?\d{3}\s*$").true_count > 0  # 998, 1.002
        if not self._usual_mark and not has_hundreds and (mark == "." or self._separator == ";"):
            return mark
        raise InputError(
            f"{example!r} in {self._name!r} may have a decimal mark or a thousands mark; "
            "give --decimal point or --decimal comma"
        )


def _matching(cells: Cells, pattern: str) -> Any:
    return pc.match_substring_regex(cells, pattern)


def _cast(cells: Cells, mark: str) -> Floats:
    return to_floats(cells if mark == "." else pc.replace_substring(cells, ",", "."))
