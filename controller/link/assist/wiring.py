"""Between the core, which knows only the assist contract, and whatever the machine has."""

import time
from collections.abc import Callable

from controller.config.schema import Config
from controller.contract import Advice, Command, Status
from controller.link.assist.signaller import Signaller
from controller.link.assist.stand_in import StandIn
from controller.link.errors import NoReply
from controller.link.link import Wiring
from controller.link.period import watchdog_s
from controller.link.rows import Row
from controller.link.signals import SignalMap

# Rings and dresses may have gone unseen, so the counters must not seem to follow on.
_SKIPPED_PARTS = 100


class AssistWiring(Wiring):
    def __init__(
        self, config: Config, signals: SignalMap, clock_s: Callable[[], float] = time.monotonic
    ) -> None:
        self._signals, self._clock_s = signals, clock_s
        self._signaller = Signaller(signals, watchdog_s(config))
        self._stand_in = StandIn(config, signals, self._signaller)
        self._status: Status | None = None
        self._has_written = False

    def resume_after(self, part_number: int) -> None:
        self._stand_in.part_number = part_number + _SKIPPED_PARTS

    def status(self, row: Row) -> Status:
        self._status = self._stand_in.status(row, self._clock_s())
        return self._status

    def row(self, command: Command | Advice) -> Row:
        if self._status is None:
            raise NoReply("advice can be written only once the status has been read")
        self._has_written = True
        return self._signaller.row(Advice._make(command), self._status, self._clock_s())

    def acknowledged(self) -> None:
        self._signaller.acknowledged(self._clock_s())

    def parting_row(self) -> Row | None:
        standard = self._signals.command.keys() == set(Advice._fields)
        if not self._has_written or (
            standard and not self._signals.command["heartbeat"].is_contact
        ):
            return None
        return self._signaller.all_open()
