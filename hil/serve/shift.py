"""The served plant on its own, telling what truly became of each ring."""

import asyncio
import json
import logging
import signal
from contextlib import AsyncExitStack
from dataclasses import asdict
from typing import Any

from controller.contract import Lead
from controller.json_values import without_nan
from hil.grinder.judge import Ring
from hil.grinder.plant import Plant
from hil.serve.endpoint import Identity, Interface
from hil.serve.pacing import Paced, quieten_collector
from hil.serve.server import serve

_LAG_NEWS_S = 10.0
_LEADS = {
    Lead.MACHINE: ", own program",
    Lead.CONTROLLER: ", assisted",
    Lead.BROKEN_OFF: ", broken off",
}

log = logging.getLogger(__name__)


def ring_line(ring: Ring, assisted: bool) -> str:
    truth = "truly good" if ring.good else f"truly bad ({', '.join(ring.flaws)})"
    return (
        f"ring {ring.part_number}{_LEADS[ring.lead] if assisted else ''}: {truth}, "
        f"passed as {ring.verdict.name.lower()}; "
        f"size {ring.error_um:+.2f} µm, {ring.cycle_s:.2f} s (ideal {ring.ideal_s:.2f} s)"
    )


def ring_fields(ring: Ring) -> dict[str, Any]:
    codes = {"verdict": ring.verdict, "trip": ring.trip, "lead": ring.lead}
    return (
        asdict(ring) | {key: code.name.lower() for key, code in codes.items()} | {"good": ring.good}
    )


class _Reporter:
    def __init__(self, plant: Plant, paced: Paced, as_json: bool) -> None:
        self._plant, self._lag, self._as_json = plant, paced.lag, as_json
        self._rings = self._trips = self._stalls = 0
        self._lag_news_s = 0.0

    def say(self, event: str, text: str, /, **fields: Any) -> None:
        line = json.dumps(without_nan({"event": event, **fields})) if self._as_json else text
        print(line, flush=True)

    def look(self) -> None:
        plant = self._plant
        for _, trip in plant.trips[self._trips :]:
            self.say("trip", f"tripped: {trip.name.lower()}", cause=trip.name.lower())
            self._trips += 1
        for ring in plant.rings[self._rings :]:
            self.say("ring", ring_line(ring, plant.assisted), **ring_fields(ring))
            self._rings += 1
        if self._lag.stalls > self._stalls and plant.time_s >= self._lag_news_s:
            self._stalls, self._lag_news_s = self._lag.stalls, plant.time_s + _LAG_NEWS_S
            log.warning("%s", self._lag)


async def serve_until_stopped(
    plant: Plant, urls: list[str], identity: Identity | None, as_json: bool, interface: Interface
) -> None:
    paced, stop = Paced(plant), asyncio.Event()
    reporter = _Reporter(plant, paced, as_json)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    def on_wake() -> bool:
        reporter.look()
        return stop.is_set()

    async with AsyncExitStack() as servers:
        bound = [
            await servers.enter_async_context(serve(paced, url, identity, interface=interface))
            for url in urls
        ]
        quieten_collector()
        reporter.say("serving", "\n".join(f"serving {url}" for url in bound), urls=bound)
        await paced.keep_time(on_wake)
    rings, good = len(plant.rings), sum(ring.good for ring in plant.rings)
    text = f"{good} of {rings} rings truly good; {str(paced.lag) or 'the plant kept up'}"
    lag = asdict(paced.lag)
    del lag["frozen_s"]  # only the bench watches the CPUs
    reporter.say("stopped", text, rings=rings, good=good, **lag)
