"""A bug on demand. Run as a module, this is `sparkout` with SIGUSR1 as the trigger."""

import signal
import sys
from collections.abc import Callable
from unittest import mock

from controller.cli import main


def break_next_tick() -> Callable[[], object]:
    """Make the core's next tick raise. Returns what undoes this, should no tick come."""

    def fail(*_arguments: object) -> None:
        patch.stop()
        raise RuntimeError("injected by the bench")

    patch = mock.patch("controller.core.interfaces.position.sequencer.Sequencer.step", fail)
    patch.start()
    return patch.stop


if __name__ == "__main__":
    signal.signal(signal.SIGUSR1, lambda *_: break_next_tick())
    sys.exit(main())
