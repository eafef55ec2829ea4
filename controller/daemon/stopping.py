"""The request to stop, from a signal or from the daemon itself."""

import asyncio
import logging
import signal

from controller.daemon.systemd import Notifier

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)

log = logging.getLogger(__name__)


class Stop:
    """A second signal changes nothing: the slide goes home first, and that has a time limit."""

    def __init__(self, notifier: Notifier) -> None:
        self.reason = ""
        self._notifier = notifier
        for number in STOP_SIGNALS:
            if number is signal.SIGHUP and signal.getsignal(number) is signal.SIG_IGN:
                continue  # nohup
            asyncio.get_running_loop().add_signal_handler(number, self.request, number.name)

    def request(self, reason: str) -> None:
        if not self.reason:
            self.reason = reason
            self._notifier.send("STOPPING=1")
            log.info("stopping: %s", reason)
