"""The sd_notify protocol: readiness, a status line and the watchdog. Silent outside systemd."""

import os
import socket
import time
from contextlib import suppress


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        timeout_us = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._feed_every_s = int(timeout_us) / 4e6 if timeout_us.isdecimal() and ours else None
        self._next_feed_s = 0.0
        self._status = ""

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError):  # a busy or absent systemd must not hold up a tick
                self._socket.sendto(message.encode(errors="replace"), self._address)

    def alive(self, status: str) -> None:
        """Called by the control loop alone, so that a hung loop starves the watchdog."""
        if status != self._status:
            self._status = status
            self.send("STATUS=" + status.replace("\n", " "))
        if self._feed_every_s is not None and (now_s := time.monotonic()) >= self._next_feed_s:
            self._next_feed_s = now_s + self._feed_every_s
            self.send("WATCHDOG=1")

    def close(self) -> None:
        self._socket.close()
