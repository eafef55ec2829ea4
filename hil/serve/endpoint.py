"""What the servers of every protocol share: the machine, the address and the identity."""

from pathlib import Path
from typing import Any, Literal, NamedTuple, Protocol
from urllib.parse import urlsplit

from controller.contract import Status
from controller.errors import InputError

LOOPBACK = "127.0.0.1"
ASSIST_STATUS_NAMES = {"request_done": "stage", "trip": "lead"}
_DEFAULT_PORTS = {"modbus": 502, "opc.tcp": 4840}

Interface = Literal["position", "assist", "remote-io"]


class Machine(Protocol):
    """The PLC's end of the contract."""

    def status(self) -> Status: ...

    def write(self, command: Any, /) -> None:
        """A Command, or Advice if it is served as an assisted machine."""


class Identity(NamedTuple):
    """The OPC UA server's certificate and private key."""

    certificate: Path
    key: Path


class Endpoint(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def parse_endpoint(url: str) -> Endpoint:
    """Without a host, loopback; without a port, the protocol's own."""
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError as error:
        raise InputError(f"cannot serve {url!r}: {error}") from None
    if parts.scheme not in _DEFAULT_PORTS or not parts.netloc:
        raise InputError(f"cannot serve {url!r}: use modbus://HOST:PORT or opc.tcp://HOST:PORT")
    # "localhost" is two addresses, and port 0 would pick another port on each.
    host = LOOPBACK if parts.hostname in (None, "localhost") else str(parts.hostname)
    return Endpoint(parts.scheme, host, _DEFAULT_PORTS[parts.scheme] if port is None else port)


def cannot_listen(endpoint: Endpoint, error: OSError) -> InputError:
    return InputError(f"cannot listen on {endpoint}: {error.strerror or error}")
