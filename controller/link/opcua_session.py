"""One OPC UA session. asyncua makes and secures the channel; each tick's bytes are ready-made.

Its `connect` is not used: that starts a supervisor which would read and reconnect on its own.
"""

import asyncio
import contextlib
import logging
import re
import struct
import time
from collections.abc import Iterator

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.utils import Buffer
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.ua_binary import nodeid_from_binary, nodeid_to_binary, struct_from_binary
from asyncua.ua.uaerrors._base import UaStatusCodeError
from cryptography import x509

from controller.config.url import MachineUrl
from controller.link import certificates
from controller.link.credentials import Credentials
from controller.link.errors import LinkError, NoReply, reason
from controller.link.opcua_nodes import status_name
from controller.link.reply_timer import CONNECT_TIMEOUT_S, ReplyTimer
from controller.link.sockets import reset

# Every failure is reported as a LinkError; the library would add tracebacks, and at the debug
# level it prints whole requests, the login among them.
for _name in ("asyncua.client", "asyncua.uaprotocol"):
    logging.getLogger(_name).setLevel(logging.CRITICAL + 1)

CHANNEL_LIFETIME_MS = 3_600_000
_LAST_CHANCE = 0.9  # of its lifetime: the channel is renewed then, whatever the machine is doing
_EPOCH_1970_100NS = 116_444_736_000_000_000
_LAST_REQUEST_ID = 0x7FFF_FFFF  # the library counts on from ours, and does not wrap
# What a sound server may say once, when it or the PLC behind it is busy.
PASSING = {
    "BadTimeout",
    "BadRequestTimeout",
    "BadServerTooBusy",
    "BadTcpServerTooBusy",
    "BadResourceUnavailable",
    "BadOutOfMemory",
    "BadCommunicationError",
    "BadNoCommunication",
}
_SESSION_TIMEOUT_MS = 10_000  # PLCs allow few sessions, so one that was cut off must not linger
_CLOSE_TIMEOUT_S = 0.5
_ENCRYPTED = ua.MessageSecurityMode.SignAndEncrypt
# Timestamp, handle, diagnostics wanted, no audit entry, timeout hint, no additional header.
_REQUEST_HEADER = struct.Struct("<qIIiI3x")
# A short type id, timestamp and handle; then Good, with no diagnostics, strings or extension.
_PLAIN_GOOD_HEADER = re.compile(rb"\x01.{15}\0{5}(?:\0{4}|\xff{4})\0{3}", re.DOTALL)
_NOT_TRUSTED = "the server does not trust this client: add link.opcua.certificate to its trust list"
_LOGIN_REFUSED = (
    "the server refused the login: check link.opcua.user and its password or certificate"
)
_EXPLANATIONS = {
    "BadSecurityChecksFailed": _NOT_TRUSTED,
    "BadCertificateUntrusted": _NOT_TRUSTED,
    "BadCertificateInvalid": _NOT_TRUSTED,
    "BadCertificateTimeInvalid": "the certificate is out of date by the server's clock",
    "BadUserAccessDenied": _LOGIN_REFUSED,
    "BadIdentityTokenRejected": _LOGIN_REFUSED,
    "BadIdentityTokenInvalid": _LOGIN_REFUSED,
    "BadTooManySessions": "the server has no free session: close its other clients",
}


class TooManyOperations(LinkError):
    """Nothing of the request was done. Not every server that has a limit states it."""

    def fewer_than(self, count: int) -> int:
        if count < 2:
            raise self
        return (count + 1) // 2


class CutOff(LinkError):
    """The server closed the connection, and gave no reason."""


@contextlib.contextmanager
def as_link_errors(passing: type[Exception] = LinkError) -> Iterator[None]:
    try:
        yield
    except UaStatusCodeError as error:
        name = status_name(error.code)
        kind = TooManyOperations if name == "BadTooManyOperations" else LinkError
        message = f"{_EXPLANATIONS.get(name, 'the server refused')} ({name})"
        raise (NoReply if name in PASSING else kind)(message) from None
    except (LinkError, passing):
        raise
    except OSError as error:
        raise (CutOff if isinstance(error, ConnectionError) else LinkError)(reason(error)) from None
    except Exception as error:  # the library raises many kinds over a malformed message
        raise LinkError(f"the server's answer is not usable ({error!r:.200})") from None


