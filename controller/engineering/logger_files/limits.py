"""How large a logger's file may be."""

from controller.errors import InputError

MAX_FILE_BYTES = 4 << 30
MAX_VALUES = 400_000_000
MAX_COLUMNS = 1024
MAX_LINE_BYTES = 128 << 10
MAX_WORKBOOK_BYTES = 512 << 20  # unpacked
MAX_SHEET_CELLS = 20_000_000


def check_limit(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{amount:,} {what} is past the limit of {limit:,}; export less at a time")
