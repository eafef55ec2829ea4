"""A machine that takes each command before all of it has arrived."""

import random

from controller.contract import COMMAND_LAYOUT, Command, Status
from hil.serve.endpoint import Machine


class Torn:
    """When the heartbeat changes, each other register still holds the last write's value with
    the chance `stale_share`. The PLC looks only then, so it meets the rest with the next command.
    """

    def __init__(self, machine: Machine, stale_share: float = 0.5, seed: int = 0) -> None:
        self._status, self._write = machine.status, machine.write
        self._stale_share, self._rng = stale_share, random.Random(seed)
        self._registers = bytes(COMMAND_LAYOUT.size)

    def status(self) -> Status:
        return self._status()

    def write(self, command: Command) -> None:
        old, self._registers = self._registers, COMMAND_LAYOUT.pack(*command)
        seen = b"".join(
            (old if self._rng.random() < self._stale_share else self._registers)[at : at + 2]
            for at in range(0, len(old), 2)
        )
        self._write(
            Command._make(COMMAND_LAYOUT.unpack(seen))._replace(heartbeat=command.heartbeat)
        )
