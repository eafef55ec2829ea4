"""Everything that the daemon writes to disk, and whether the disk is taking it."""

import logging
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from controller.config.schema import Config
from controller.errors import InputError
from controller.files import write_atomically
from controller.plural import counted
from controller.storage.flight_recorder.collector import RingCollector
from controller.storage.flight_recorder.folder import RecordingFolder
from controller.storage.learned import LearnedStore
from controller.storage.part_log.log import PartLog
from controller.stream.batch import Batch

RETRY_S = 1.0
# Room for about one more ring; less, and production would start only to stop again.
_PROBE_BYTES = 256 * 1024
_MAX_WAITING_ENTRIES = 100_000
_MAX_WAITING_RECORDINGS = 8

log = logging.getLogger(__name__)


class _Backlog:
    """What one store has yet to keep. It opens the store as soon as the disk allows.

    A store keeps all of an item, or raises OSError and keeps none: it is then offered again.
    """

    def __init__(self, open_store: Callable[[], Any], limit: int) -> None:
        self._open_store = open_store
        self._store: Any = None
        self.waiting: deque[Any] = deque(maxlen=limit)

    def drain(self) -> None:
        if self._store is None:
            self._store = self._open_store()
        while self.waiting:
            try:
                self._store.store(self.waiting[0])
            except (OSError, InputError):
                raise
            except Exception:  # a bug that one entry meets must not block all the later ones
                log.exception("%s lost an entry", type(self._store).__name__)
            self.waiting.popleft()


class Storage:
    """`problem` says why the folder cannot be written; nothing is dropped while it lasts."""

    def __init__(self, config: Config, data: Path) -> None:
        self._probe = data / ".probe"
        self._collector = RingCollector(config) if config.recorder.enabled else None
        self._part_log = _Backlog(lambda: PartLog(config, data), _MAX_WAITING_ENTRIES)
        self._learned = _Backlog(lambda: LearnedStore(data), _MAX_WAITING_ENTRIES)
        self._recordings = _Backlog(
            lambda: RecordingFolder(data, config.recorder.quota_mb), _MAX_WAITING_RECORDINGS
        )
        self._retry_at_s = 0.0
        self.problem: str | None = None
        self._write(OSError, probe=True)  # a file that is refused stops the start

    @property
    def all_stored(self) -> bool:
        return not (self._part_log.waiting or self._learned.waiting or self._recordings.waiting)

    def take(self, batch: Batch) -> None:
        self._part_log.waiting += batch.entries
        self._learned.waiting += batch.entries
        if self._collector:
            self._recordings.waiting += self._collector.take(batch)
        if self.problem is None or time.monotonic() >= self._retry_at_s:
            self._write(OSError, InputError, probe=self.problem is not None)

    def close(self) -> None:
        if self._collector:
            self._recordings.waiting += self._collector.unfinished()
        self._write(OSError, InputError, probe=False)
        if not self.all_stored:
            log.error(
                "%s and %s could not be stored: %s",
                counted(len(self._part_log.waiting), "entry", "entries"),
                counted(len(self._recordings.waiting), "recording"),
                self.problem,
            )

    def _write(self, *tolerated: type[Exception], probe: bool) -> None:
        """The smallest and most valuable first; one that fails does not hold up the others."""
        steps = [self._part_log.drain, self._learned.drain, self._recordings.drain]
        self.problem = None
        for step in [*steps, self._try_disk] if probe else steps:
            try:
                step()
            except tolerated as error:
                self.problem = self.problem or str(error)
        self._retry_at_s = time.monotonic() + RETRY_S

    def _try_disk(self) -> None:
        write_atomically(self._probe, bytes(_PROBE_BYTES))
        self._probe.unlink()
