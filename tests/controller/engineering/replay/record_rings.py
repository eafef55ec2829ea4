"""Records the regression rings again: python -m tests.controller.engineering.replay.record_rings"""

import asyncio
import math
import shutil
import tempfile
from pathlib import Path

from controller.config.load import with_changes
from controller.contract import State
from controller.link import LinkError
from tests.daemons import QuickPlant, short_rings
from tests.lockstep_daemon import grind

RINGS = Path(__file__).parent / "rings"


def in_the_cut(spoil):
    """Spoils 0.2 s of samples, from the 150th of the first ring on."""
    seen = 0

    def on_sample(status):
        nonlocal seen
        seen += status.state == State.READY
        return spoil(status, seen - 150) if 150 <= seen < 200 else status

    return on_sample


def lose_link(status, tick):
    if tick == 0:
        raise LinkError("the cable is out")
    return status


def cases():
    """Name, changes to the configuration, how many rings (the last is kept), and a fault."""
    yield "adaptive", {}, 2, ()
    yield "power-only", {"sensors": {"force_sensor": False}}, 2, ()
    yield "threshold", {"cycle": {"strategy": "threshold"}}, 1, ()
    yield "link-lost", {}, 1, (in_the_cut(lose_link),)
    yield "sensor-nan", {}, 1, (in_the_cut(lambda status, _: status._replace(force_n=math.nan)),)


async def record(changes, rings, fault, data):
    config = with_changes(with_changes(short_rings(), {"cycle": {"period_ms": 4}}), changes)
    await grind(config, QuickPlant(config), data, rings, *fault)
    return max(data.glob("recordings/*-part*.parquet"))


def main():
    RINGS.mkdir(exist_ok=True)
    for name, *case in cases():
        with tempfile.TemporaryDirectory() as data:
            shutil.copy(asyncio.run(record(*case, Path(data))), RINGS / f"{name}.parquet")


if __name__ == "__main__":
    main()
