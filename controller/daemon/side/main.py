"""The side process's program. It ends once the daemon has gone, however it went, and all is stored.

Storage, the console and the services each have a thread, so none can hold up another.
"""

import logging
import os
import queue
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

from controller.daemon.lock import locked
from controller.daemon.side.console import Console
from controller.daemon.side.messages import Setup, StartRefused, StorageStatus, Unframer, frame
from controller.daemon.side.service_host import ServiceHost
from controller.errors import InputError
from controller.services.configured import shop_floor_services
from controller.services.service import ServiceContext
from controller.storage.writer import Storage
from controller.stream.batch import Batch, OperatorAction

_NICENESS = 5
_STATUS_S = 1.0
_PREDECESSOR_S = 20.0
_MAX_UNSTORED_BATCHES = 5000

log = logging.getLogger("controller.daemon.side.main")


class _Control:
    """The control process. Any thread may send to it."""

    def __init__(self, fd: int) -> None:
        self._socket = socket.socket(fileno=fd)

    def messages(self) -> Iterator[Any]:
        unframer = Unframer()
        with suppress(ConnectionError):
            while chunk := self._socket.recv(1 << 16):
                yield from unframer.feed(chunk)

    def send(self, message: StorageStatus | StartRefused | OperatorAction) -> None:
        # These are small enough to go whole or not at all; not at all if it is dead or hung.
        with suppress(OSError):
            self._socket.send(frame(message), socket.MSG_DONTWAIT)


def _keep(storage: Storage, batches: queue.Queue[Batch | None], control: _Control) -> None:
    said, said_s = storage.problem, time.monotonic()
    try:
        while (batch := batches.get()) is not None:
            storage.take(batch)
            if storage.problem != said or time.monotonic() - said_s > _STATUS_S:
                said, said_s = storage.problem, time.monotonic()
                control.send(StorageStatus(said))
        storage.close()
    except Exception:
        log.exception("storage has failed")
        time.sleep(0.2)  # for the console
        os._exit(1)


def _serve(control: _Control, messages: Iterator[Any], setup: Setup, console: Console) -> bool:
    """True if everything was stored."""
    with ExitStack() as stack:
        stack.enter_context(locked(setup.data / "storage.lock", _PREDECESSOR_S))
        storage = Storage(setup.config, setup.data)
        context = ServiceContext(
            setup.config,
            setup.data,
            lambda notice, who: control.send(OperatorAction(notice, who)),
            setup.recipes,
        )
        host = ServiceHost(shop_floor_services(context))
        os.nice(_NICENESS)  # only now, since production waits for the above
        control.send(StorageStatus(storage.problem))
        host.start()
        batches: queue.Queue[Batch | None] = queue.Queue(_MAX_UNSTORED_BATCHES)
        keeper = threading.Thread(target=_keep, args=(storage, batches, control), daemon=True)
        keeper.start()
        for batch in messages:
            console.take(batch)
            host.take(batch)
            batches.put(batch)
        batches.put(None)
        host.stop()
        keeper.join()
    host.join()
    return storage.all_stored


def _main(fd: int) -> int:
    control = _Control(fd)
    messages = control.messages()
    setup = next(messages, None)
    if setup is None:
        return 0
    if sys.platform == "linux" and setup.cpus:
        os.sched_setaffinity(0, setup.cpus)
    console = Console(setup.json_lines, assisted=setup.config.machine.interface == "assist")
    try:
        return 0 if _serve(control, messages, setup, console) else 1
    except InputError as error:
        control.send(StartRefused(str(error)))
        return 2
    finally:
        console.close()


if __name__ == "__main__":
    os._exit(_main(int(sys.argv[1])))  # without waiting for a thread that a service has hung
