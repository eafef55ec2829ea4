"""A machine's URL. No message here repeats it, since it may hold a password by mistake."""

from collections.abc import Container
from dataclasses import dataclass
from urllib.parse import SplitResult, parse_qsl, unquote, urlsplit

MODBUS_TCP, MODBUS_RTU, OPC_UA = "modbus", "modbus-rtu", "opc.tcp"
_DEFAULT_PORTS = {MODBUS_TCP: 502, OPC_UA: 4840}
_OPTIONS = {MODBUS_TCP: ("unit",), MODBUS_RTU: ("unit", "baud", "parity", "stopbits"), OPC_UA: ()}
_MAX_LENGTH = 2000


@dataclass(frozen=True)
class MachineUrl:
    text: str
    scheme: str
    host: str  # on a serial line, the device
    port: int
    device_id: int | None
    baud: int
    parity: str
    stop_bits: int

    @property
    def wire(self) -> tuple[str, str, int]:
        """The same for all the units that one connection or serial line reaches."""
        return self.scheme, self.text if self.scheme == OPC_UA else self.host, self.port


def parse_url(text: str) -> MachineUrl:
    """Take a URL apart, or raise a ValueError that says what is wrong with it."""
    if "@" in text:
        raise ValueError(
            "the URL must not hold a user name or password; "
            "use link.opcua.user with password_file or password_env"
        )
    if len(text) > _MAX_LENGTH or not text.isprintable() or "#" in text:
        raise ValueError(f"the URL must be at most {_MAX_LENGTH} printable characters, without #")
    try:
        parts = urlsplit(text.strip())
    except ValueError:
        raise ValueError("the URL's host is not a name or an address") from None
    if parts.scheme not in _OPTIONS or "://" not in text:
        raise ValueError("the URL must start with modbus://, modbus-rtu:// or opc.tcp://")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    if not options.keys() <= set(allowed := _OPTIONS[parts.scheme]):
        raise ValueError(f"a {parts.scheme} URL takes {', '.join(allowed) or 'nothing'} after ?")
    parity = options.get("parity", "E").upper()
    if parity not in ("N", "E", "O"):
        raise ValueError("the URL's parity must be N, E or O")
    host, port = (_device(parts), 0) if parts.scheme == MODBUS_RTU else _host_and_port(parts)
    return MachineUrl(
        text=text.strip(),
        scheme=parts.scheme,
        host=host,
        port=port,
        device_id=_number(options, "unit", range(256), "0 to 255"),
        baud=_number(options, "baud", range(1200, 12_000_001), "1200 to 12000000") or 115_200,
        parity=parity,
        stop_bits=_number(options, "stopbits", (1, 2), "1 or 2") or 1,
    )


def _device(parts: SplitResult) -> str:
    if not (device := unquote(parts.netloc + parts.path)):
        raise ValueError("the URL names no serial device, as modbus-rtu:///dev/ttyUSB0 does")
    return device


def _host_and_port(parts: SplitResult) -> tuple[str, int]:
    try:
        port = parts.port
    except ValueError:
        port = 0
    if port == 0:
        raise ValueError("the URL's port must be a number from 1 to 65535")
    try:
        host = (parts.hostname or "").encode("idna").decode()
    except UnicodeError:
        host = ""
    if not host:
        raise ValueError(f"the URL names no host, as {parts.scheme}://192.168.0.10 does")
    if parts.scheme == MODBUS_TCP and parts.path.strip("/"):
        raise ValueError("a modbus URL has no path; give the unit as ?unit=1")
    return host, port or _DEFAULT_PORTS[parts.scheme]


def _number(options: dict[str, str], name: str, allowed: Container[int], bounds: str) -> int | None:
    if name not in options:
        return None
    if not options[name].isdecimal() or int(options[name]) not in allowed:
        raise ValueError(f"the URL's {name} must be {bounds}")
    return int(options[name])
