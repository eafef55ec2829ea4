"""Loading a workbook in a process that may die of it.

The library lays out the full rectangle around a sheet's cells, and aborts if there is no memory
for that. Only in .xlsx can the rectangle be seen beforehand.
"""

import io
import subprocess
import sys
from contextlib import suppress

from python_calamine import CalamineWorkbook

from controller.engineering.logger_files.limits import MAX_SHEET_CELLS, limit_memory
from controller.errors import InputError

_MEMORY_BYTES = (1 << 30) + 128 * MAX_SHEET_CELLS


def refuse_if_fatal(workbook: bytes) -> None:
    trial = subprocess.run(
        [sys.executable, "-P", "-m", __name__], input=workbook, capture_output=True
    )
    if b"memory allocation of" in trial.stderr:
        raise InputError(
            f"the workbook is damaged, or a sheet spans more than {MAX_SHEET_CELLS:,} cells"
        )


if __name__ == "__main__":
    limit_memory(_MEMORY_BYTES)
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for name in book.sheet_names:
        with suppress(Exception):  # the real reading reports it
            book.get_sheet_by_name(name)
