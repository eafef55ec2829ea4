"""What the core has learned, kept in the data folder across restarts and power cuts."""

import json
import logging
import zlib
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from controller.config.schema import Config
from controller.core.messages import LearnedChanged
from controller.errors import InputError
from controller.files import write_atomically
from controller.stream.batch import Entry

if TYPE_CHECKING:
    from controller.core.learning.learned import Learned

FILE_NAME = "learned.json"
FORMAT_VERSION = 2
_MAX_BYTES = 4 << 20

CoreT = TypeVar("CoreT")
log = logging.getLogger(__name__)


class LearnedStore:
    def __init__(self, data: Path) -> None:
        self._path = data / FILE_NAME
        for half_written in data.glob(f".{FILE_NAME}.*.tmp"):
            half_written.unlink()

    def store(self, entry: Entry) -> None:
        if isinstance(entry.event, LearnedChanged):
            learned = entry.event.learned
            fields = {"format_version": FORMAT_VERSION, "crc32": _crc(learned), "learned": learned}
            write_atomically(self._path, json.dumps(fields, indent=1).encode() + b"\n")


def restore(data: Path, build: Callable[[dict[str, Any] | None], CoreT]) -> CoreT:
    """Build on the stored state, or on None if there is none or `build` raises ValueError."""
    path = data / FILE_NAME
    try:
        return build(_read(path))
    except FileNotFoundError:
        pass
    except (OSError, ValueError, RecursionError) as error:
        log.warning("%s is damaged (%s): starting from the priors; %s", path, error, _keep(path))
    return build(None)


def peek(data: Path, config: Config) -> "Learned | None":
    """As the core would take it, with nothing changed on disk. ValueError if it would not."""
    from controller.core.learning.learned import Learned  # the side process has no use for it

    path = data / FILE_NAME
    try:
        return Learned.restored(config, _read(path))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} cannot be used: {error}") from error


def _read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        raw = file.read(_MAX_BYTES + 1)
    if len(raw) > _MAX_BYTES:
        raise ValueError(f"larger than {_MAX_BYTES >> 20} MiB")
    fields = json.loads(raw)
    if not isinstance(fields, dict) or not isinstance(fields.get("format_version"), int):
        raise ValueError("no format version")
    if fields["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {fields['format_version']}, and this sparkout reads up to "
            f"{FORMAT_VERSION}: upgrade, or move the file away to learn afresh"
        )
    learned = fields.get("learned")
    if not isinstance(learned, dict) or fields.get("crc32") != _crc(learned):
        raise ValueError("its checksum does not match")
    return learned


def _crc(learned: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(learned, sort_keys=True).encode())


def _keep(path: Path) -> str:
    kept = path.with_name(f"{path.name}.damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}")
    try:
        path.rename(kept)
    except OSError as error:
        return f"it could not be moved aside ({error.strerror})"
    return f"it is kept as {kept.name}"
