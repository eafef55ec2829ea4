"""The web server as a service. Neither a busy port nor a full disk stops production."""

import asyncio
import errno
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError

from controller.config.shop_floor import DEFAULT_PAGE_PORT, Page
from controller.files import write_atomically
from controller.services.metrics import Metrics
from controller.services.page.access import URL_FILE, Token
from controller.services.page.gate import Gate
from controller.services.page.routes import Routes
from controller.services.page.state import PageState
from controller.services.service import ServiceContext
from controller.stream.batch import Batch

_RETRY_S = 1.0
_IDLE_S = 75.0
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_T = TypeVar("_T")

log = logging.getLogger(__name__)
_http_log = log.getChild("http")
# aiohttp quotes a malformed request in its log, and the token may be in it.
_http_log.addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
)


class PageServer:
    def __init__(self, context: ServiceContext, metrics: Metrics) -> None:
        settings = context.config.page
        self._metrics = metrics
        self._page_state = PageState(context)
        token, gate = Token(settings, context.data), Gate(settings)
        self._routes = Routes(context, self._page_state, metrics, token, gate)
        self._site = Site(settings, context.data, gate, token)

    def take(self, batch: Batch) -> None:
        self._page_state.take(batch)
        self._metrics.take(batch)

    async def run(self) -> None:
        await self._site.run(self._routes.application())


class Site:
    """Listens for an application, and publishes its address. Without controls it has no token."""

    def __init__(self, settings: Page, data: Path, gate: Gate, token: Token | None = None) -> None:
        self._settings, self._gate, self._token = settings, gate, token
        self._url_file = data / URL_FILE

    async def run(self, application: web.Application) -> None:
        self._forget_url()  # one that a killed daemon left
        runner = web.AppRunner(
            application,
            logger=_http_log,
            access_log=None,
            auto_decompress=False,
            keepalive_timeout=_IDLE_S,
            shutdown_timeout=0.2,
        )
        await runner.setup()
        try:
            await self._serve(runner)
        finally:
            self._forget_url()
            await runner.cleanup()

    async def _serve(self, runner: web.AppRunner) -> None:
        http, settings = runner.server, self._settings
        assert http is not None
        listener = await _persist(
            lambda: _listen(settings),
            f"serve the page on {settings.host} port {settings.port or 0}",
        )
        loop = asyncio.get_running_loop()
        server = await loop.create_server(lambda: self._gate.admit(http), sock=listener)
        try:
            url = _url(listener)
            use = f"its controls need {self._token.whereabouts}" if self._token else "read-only"
            log.info("operator page at %s (%s)", url, use)
            await _persist(lambda: self._publish(url), "store the page's token and address")
            await loop.create_future()
        finally:
            server.close()

    def _publish(self, url: str) -> None:
        if self._token:
            self._token.save()
        write_atomically(self._url_file, f"{url}\n".encode())

    def _forget_url(self) -> None:
        with suppress(OSError):
            self._url_file.unlink()


async def _persist(attempt: Callable[[], _T], what: str) -> _T:
    warned = False
    while True:
        try:
            return await asyncio.to_thread(attempt)
        except OSError as error:
            if not warned:
                log.warning("cannot %s: %s; still trying", what, error.strerror)
            warned = True
        await asyncio.sleep(_RETRY_S)


def _listen(settings: Page) -> socket.socket:
    """A port that was asked for is waited for, since panels and Prometheus know only that one."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    if settings.port is not None:
        return socket.create_server((settings.host, settings.port), family=family)
    try:
        return socket.create_server((settings.host, DEFAULT_PAGE_PORT), family=family)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise
    log.info("port %d is busy, so the page takes a free one; page.port fixes it", DEFAULT_PAGE_PORT)
    return socket.create_server((settings.host, 0), family=family)


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = _LOOPBACK_FOR.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
