"""The heartbeat on the wire, and for how long the machine is sure to have found it alive."""

import math

from controller.link.signals import TOGGLES_PER_WATCHDOG


class Heartbeat:
    """A change arrives some time between its first sending and its acknowledgement."""

    def __init__(self, watchdog_s: float) -> None:
        self.value = 0
        self._watchdog_s = watchdog_s
        self._pending = True
        # The first value may be the one that the last program left, and so no change.
        self._first_sent_s = self._changed_s = self._held_from_s = -math.inf
        self._alive_since_s = math.inf

    def count(self, value: int, now_s: float) -> None:
        if value != self.value:
            self._change(value, now_s)

    def toggle(self, now_s: float) -> None:
        if self._pending:
            self._held_from_s = now_s
        elif now_s - self._held_from_s >= self._watchdog_s / TOGGLES_PER_WATCHDOG:
            self._change(1 - self.value, now_s)

    def acknowledged(self, now_s: float) -> None:
        if self._pending:
            if now_s - self._changed_s >= self._watchdog_s:
                self._alive_since_s = now_s
            self._changed_s, self._pending = self._first_sent_s, False

    def alive_since_s(self, now_s: float) -> float:
        """Infinite if the watchdog may have run out."""
        return self._alive_since_s if now_s - self._changed_s < self._watchdog_s else math.inf

    def _change(self, value: int, now_s: float) -> None:
        if not self._pending:
            self._first_sent_s = now_s
        self.value, self._pending, self._held_from_s = value, True, now_s
