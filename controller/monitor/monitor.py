"""The control loop's side of the monitor: it collects samples for a process that fits them."""

import logging
import math
import multiprocessing
import os
import queue
import signal
import time
from array import array
from contextlib import suppress
from ctypes import c_double, c_long
from multiprocessing.connection import Connection
from pathlib import Path

from controller.config.schema import Config
from controller.contract import CLOCK_WRAP_US, Status
from controller.errors import InputError, JobError
from controller.monitor.messages import COLUMNS, MonitorResult, Progress

_PARCEL_S = 0.5
_READ_SMOOTHING = 0.01
_MAX_WAITING_PARCELS = 1200
_LONGEST_GAP_S = 3600.0  # any longer, and the machine's clock has been set back
_CLOSE_TIMEOUT_S = 120.0

_log = logging.getLogger(__name__)


class Monitor:
    """Identifies the machine from its samples, and keeps what it finds in `data`."""

    def __init__(self, config: Config, data: Path) -> None:
        context = multiprocessing.get_context("spawn")
        self._parcels = context.Queue(_MAX_WAITING_PARCELS)
        self._parcels.cancel_join_thread()  # or a dead worker would keep this process from ending
        self._cycles = context.RawValue(c_long)
        self._read_s = context.RawValue(c_double)
        self._outcome, sender = context.Pipe(duplex=False)
        self._worker = context.Process(
            target=_work,
            args=(config, data, self._parcels, self._cycles, self._read_s, sender),
            daemon=True,
        )
        self._worker.start()
        sender.close()
        self._rows = array("d")
        self._clock_us: int | None = None
        self._time_s = self._sent_s = 0.0
        self._dropped = 0
        self.progress = Progress()
        self.latest: Status | None = None
        self.latest_s = -math.inf  # when it came, by this PC's clock

    @property
    def cycles_seen(self) -> int:
        return int(self._cycles.value)

    @property
    def failed(self) -> bool:
        """The worker has ended by itself; `close` says why."""
        return not self._worker.is_alive()

    def observe(self, status: Status, read_s: float = 0.0) -> None:
        """`read_s` is how long the link took over this sample."""
        self._read_s.value += _READ_SMOOTHING * (read_s - self._read_s.value)
        if self._clock_us is not None:
            elapsed_s = (status.clock_us - self._clock_us) % CLOCK_WRAP_US / 1e6
            if not elapsed_s:
                return
            self._time_s += elapsed_s if elapsed_s < _LONGEST_GAP_S else 1.0
        self._clock_us, self.latest, self.latest_s = status.clock_us, status, time.monotonic()
        self._rows.append(self._time_s)
        self._rows.extend(getattr(status, name) for name in COLUMNS[1:])
        if self._time_s - self._sent_s >= _PARCEL_S:
            try:
                self._parcels.put_nowait(self._rows.tobytes())
            except queue.Full:
                self._dropped += 1
            self._rows, self._sent_s = array("d"), self._time_s
            with suppress(EOFError):  # `failed` tells of that
                while self._outcome.poll():
                    self.progress = self._outcome.recv()

    def close(self) -> MonitorResult:
        """Wait for the last fit and its files."""
        try:
            if not self.failed:
                for parcel in (self._rows.tobytes(), None):
                    self._parcels.put(parcel, timeout=_CLOSE_TIMEOUT_S)
            outcome: Progress | MonitorResult | str = self.progress
            while isinstance(outcome, Progress):
                self.progress = outcome
                if not self._outcome.poll(_CLOSE_TIMEOUT_S):
                    raise JobError("the monitor's fitting did not finish")
                outcome = self._outcome.recv()
        except (EOFError, queue.Full):
            raise JobError("the monitor's fitting process ended unexpectedly") from None
        finally:
            self._worker.kill()
            self._worker.join()
            self._parcels.close()
            self._outcome.close()
        if isinstance(outcome, str):
            raise JobError(outcome)
        if self._dropped:
            _log.warning("fitting fell behind, and missed %.0f s", self._dropped * _PARCEL_S)
        return outcome


def _work(
    config: Config,
    data: Path,
    parcels: "multiprocessing.Queue[bytes | None]",
    cycles: c_long,
    read_s: c_double,
    outcome: Connection,
) -> None:
    # Ctrl-C and systemd signal the whole group, and the report is still to be written.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("controller").setLevel(logging.INFO)

    # Only this process needs the fitting, which takes seconds to import.
    from controller.monitor.cycle_fitter import CycleFitter

    fitter = CycleFitter(config, data)
    daemon = multiprocessing.parent_process()
    while daemon and daemon.is_alive():
        try:
            parcel = parcels.get(timeout=1.0)
        except queue.Empty:
            continue
        fitter.read_s = read_s.value
        if parcel is None:
            try:
                result = fitter.finish()
                outcome.send(fitter.shown.progress)
                outcome.send(result)
            except InputError as error:
                outcome.send(str(error))
            return
        shown = fitter.shown.progress
        fitter.take(parcel)
        cycles.value = fitter.cycles_seen
        fitter.refresh_files()
        if fitter.shown.progress is not shown:
            with suppress(BrokenPipeError):  # the daemon has died, and so will this
                outcome.send(fitter.shown.progress)
