"""The served plant on its own, until it is stopped."""

import asyncio
import logging
import signal
import time
from contextlib import AsyncExitStack
from dataclasses import asdict

from hil.grinder.plant import Plant
from hil.serve.changeover import ChangingPlant
from hil.serve.endpoint import Identity, Interface
from hil.serve.pacing import Paced, quieten_collector
from hil.serve.reporter import Reporter
from hil.serve.server import serve

_LAG_NEWS_S = 10.0

log = logging.getLogger(__name__)


async def serve_until_stopped(
    plant: Plant, urls: list[str], identity: Identity | None, as_json: bool, interface: Interface
) -> None:
    paced, stop = Paced(plant), asyncio.Event()
    reporter = Reporter(plant.rings, plant.trips, plant.assisted, as_json)
    stalls_told, lag_news_s = 0, 0.0
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    changing = plant if isinstance(plant, ChangingPlant) else None
    recipe = changing.recipe if changing else None
    if changing:
        signal.signal(signal.SIGUSR1, lambda *_: changing.change_part())

    def on_wake() -> bool:
        nonlocal stalls_told, lag_news_s
        reporter.look()
        if changing:
            reporter.part(plant.config.part.recipe, plant.config.part.name)
        if paced.lag.stalls > stalls_told and time.monotonic() >= lag_news_s:
            stalls_told, lag_news_s = paced.lag.stalls, time.monotonic() + _LAG_NEWS_S
            log.warning("%s", paced.lag)
        return stop.is_set()

    async with AsyncExitStack() as servers:
        bound = [
            await servers.enter_async_context(
                serve(paced, url, identity, interface=interface, recipe=recipe)
            )
            for url in urls
        ]
        quieten_collector()
        reporter.serving(bound)
        await paced.keep_time(on_wake)
    lag = asdict(paced.lag)
    del lag["frozen_s"]  # only the bench watches the CPUs
    reporter.stopped(f"; {str(paced.lag) or 'the plant kept up'}", **lag)
