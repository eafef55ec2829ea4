"""A bug on demand. Run as a module, this is `sparkout` with SIGUSR1 as the trigger."""

import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from unittest import mock

from controller.cli import main

_STEPS = (
    "controller.core.interfaces.position.interface.PositionInterface._follow",
    "controller.core.interfaces.assist.interface.AssistInterface._follow",
)


def break_next_tick() -> Callable[[], object]:
    """Make the core's next tick raise. Returns what undoes this, should no tick come."""

    def fail(*_arguments: object) -> None:
        patches.close()
        raise RuntimeError("injected by the bench")

    patches = ExitStack()
    for step in _STEPS:
        patches.enter_context(mock.patch(step, fail))
    return patches.close


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, lambda *_: break_next_tick())
    sys.exit(main())
