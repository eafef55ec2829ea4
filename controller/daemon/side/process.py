"""The side process, as the control process sees it. Nothing here blocks while the loop runs."""

import asyncio
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress

from controller.config.schema import Config
from controller.daemon.side.messages import Setup, StartRefused, StorageStatus, Unframer, frame
from controller.daemon.stopping import STOP_SIGNALS
from controller.errors import InputError, JobError
from controller.stream.batch import Batch, OperatorAction

_SILENT_S = 10.0
_RESTART_PAUSE_S = 2.0
_DRAIN_S = 10.0
_MAX_OUTBOX_BYTES = 32 << 20  # some four minutes of ticks
_MAX_ACTIONS = 1000

log = logging.getLogger(__name__)


class SideProcess:
    def __init__(self, setup: Setup) -> None:
        self.actions: deque[OperatorAction] = deque(maxlen=_MAX_ACTIONS)
        self._setup = setup
        self._loop = asyncio.get_running_loop()
        self._outbox: deque[tuple[bytes, Config | None]] = deque()
        self._outbox_bytes = 0
        self._ready: asyncio.Future[Exception | None] = self._loop.create_future()
        self._problem: str | None = None
        self._socket: socket.socket | None = None
        self._restart_at_s = 0.0
        try:
            self._start()
        except OSError as error:
            raise JobError(f"cannot start the logging process: {error}") from None

    async def ready(self) -> None:
        """Wait until the stores are open, and the last daemon's side process has drained."""
        if error := await self._ready:
            raise error

    @property
    def storage_problem(self) -> str | None:
        if self._problem is None and time.monotonic() - self._heard_s > _SILENT_S:
            return f"storage has not answered for {_SILENT_S:.0f} s"
        return self._problem

    def send(self, batch: Batch) -> None:
        message = frame(batch)
        self._outbox.append((message, batch.new_config))
        self._outbox_bytes += len(message)
        if self._outbox_bytes > _MAX_OUTBOX_BYTES:
            self._lose("the logging process hangs")
            while self._outbox_bytes > _MAX_OUTBOX_BYTES // 2:
                self._next_message()
        if self._socket is None and time.monotonic() >= self._restart_at_s:
            self._restart()
        self._push()

    async def close(self) -> bool:
        """False if it has not stored everything in time; it is then left to go on trying."""
        if self._ready.cancelled() or not self._ready.done():
            self._process.kill()  # it has been sent nothing yet
        elif self._socket is None and self._outbox:
            self._restart()
        give_up_s = time.monotonic() + _DRAIN_S
        while self._socket and (self._outbox or self._sending) and time.monotonic() < give_up_s:
            self._push()
            await asyncio.sleep(0.01)
        self._hang_up()
        while self._process.poll() is None and time.monotonic() < give_up_s:
            await asyncio.sleep(0.01)
        return self._process.returncode == 0 and not self._outbox

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        program = [sys.executable, "-P", "-m", "controller.daemon.side.main"]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        # It inherits this mask, so that a signal for the whole service cannot cut its work short.
        # SIGABRT is that of systemd's watchdog.
        blocked = (*STOP_SIGNALS, signal.SIGTTOU, signal.SIGABRT)
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
        try:
            with theirs:
                self._process = subprocess.Popen(
                    [*program, str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    env=environment,
                    process_group=0,
                )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        ours.setblocking(False)
        self._socket, self._unframer, self._heard_s = ours, Unframer(), time.monotonic()
        self._sending = memoryview(frame(self._setup))
        self._loop.add_reader(ours.fileno(), self._receive, ours)
        self._push()

    def _restart(self) -> None:
        self._restart_at_s = time.monotonic() + _RESTART_PAUSE_S
        self._process.poll()
        try:
            self._start()
        except OSError as error:
            self._problem = f"cannot start the logging process: {error}"

    def _next_message(self) -> bytes:
        """A successor begins with the part that the batches still waiting are of."""
        message, config = self._outbox.popleft()
        self._outbox_bytes -= len(message)
        if config:
            self._setup = self._setup._replace(config=config)
        return message

    def _push(self) -> None:
        while self._socket is not None and (self._sending or self._outbox):
            if not self._sending:
                self._sending = memoryview(self._next_message())
            try:
                self._sending = self._sending[self._socket.send(self._sending) :]
            except OSError:  # full for now; or it has died, which `_receive` is about to see
                return

    def _receive(self, connection: socket.socket) -> None:
        try:
            chunk = connection.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        if not chunk:
            self._lose("the logging process has died")
        for message in self._unframer.feed(chunk):
            match message:
                case StorageStatus(problem):
                    self._problem, self._heard_s = problem, time.monotonic()
                    self._settle(None)
                case StartRefused(reason):
                    self._settle(InputError(reason))
                    self._lose(reason)
                case _:
                    self.actions.append(message)

    def _settle(self, error: Exception | None) -> None:
        if not self._ready.done():
            self._ready.set_result(error)

    def _lose(self, problem: str) -> None:
        if self._socket is None:
            return
        if self._ready.done() and not self._ready.cancelled() and self._ready.result() is None:
            log.error("%s; starting another", problem)
        self._settle(JobError(f"{problem} while starting"))
        self._problem = problem
        self._hang_up()
        self._process.kill()

    def _hang_up(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket.fileno())
            with suppress(OSError):
                self._socket.close()
            self._socket = None