class Session:
    def __init__(self, url: MachineUrl, credentials: Credentials, reply_timer: ReplyTimer) -> None:
        self._url, self._credentials, self._reply_timer = url, credentials, reply_timer
        self._renewal: asyncio.Task[None] | None = None
        self._last_chance: asyncio.TimerHandle | None = None
        self.client = client = _client(url)
        client.application_uri = credentials.uri or client.application_uri
        if credentials.client and credentials.server:
            policy = SecurityPolicyBasic256Sha256(  # type: ignore[no-untyped-call]
                credentials.server, *credentials.client, _ENCRYPTED
            )
            client.security_policy = policy  # type: ignore[assignment]
            client.uaclient.set_security(policy)
        if credentials.user_identity:
            client.user_certificate, client.user_private_key = credentials.user_identity

    async def open(self, ask_first: bool) -> None:
        """`ask_first`: look at what the server offers; a hurried reconnection does not."""
        client, credentials = self.client, self._credentials
        if ask_first and credentials.server:
            await _require_security_on_offer(self._url, credentials.server)
        await _connect_socket(client, self._url)
        try:
            with as_link_errors():
                await self._open_channel(renew=False)
                await client.create_session()
        except LinkError as error:
            client.disconnect_socket()
            await _require_security_on_offer(self._url, credentials.server)
            if credentials.server and "(Bad" not in str(error):
                raise type(error)(f"{error}; perhaps {_NOT_TRUSTED}") from None
            raise
        with as_link_errors():
            await client.activate_session(
                credentials.user, credentials.password, client.user_certificate
            )
        assert client.uaclient.protocol is not None
        self._protocol = client.uaclient.protocol
        self._token = nodeid_to_binary(self._protocol.authentication_token)

    async def call(self, service: bytes, body: bytes, first: bool = False) -> bytes:
        """Send a ready-made request, and return what follows the header of its response."""
        protocol = self._protocol
        if protocol.transport is None or protocol.transport.is_closing():
            raise LinkError("the server closed the connection")
        # Only here is the library's inside touched: its own path encodes every node every time.
        request_id = protocol._request_id = protocol._request_id % _LAST_REQUEST_ID + 1
        header = service + self._token + _REQUEST_HEADER.pack(now_100ns(), request_id, 0, -1, 0)
        reply = protocol._callbackmap[request_id] = asyncio.get_running_loop().create_future()
        with as_link_errors():
            protocol.revolve_security_token()
            protocol.transport.write(
                protocol._connection.message_to_binary(header + body, request_id=request_id)
            )
            try:
                response: Buffer = await self._reply_timer.wait(
                    reply, first * self._reply_timer.first_timeout_s
                )
            except NoReply:
                # Allow the gap that this reply may leave in the sequence numbers. A replay is
                # still refused, since each request's id is answered only once.
                protocol._connection._peer_sequence_number = None
                raise
            return _after_header(response)

    async def close(self, abruptly: bool = False) -> None:
        protocol = self.client.uaclient.protocol
        if abruptly and protocol and protocol.transport:
            reset(protocol.transport)
        if self._renewal:
            self._renewal.cancel()
        if self._last_chance:
            self._last_chance.cancel()
        try:
            with contextlib.suppress(Exception):
                async with asyncio.timeout(_CLOSE_TIMEOUT_S):
                    await self.client.close_session()
                    await self.client.close_secure_channel()
        finally:
            self.client.disconnect_socket()

    def age(self) -> float:
        """The share of the secure channel's lifetime that has passed."""
        return (time.monotonic() - self._renewed_s) * 1e3 / self.client.secure_channel_timeout

    async def renew(self) -> None:
        await asyncio.wait([self._start_renewal()])

    def _start_renewal(self) -> asyncio.Task[None]:
        if self._renewal is None or self._renewal.done():
            self._renewal = asyncio.create_task(self._renew_channel())
        return self._renewal

    async def _renew_channel(self) -> None:
        try:
            await self._open_channel(renew=True)
        except Exception:
            self.client.disconnect_socket()  # the next call reports it

    async def _open_channel(self, renew: bool) -> None:
        if self._last_chance:
            self._last_chance.cancel()
        client, asked_s = self.client, time.monotonic()
        await client.open_secure_channel(renew)
        client.secure_channel_timeout = client.secure_channel_timeout or CHANNEL_LIFETIME_MS
        self._renewed_s = asked_s
        left_s = (_LAST_CHANCE - self.age()) * client.secure_channel_timeout / 1e3
        self._last_chance = asyncio.get_running_loop().call_later(left_s, self._start_renewal)


