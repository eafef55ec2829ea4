"""Gathers the control loop's news into batches for the side process."""

import logging
from collections import deque
from collections.abc import Iterable
from datetime import UTC, datetime

from controller.core.messages import Notice, View
from controller.daemon.side.process import SideProcess
from controller.stream.batch import Batch, Entry, News
from controller.stream.loop_timing import LoopTiming

_MAX_LOG_LINES = 200  # in one batch


class BatchSender(logging.Handler):
    """Until it is closed it carries the log too, since writing to a terminal can block."""

    def __init__(self, side: SideProcess, dry_run: bool) -> None:
        super().__init__()
        self.notices: list[Notice] = []
        self.rows: list[bytes] = []
        self._side, self._dry_run = side, dry_run
        self._log: deque[tuple[int, float, str]] = deque(maxlen=_MAX_LOG_LINES)
        root = logging.getLogger()
        self._usual_handlers, root.handlers = root.handlers, [self]

    def emit(self, record: logging.LogRecord) -> None:
        self._log.append((record.levelno, record.created, self.format(record)))

    def dispatch(
        self,
        events: Iterable[News],
        view: View,
        link_problem: str | None,
        timing: LoopTiming,
        changeover: str | None,
    ) -> None:
        now = datetime.now(UTC)
        entries = [Entry(now, event) for event in events]
        rows, log = b"".join(self.rows), [self._log.popleft() for _ in range(len(self._log))]
        batch = Batch(
            self.notices, rows, entries, view, link_problem, timing, log, self._dry_run, changeover
        )
        self.notices, self.rows = [], []
        self._side.send(batch)

    def close(self) -> None:
        root = logging.getLogger()
        if self in root.handlers:
            root.handlers = self._usual_handlers
            for level, _, text in self._log:
                logging.getLogger(__name__).log(level, "%s", text)
        super().close()
