"""How large a logger's file may be."""

from contextlib import suppress

from controller.errors import InputError

MAX_FILE_BYTES = 4 << 30
MAX_VALUES = 400_000_000
MAX_COLUMNS = 1024
MAX_LINE_BYTES = 128 << 10
MAX_WORKBOOK_BYTES = 512 << 20  # unpacked
MAX_SHEET_CELLS = 20_000_000
MAX_UFF_BYTES = 512 << 20  # the library holds the file, and each value as an object


def check_limit(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise InputError(f"{amount:,} {what} is past the limit of {limit:,}; export less at a time")


def limit_memory(limit_bytes: int) -> None:
    """For a process that loads a file and may die of it."""
    with suppress(ImportError, ValueError):  # not everywhere, and never above a limit already set
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (limit_bytes, limit_bytes))
