"""The folder of recordings, kept within its quota."""

import logging
from contextlib import suppress
from pathlib import Path

from controller.files import write_atomically
from controller.storage.flight_recorder.collector import CollectedRing
from controller.storage.flight_recorder.names import FOLDER, PATTERN, ROUTINE_ENDINGS

# Freeing a little more than is needed saves listing a large folder after every ring.
_FREE_DOWN_TO = 0.98

log = logging.getLogger(__name__)


class RecordingFolder:
    """Files that are not named like recordings are neither counted nor dropped."""

    def __init__(self, data: Path, quota_mb: float) -> None:
        self._folder = data / FOLDER
        self._quota_bytes = int(quota_mb * 1e6)
        self._used_bytes = self._quota_bytes  # unknown: the first ring has the folder listed
        for half_written in self._folder.glob(f".{PATTERN}.*.tmp"):
            half_written.unlink()

    def store(self, collected: CollectedRing) -> None:
        content = collected.recording.to_parquet()
        if len(content) > self._quota_bytes:
            log.warning("%s is not kept: it alone exceeds recorder.quota_mb", collected.name)
            return
        self._folder.mkdir(exist_ok=True)
        if self._used_bytes + len(content) > self._quota_bytes:
            self._make_room(len(content))
        write_atomically(self._folder / collected.name, content)
        self._used_bytes += len(content)

    def _make_room(self, needed_bytes: int) -> None:
        sizes = {}
        for path in self._folder.glob(PATTERN):
            with suppress(FileNotFoundError):  # users may move recordings away at any time
                sizes[path.name] = path.stat().st_size
        self._used_bytes = sum(sizes.values())
        if self._used_bytes + needed_bytes <= self._quota_bytes:
            return
        for name in sorted(sizes, key=lambda name: (not name.endswith(ROUTINE_ENDINGS), name)):
            share = _FREE_DOWN_TO if name.endswith(ROUTINE_ENDINGS) else 1
            if self._used_bytes + needed_bytes <= share * self._quota_bytes:
                return
            (self._folder / name).unlink(missing_ok=True)
            self._used_bytes -= sizes[name]
