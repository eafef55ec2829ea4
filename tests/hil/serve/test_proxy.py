import asyncio
import time

import pytest

from hil.serve.endpoint import parse_endpoint
from hil.serve.proxy import Impairment, proxy_to


@pytest.fixture
async def proxy():
    async def echo(reader, writer):
        while data := await reader.read(100):
            writer.write(data)
        writer.close()

    async with await asyncio.start_server(echo, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        async with proxy_to(f"modbus://127.0.0.1:{port}") as proxy:
            yield proxy


async def connect(proxy):
    reader, writer = await asyncio.open_connection(*parse_endpoint(proxy.url)[1:])
    writer.write(b"?")
    assert await reader.read(1) == b"?"
    return reader, writer


async def test_delay_applies_each_way_and_jitter_keeps_the_order(proxy):
    reader, writer = await connect(proxy)
    proxy.impairment = Impairment(delay_s=0.02, jitter_s=0.02)
    start = time.monotonic()
    for byte in range(10):
        writer.write(bytes([byte]))
        await asyncio.sleep(0.001)
    assert await reader.readexactly(1) == b"\0"
    assert time.monotonic() - start >= 0.039
    assert await reader.readexactly(9) == bytes(range(1, 10))


async def test_a_lost_message_never_arrives_and_a_resent_one_does(proxy):
    reader, writer = await connect(proxy)
    proxy.impairment = Impairment(loss=1)
    writer.write(b"a")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(reader.read(1), 0.15)
    proxy.impairment = Impairment(loss=1, resend_s=0.01)
    writer.write(b"b")
    assert await reader.read(1) == b"b"


async def test_only_one_reply_is_spoiled(proxy):
    reader, writer = await connect(proxy)
    proxy.spoil_next_reply(None)
    writer.write(b"a")
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(reader.read(1), 0.15)
    writer.write(b"b")
    assert await reader.read(1) == b"b"


async def test_disconnection_lasts_until_restored(proxy):
    reader, _writer = await connect(proxy)
    proxy.disconnect()
    assert await reader.read(1) == b""
    with pytest.raises((AssertionError, ConnectionError)):
        await connect(proxy)
    proxy.restore()
    await connect(proxy)
    assert proxy.connections == 2
