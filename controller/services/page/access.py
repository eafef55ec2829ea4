"""Where the page is and the token that unlocks its controls, as files in the data folder."""

import logging
import os
import re
import secrets
from pathlib import Path

from controller.config.secret import read_secret, secret_in
from controller.config.shop_floor import Page
from controller.errors import InputError

URL_FILE = "page.url"
TOKEN_FILE = "page.token"

_TOKEN = re.compile(r"[A-Za-z0-9._~+/=-]{16,200}")
_TOKEN_RULE = "16 to 200 letters, digits or . _ ~ + / = -"

log = logging.getLogger(__name__)


class Token:
    """The configured token, or else the data folder's own, which outlasts restarts."""

    def __init__(self, settings: Page, data: Path) -> None:
        self._path = data / TOKEN_FILE
        configured = read_secret("page.token", settings.token_file, settings.token_env)
        if configured is not None and not _TOKEN.fullmatch(configured := configured.strip()):
            raise InputError(f"the page's token must be {_TOKEN_RULE}")
        known = configured or self._stored()
        self._saved = known is not None
        self._secret = (known or secrets.token_urlsafe(18)).encode()
        self.whereabouts = "the configured token" if configured else f"the token in {self._path}"

    def matches(self, offered: str) -> bool:
        return secrets.compare_digest(offered.encode(errors="replace"), self._secret)

    def save(self) -> None:
        if self._saved:
            return
        self._path.unlink(missing_ok=True)
        fd = os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with os.fdopen(fd, "wb") as file:
            file.write(self._secret + b"\n")
            file.flush()
            os.fsync(fd)
        self._saved = True

    def _stored(self) -> str | None:
        try:
            if _TOKEN.fullmatch(token := secret_in(self._path).strip()):
                if self._path.stat().st_mode & 0o077:  # after a copy, say
                    self._path.chmod(0o600)
                return token
        except FileNotFoundError:
            return None
        except (OSError, ValueError):
            pass
        log.warning("%s is unreadable or not %s; making a new token", self._path, _TOKEN_RULE)
        return None


def unlocked_url(data: Path) -> str | None:
    """The page's address with the data folder's token in it; None until the page is served.

    A browser never sends what follows the #, so the token reaches no proxy's log.
    """
    try:
        return f"{secret_in(data / URL_FILE)}#token={secret_in(data / TOKEN_FILE)}"
    except (OSError, ValueError):
        return None
