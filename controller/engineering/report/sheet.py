"""Every ring as a row of CSV, safe to open in a spreadsheet."""

import re
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import TextIO

from controller.engineering.report.selection import Selection
from controller.errors import InputError
from controller.storage.part_log.schema import ADDED_RING_COLUMNS

# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe comes first.
# Some take a semicolon or a tab as the start of a cell, whatever the quotes say.
_FORMULA = re.compile(r"(\A|[;\t\r\n])(?=\s*[-=+@＝＋－＠])")
_SPELLED = {
    "id": "rings.id",
    "time_ms": "strftime('%Y-%m-%dT%H:%M:%fZ', time_ms / 1000.0, 'unixepoch')",
    "reason": "as_text(reason)",
    "machine_name": "as_text(machine_name)",
    "part_name": "as_text(part_name)",
}


def write_rings(selection: Selection, path: Path) -> None:
    """Written as it is read, since a million rings make some hundreds of megabytes."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Without a byte-order mark, Excel garbles accents.
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            _write(selection, file)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def _write(selection: Selection, file: TextIO) -> None:
    """SQLite spells the lines, which is faster than fetching and spelling each value here."""
    selection.database.create_function("as_text", 1, _as_text, deterministic=True)
    kinds = {row[1]: row[2] for row in selection.database.execute("PRAGMA table_info(rings)")}
    first = [name for name in kinds if name not in ADDED_RING_COLUMNS]  # these keep their places
    names = [*first, "machine_name", "part_name", "size_tolerance_um", *ADDED_RING_COLUMNS]
    file.write(",".join(names).replace("time_ms", "time") + "\n")
    cells = []
    for is_real, group in groupby(names, lambda name: kinds.get(name) == "REAL"):
        run = list(group)
        cells += [_reals(run)] if is_real else [_SPELLED.get(name, name) for name in run]
    line = f"printf('{','.join(['%s'] * len(cells))}\n', {', '.join(cells)})"
    for batch in selection.batches(f"SELECT {line} FROM rings JOIN configs c ON c.id = config_id"):
        file.write("".join(text for (text,) in batch))
        selection.advance(len(batch))


def _reals(names: list[str]) -> str:
    """`printf` would spell NULL as 0, so it goes in as an infinity, which the log never holds."""
    values = ", ".join(f"ifnull({name}, 9e999)" for name in names)
    return f"replace(printf('{','.join(['%.7g'] * len(names))}', {values}), 'Inf', '')"


@lru_cache(maxsize=1024)
def _as_text(typed: str) -> str:
    return '"' + _FORMULA.sub(r"\1'", typed).replace('"', '""').replace("\0", "") + '"'
