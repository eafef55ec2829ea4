"""What a request must pass before it is served: who may ask, from where, and how often."""

import ipaddress
import json
import re
import time
from collections.abc import Callable, Hashable
from typing import Any

from aiohttp import web

from controller.config.shop_floor import Page

MAX_CLIENTS = 100
REQUESTS_PER_S = 300  # for each address; a page makes five

_MAX_ALLOWANCES = 1000
_HOST = re.compile(r"(?:\[(?P<ipv6>[^\]]+)\]|(?P<name>[^:]+))(?::\d{1,5})?")


def refusal(kind: Callable[..., web.HTTPException], reason: str, **more: Any) -> web.HTTPException:
    return kind(text=json.dumps({"error": reason}), content_type="application/json", **more)


def too_many(reason: str) -> web.HTTPException:
    return refusal(web.HTTPTooManyRequests, reason, headers={"Retry-After": "1"})


class RateLimit:
    """A token bucket for each key."""

    def __init__(self, per_s: float, burst: float) -> None:
        self._per_s, self._burst = per_s, burst
        self._allowances: dict[Hashable, tuple[float, float]] = {}

    def allows(self, key: Hashable) -> bool:
        now_s = time.monotonic()
        left, then_s = self._allowances.pop(key, (self._burst, now_s))
        left = min(self._burst, left + (now_s - then_s) * self._per_s)
        allowed = left >= 1
        self._allowances[key] = left - allowed, now_s
        if len(self._allowances) > _MAX_ALLOWANCES:
            del self._allowances[next(iter(self._allowances))]
        return allowed


class Gate:
    def __init__(self, settings: Page) -> None:
        names = ("localhost", settings.host, *settings.allowed_hosts)
        self._names = {name.lower().rstrip(".") for name in names}
        self._requests = RateLimit(REQUESTS_PER_S, REQUESTS_PER_S)
        self._clients: dict[web.RequestHandler, None] = {}  # the longest silent first

    def admit(self, server: web.Server) -> web.RequestHandler:
        """When full, drop the longest silent client: hung pages must not lock the operator out."""
        known = dict.fromkeys((*self._clients, *server.connections))
        clients = [client for client in known if client.transport is not None]
        for client in clients[: 1 - MAX_CLIENTS]:
            if client.transport is not None:
                client.transport.abort()
        self._clients = dict.fromkeys(clients[1 - MAX_CLIENTS :])
        return server()

    def check(self, request: web.Request, *, trusted: bool) -> None:
        """Raises the refusal, if any. A flood from its own address cannot block a token holder."""
        self._clients[request.protocol] = self._clients.pop(request.protocol, None)
        if not trusted and not self._requests.allows(request.remote):
            raise too_many(f"more than {REQUESTS_PER_S} requests a second")
        host = request.headers.get("Host", "").lower()
        if not self._is_ours(host):
            raise refusal(web.HTTPForbidden, "this host name is not in page.allowed_hosts")
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise refusal(web.HTTPForbidden, "requests from other sites are refused")

    def _is_ours(self, host: str) -> bool:
        """Another site can point its own name at this PC, but cannot own a bare address."""
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match["ipv6"] or match["name"]
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name.rstrip(".") in self._names
        return True
