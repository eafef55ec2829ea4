"""One daemon to a data folder. The kernel drops a lock when its holder dies, however it dies."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controller.errors import InputError


@contextmanager
def locked(path: Path, timeout_s: float) -> Iterator[None]:
    """Hold the lock, waiting this long for a holder that may be on its way out."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
    except OSError as error:
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot keep data in {path.parent}: {reason}") from None
    try:
        _acquire(fd, path.parent, time.monotonic() + timeout_s)
        with suppress(OSError):  # only a hint for the next comer, and the disk may be full
            os.ftruncate(fd, 0)
            os.write(fd, b"%d\n" % os.getpid())
        yield
    finally:
        os.close(fd)


def _acquire(fd: int, folder: Path, give_up_s: float) -> None:
    while True:
        try:
            return fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() < give_up_s:
                time.sleep(0.02)
                continue
            holder = os.pread(fd, 16, 0).strip()
            who = f" (process {holder.decode()})" if holder.isdigit() else ""
            raise InputError(
                f"{folder} is in use by another daemon{who}; give each machine its own --data"
            ) from None
        except OSError as error:
            raise InputError(f"cannot lock {folder}: {error.strerror}") from None