async def _require_security_on_offer(url: MachineUrl, trusted: x509.Certificate | None) -> None:
    """Raise if the server's security is not the configured one.

    This is for the message alone: the handshake would fail anyway, but often by mere silence.
    """
    try:
        endpoints = await _endpoints(url)
    except LinkError:
        return
    if trusted is None:
        if all(each.SecurityMode != ua.MessageSecurityMode.None_ for each in endpoints):
            raise LinkError(
                "the server takes only secured connections: set link.opcua.certificate, "
                "private_key and server_certificate (see `sparkout certificate`)"
            )
    elif (offered := _certificate_of(endpoints)) != trusted:
        raise LinkError(
            f"the server's certificate ({certificates.fingerprint(offered)}) is not the "
            f"one in link.opcua.server_certificate ({certificates.fingerprint(trusted)})"
        )


async def server_certificate(url: MachineUrl) -> x509.Certificate:
    """The certificate that a server shows to anyone who asks. Nothing vouches for it."""
    return _certificate_of(await _endpoints(url))


def now_100ns() -> int:
    """A message's timestamp. Servers may refuse a request without one."""
    return time.time_ns() // 100 + _EPOCH_1970_100NS


def service_id(encoding: int) -> bytes:
    return struct.pack("<BBH", ua.NodeIdType.FourByte, 0, encoding)


def _after_header(response: Buffer) -> bytes:
    data = bytes(response)
    if plain := _PLAIN_GOOD_HEADER.match(data):
        return data[plain.end() :]
    nodeid_from_binary(response)
    struct_from_binary(ua.ResponseHeader, response).ServiceResult.check()
    return bytes(response)


def _client(url: MachineUrl) -> Client:
    client = Client(url.text, timeout=CONNECT_TIMEOUT_S)
    client.name = client.description = "sparkout"
    client.product_uri = "urn:sparkout"
    client.session_timeout = _SESSION_TIMEOUT_MS
    client.secure_channel_timeout = CHANNEL_LIFETIME_MS
    return client


async def _connect_socket(client: Client, url: MachineUrl) -> None:
    try:
        await client.uaclient.connect_socket(url.host, url.port)
    except OSError as error:
        raise LinkError(f"cannot connect: {reason(error)}") from None
    try:
        with as_link_errors():
            await client.send_hello()
    except LinkError as error:
        raise type(error)(f"{error}; check that this port and path speak OPC UA") from None


async def _endpoints(url: MachineUrl) -> list[ua.EndpointDescription]:
    client = _client(url)
    try:
        await _connect_socket(client, url)
        with as_link_errors():
            await client.open_secure_channel()
            endpoints = await client.get_endpoints()
            await client.close_secure_channel()
            return endpoints
    finally:
        client.disconnect_socket()


def _certificate_of(endpoints: list[ua.EndpointDescription]) -> x509.Certificate:
    for endpoint in endpoints:
        offered = (endpoint.SecurityMode, endpoint.SecurityPolicyUri)
        if offered == (_ENCRYPTED, SecurityPolicyBasic256Sha256.URI):
            try:
                return certificates.parse_certificate(endpoint.ServerCertificate or b"")
            except ValueError as error:
                raise LinkError(f"what the server shows as its certificate {error}") from None
    raise LinkError("the server does not offer Basic256Sha256 with sign and encrypt")
