"""LinuxCNC at work on simulated rings, until it is stopped."""

import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Event

from hil.grinder.kinds import Machine
from hil.linuxcnc.hal import connect
from hil.linuxcnc.hardware import READS, WRITES, Hardware
from hil.linuxcnc.session import linuxcnc
from hil.linuxcnc.settings import settings
from hil.serve.endpoint import Endpoint
from hil.serve.pacing import PRIORITY, quieten_collector, real_time_priority
from hil.serve.reporter import Reporter

_TURN_S = 0.002
_STANDSTILL_S = 10.0


@contextmanager
def _stopping_on_signals() -> Iterator[Event]:
    stop = Event()
    with ExitStack() as undo:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            undo.callback(signal.signal, number, signal.signal(number, lambda *_: stop.set()))
        yield stop


def grind_until_stopped(
    source: Path,
    machine: Machine,
    seed: int,
    endpoint: Endpoint,
    reset_after_s: float,
    as_json: bool,
) -> None:
    config, traits = machine
    hardware = Hardware(config, seed, traits, reset_after_s)
    reporter = Reporter(hardware.rings, hardware.trips, assisted=True, as_json=as_json)
    values = settings(config, traits, hardware.mechanism.wheel, endpoint)
    with (
        _stopping_on_signals() as stop,
        linuxcnc(source, values) as session,
        connect("simulator", READS, WRITES) as signals,
        real_time_priority(PRIORITY),
    ):
        port = round(float(session.halcmd("getp", "sparkout.port")))
        quieten_collector()
        session.run_cycle()
        reporter.serving([str(endpoint._replace(port=port))])
        give_up_s = time.monotonic() + _STANDSTILL_S
        while not stop.is_set():
            hardware.follow(signals)
            reporter.look()
            if signals["running"] or signals["paused"]:
                give_up_s = time.monotonic() + _STANDSTILL_S
            elif time.monotonic() > give_up_s:
                raise session.failure("the program has stopped")
            time.sleep(_TURN_S)
    reporter.stopped()
