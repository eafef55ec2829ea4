"""Made-up news from a control loop."""

import random

from controller.contract import Command, Stage, Status
from controller.core.messages import Estimate, Mode, RingStarted, View
from controller.stream.batch import Batch
from controller.stream.loop_timing import LoopTiming
from controller.stream.ticks import pack_tick
from tests.part_logs import at, ring

_VIEW = View(Mode.RUNNING, Stage.ROUGH, None, "", ring(1).identified, 0, False, 0.0, 0.0, 2.0, 0)


def rows(count, start_us=0):
    noise = random.Random(count).random
    return b"".join(
        pack_tick(
            Status(1, 3, (start_us + 2000 * n) % 2**32, n, 0, 0, 0, 1, noise(), noise(), 1, 35, 10),
            Estimate(noise()),
            Command(n, 3, 0, 0, 0, noise(), 10.0, 260.0, 4000.0),
        )
        for n in range(count)
    )


def batch(*entries, ticks=0, notices=()):
    return Batch(list(notices), rows(ticks), list(entries), _VIEW, None, LoopTiming(0.002), [])


def ring_batches(number, ticks=100, **changes):
    return [
        batch(at(number, RingStarted({"before": number})), ticks=3),
        batch(at(number, ring(number, **changes)), ticks=ticks),
    ]
