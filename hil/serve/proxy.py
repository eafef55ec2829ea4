"""A TCP proxy that delays, loses and cuts what passes through it."""

import asyncio
import random
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from hil.serve.endpoint import LOOPBACK, cannot_listen, parse_endpoint

_CHUNK_BYTES = 65_536
_MAX_CHUNKS_HELD = 256


@dataclass(frozen=True)
class Impairment:
    """What happens to each message, in each direction."""

    delay_s: float = 0.0
    jitter_s: float = 0.0  # up to this much more, evenly spread
    loss: float = 0.0  # the share of messages that are lost
    resend_s: float | None = None  # a lost message arrives this much later, as over TCP, or never

    def transit_s(self, rng: random.Random) -> float | None:
        """How long the next message takes; None if it never arrives."""
        transit_s = self.delay_s + self.jitter_s * rng.random()
        if rng.random() >= self.loss:
            return transit_s
        return None if self.resend_s is None else transit_s + self.resend_s


class Proxy:
    """Clients connect to `url`. Messages keep their order, as they do on one TCP connection."""

    def __init__(self, upstream_url: str, seed: int) -> None:
        self.url = ""
        self.impairment = Impairment()
        self.connections = 0
        self._upstream = parse_endpoint(upstream_url)
        self._rng = random.Random(seed)
        self._refusing = False
        self._next_reply: Impairment | None = None
        self._writers: set[asyncio.StreamWriter] = set()

    def spoil_next_reply(self, late_s: float | None) -> None:
        """Hold one reply back for `late_s`, or lose it."""
        self._next_reply = Impairment(loss=1.0, resend_s=late_s)

    def disconnect(self) -> None:
        """Break every connection, and each new one until `restore`."""
        self._refusing = True
        for writer in self._writers:
            writer.transport.abort()

    def restore(self) -> None:
        self._refusing = False

    async def _join(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        ends = {writer}
        try:
            far_reader, far_writer = await asyncio.open_connection(*self._upstream[1:])
            ends.add(far_writer)
            if not self._refusing:
                self.connections += 1
                self._writers |= ends
                await asyncio.gather(
                    self._carry(reader, far_writer, replies=False),
                    self._carry(far_reader, writer, replies=True),
                )
        except (OSError, asyncio.CancelledError):
            pass  # Python 3.11 logs a handler that ends by cancellation as an error
        finally:
            self._writers -= ends
            for end in ends:
                end.close()

    async def _carry(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, replies: bool
    ) -> None:
        now = asyncio.get_running_loop().time
        held: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue(_MAX_CHUNKS_HELD)
        sender = asyncio.create_task(_send_when_due(held, writer))
        with suppress(OSError):
            while chunk := await reader.read(_CHUNK_BYTES):
                impairment = self.impairment
                if replies and self._next_reply:
                    impairment, self._next_reply = self._next_reply, None
                if (transit_s := impairment.transit_s(self._rng)) is not None:
                    await held.put((now() + transit_s, chunk))
        await held.put((0.0, b""))
        await sender


async def _send_when_due(
    held: asyncio.Queue[tuple[float, bytes]], writer: asyncio.StreamWriter
) -> None:
    now = asyncio.get_running_loop().time
    while True:
        due, chunk = await held.get()
        if not chunk:
            writer.close()
            return
        if due > now():
            await asyncio.sleep(due - now())
        if not writer.is_closing():
            writer.write(chunk)
            with suppress(OSError):
                await writer.drain()


@asynccontextmanager
async def proxy_to(
    upstream_url: str, url: str | None = None, seed: int = 0
) -> AsyncIterator[Proxy]:
    """A proxy that listens at `url`, or on a free port of the loopback interface."""
    proxy = Proxy(upstream_url, seed)
    front = parse_endpoint(url) if url else proxy._upstream._replace(host=LOOPBACK, port=0)
    try:
        server = await asyncio.start_server(proxy._join, front.host, front.port)
    except OSError as error:
        raise cannot_listen(front, error) from None
    proxy.url = str(front._replace(port=server.sockets[0].getsockname()[1]))
    try:
        yield proxy
    finally:
        server.close()
        proxy.disconnect()
