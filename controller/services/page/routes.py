"""The page's files, its JSON API and `/metrics`."""

import asyncio
import logging
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from controller.core.messages import Notice, NoticeKind
from controller.services.metrics import CONTENT_TYPE, Metrics
from controller.services.page.access import Token
from controller.services.page.actions import MAX_BODY_BYTES, parse_action
from controller.services.page.gate import Gate, RateLimit, refusal, too_many
from controller.services.page.state import PageState, offset_limit_um
from controller.services.service import ServiceContext

ACTIONS_PER_S = 5
ACTION_BURST = 20

_STATIC = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_BODY_TIMEOUT_S = 2.0
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Server": "sparkout",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


class Routes:
    def __init__(
        self,
        context: ServiceContext,
        page_state: PageState,
        metrics: Metrics,
        token: Token,
        gate: Gate,
    ) -> None:
        self._context, self._page_state, self._metrics = context, page_state, metrics
        self._token, self._gate = token, gate
        self._actions = RateLimit(ACTIONS_PER_S, ACTION_BURST)
        self._complaints = RateLimit(per_s=0.2, burst=5)

    def application(self) -> web.Application:
        app = _application(self._guard, _STATIC)
        app.router.add_get("/api/v1/state", self._state)
        app.router.add_get("/api/v1/token", self._try_token)
        app.router.add_post("/api/v1/actions", self._act)
        app.router.add_get("/metrics", self._scrape)
        return app

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._gate.check(request, trusted=self._has_token(request))
            return await handler(request)
        except web.HTTPError as error:
            if error.content_type != "application/json":  # one of aiohttp's own
                error.content_type = "application/json"
                error.text = f'{{"error": "{error.reason.lower()}"}}'
            if request.method == "POST" and self._complaints.allows(None):
                log.warning("refused a control from %s: %s", request.remote, error.text)
            raise

    async def _state(self, _: web.Request) -> web.Response:
        return web.Response(body=self._page_state.json(), content_type="application/json")

    async def _scrape(self, _: web.Request) -> web.Response:
        return web.Response(body=self._metrics.text(), headers={"Content-Type": CONTENT_TYPE})

    async def _try_token(self, request: web.Request) -> web.Response:
        self._require_token(request)
        return web.Response(status=204)

    async def _act(self, request: web.Request) -> web.Response:
        self._require_token(request)
        notice = await self._read_notice(request)
        if not self._actions.allows(notice.kind):  # by kind, so that nothing crowds out an abort
            raise too_many(f"more than {ACTIONS_PER_S} of this action a second")
        # A hung loop would act on it at some unknown time, which is harmless only for a stop.
        stops = notice.kind in (NoticeKind.ABORT, NoticeKind.STOP_AFTER_RING)
        if self._page_state.loop_is_silent and not stops:
            raise refusal(web.HTTPServiceUnavailable, "the control loop is not answering")
        self._context.act(notice, f"page {request.remote}")
        return web.json_response({"accepted": notice.kind}, status=202)

    async def _read_notice(self, request: web.Request) -> Notice:
        if request.content_type != "application/json":
            raise refusal(web.HTTPUnsupportedMediaType, "the body must be application/json")
        state = self._page_state
        try:
            body = await asyncio.wait_for(request.read(), _BODY_TIMEOUT_S)
            return parse_action(body, offset_limit_um(state.config), state.choices)
        except (TimeoutError, ConnectionError, web.RequestPayloadError):
            raise refusal(web.HTTPRequestTimeout, "the body did not arrive") from None
        except ValueError as error:
            raise refusal(web.HTTPBadRequest, str(error)) from None

    def _has_token(self, request: web.Request) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self._token.matches(offered.strip())

    def _require_token(self, request: web.Request) -> None:
        if not self._has_token(request):
            challenge = {"WWW-Authenticate": "Bearer"}
            raise refusal(web.HTTPUnauthorized, "the token is missing or wrong", headers=challenge)


def read_only_application(gate: Gate, own_files: Path) -> web.Application:
    """The page's files, with `own_files` in place of those of the same name, and no controls."""

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        gate.check(request, trusted=False)
        return await handler(request)

    return _application(guard, _STATIC, own_files)


def _application(guard: Middleware, *folders: Path) -> web.Application:
    app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
    app.on_response_prepare.append(_add_headers)
    for name, path in {path.name: path for each in folders for path in each.iterdir()}.items():
        if path.suffix in _TYPES:
            app.router.add_get("/" + name.removesuffix("index.html"), _file(path))
    return app


def _file(path: Path) -> Handler:
    body = path.read_bytes()

    async def serve(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[path.suffix], charset="utf-8")

    return serve


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
