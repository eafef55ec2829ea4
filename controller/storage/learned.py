"""What the core has learned, kept in the data folder across restarts and power cuts."""

import hashlib
import json
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from controller.config.schema import Config
from controller.core.messages import LearnedChanged
from controller.errors import InputError
from controller.files import write_atomically
from controller.stream.batch import Entry, PartChanged

if TYPE_CHECKING:
    from controller.core.learning.learned import Learned

FILE_NAME = "learned.json"
SHELF = "learned-parts"
FORMAT_VERSION = 3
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
            _write(self._path, entry.event.learned)
        elif isinstance(entry.event, PartChanged) and (shelved := entry.event.shelved):
            folder = self._path.with_name(SHELF)
            folder.mkdir(exist_ok=True)
            _write(folder / _shelf_name(shelved), shelved)


class Shelf:
    """The state in which each part last left the machine. The folder is read only once."""

    def __init__(self, data: Path, set_aside: bool = True) -> None:
        self._states: dict[str, dict[str, Any]] = {}
        for path in sorted((data / SHELF).glob("*.json")):
            try:
                self._states[path.name] = _read(path)
            except (OSError, ValueError, RecursionError) as error:
                if set_aside:
                    log.warning("%s is damaged (%s); %s", path, error, _keep(path))

    def put(self, stored: dict[str, Any]) -> None:
        self._states[_shelf_name(stored)] = stored

    def take(self, config: Config) -> "Learned | None":
        from controller.core.learning.learned import Learned

        for name in (config.part.name, None):  # earlier formats name no part
            for stored in reversed(self._states.values()):
                if stored.get("part_name") == name:
                    with suppress(ValueError):  # it is of another set-up
                        return Learned.restored(config, stored)
        return None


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
    from controller.core.learning.changeover import changed_over
    from controller.core.learning.learned import Learned  # the side process has no use for it

    path = data / FILE_NAME
    try:
        stored = _read(path)
        before = Learned.as_stored(stored)
        if before.is_of(config):
            return Learned.restored(config, stored)
        return changed_over(config, before, Shelf(data, set_aside=False).take(config))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} cannot be used: {error}") from error


def _shelf_name(stored: dict[str, Any]) -> str:
    identity = json.dumps([stored.get("part_name"), stored.get("set_up")], sort_keys=True)
    return f"{hashlib.sha256(identity.encode()).hexdigest()[:16]}.json"


def _write(path: Path, learned: dict[str, Any]) -> None:
    fields = {"format_version": FORMAT_VERSION, "crc32": _crc(learned), "learned": learned}
    write_atomically(path, json.dumps(fields, indent=1).encode() + b"\n")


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
