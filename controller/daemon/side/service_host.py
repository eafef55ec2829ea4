"""Runs the services on an event loop of their own, and keeps their troubles to themselves."""

import asyncio
import logging
import threading
from collections import deque

from controller.services.service import Service
from controller.stream.batch import Batch

_RETRY_S = 5.0
_WIND_UP_S = 2.5
_MAX_WAITING_BATCHES = 600  # half a minute; services that are further behind miss the oldest

log = logging.getLogger(__name__)


class ServiceHost:
    def __init__(self, services: list[Service]) -> None:
        self._services = services
        self._waiting: deque[Batch] = deque(maxlen=_MAX_WAITING_BATCHES)
        self._stopping = False
        self._failed: set[int] = set()
        self._news = asyncio.Event()
        self._woken = False
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(
            target=lambda: self._loop.run_until_complete(self._run()), daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def take(self, batch: Batch) -> None:
        self._waiting.append(batch)
        self._wake()

    def stop(self) -> None:
        self._stopping = True
        self._wake()

    def join(self) -> None:
        self._thread.join(_WIND_UP_S)
        if not self._thread.is_alive():
            self._loop.close()

    def _wake(self) -> None:
        if not self._woken:  # or calls would pile up on a loop that hangs
            self._woken = True
            self._loop.call_soon_threadsafe(self._news.set)

    async def _run(self) -> None:
        tasks = [asyncio.create_task(_keep_running(service)) for service in self._services]
        while self._waiting or not self._stopping:
            await self._news.wait()
            self._news.clear()
            self._woken = False
            while self._waiting:
                self._hand_out(self._waiting.popleft())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def _hand_out(self, batch: Batch) -> None:
        for service in self._services:
            try:
                service.take(batch)
            except Exception:
                if id(service) not in self._failed:  # once, not 20 times a second
                    self._failed.add(id(service))
                    log.exception("%s failed; production goes on", type(service).__name__)


async def _keep_running(service: Service) -> None:
    while True:
        try:
            return await service.run()
        except Exception:
            log.exception("%s failed; production goes on", type(service).__name__)
        await asyncio.sleep(_RETRY_S)
