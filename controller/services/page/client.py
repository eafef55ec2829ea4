"""Handing a measured Ra to a running daemon, through its page."""

import json
import time
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from controller.config.secret import read_secret, secret_in
from controller.config.shop_floor import Page
from controller.core.messages import NoticeKind
from controller.errors import InputError, JobError
from controller.services.page.access import TOKEN_FILE, URL_FILE

_TIMEOUT_S = 10.0
_POLL_S = 0.1


def enter_roughness(data: Path, page: Page, ra_um: float, part_number: int) -> dict[str, Any]:
    """What the controller made of it, as `roughness.entered` of the page's state."""
    try:
        address = urlsplit(secret_in(data / URL_FILE)).netloc
    except (OSError, ValueError):
        raise JobError(
            f"no daemon serves its page from {data}: start `sparkout run` with that --data, and "
            "with page.enabled"
        ) from None
    token = _token(data, page)
    body = {"action": NoticeKind.ROUGHNESS_MEASURED, "value_um": ra_um, "part_number": part_number}
    before = _ask(address, token, "state")["roughness"]["entered"]
    _ask(address, token, "actions", body)
    give_up_s = time.monotonic() + _TIMEOUT_S
    while time.monotonic() < give_up_s:
        entered: dict[str, Any] = _ask(address, token, "state")["roughness"]["entered"]
        if entered != before and entered["ra_um"] == ra_um:
            return entered
        time.sleep(_POLL_S)
    raise JobError("the daemon took the value, but has not answered; see its log")


def _token(data: Path, page: Page) -> str:
    if configured := read_secret("page.token", page.token_file, page.token_env):
        return configured.strip()
    try:
        return secret_in(data / TOKEN_FILE).strip()
    except (OSError, ValueError):
        raise InputError(
            f"cannot read {data / TOKEN_FILE}: run this as the daemon's user, or give --config if "
            "that names the token"
        ) from None


def _ask(address: str, token: str, route: str, body: dict[str, Any] | None = None) -> Any:
    """Not with urllib, which would hand the token to any proxy that the environment names."""
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    try:
        connection = HTTPConnection(address, timeout=_TIMEOUT_S)
        try:
            method, text = ("POST", json.dumps(body)) if body else ("GET", None)
            connection.request(method, f"/api/v1/{route}", text, headers)
            response = connection.getresponse()
            answer = json.load(response)
        finally:
            connection.close()
    except (OSError, HTTPException, ValueError) as error:
        raise JobError(f"the daemon's page at {address} does not answer: {error}") from None
    if response.status >= 400:
        kind = InputError if response.status in (400, 401) else JobError
        raise kind(f"the daemon refused it: {answer['error']}")
    return answer
