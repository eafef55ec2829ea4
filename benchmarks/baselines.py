"""What the daemon's latency is compared with. Each gives one `Sample` for each tick."""

import asyncio
import multiprocessing
import socket
import struct
from collections.abc import Awaitable, Callable
from contextlib import closing
from time import monotonic
from typing import NamedTuple

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256
from asyncua.ua.attribute_ids import AttributeIds
from pymodbus.client import AsyncModbusTcpClient

from controller import contract
from controller.config.schema import Config
from controller.config.url import parse_url
from controller.contract import Command, Status
from controller.daemon.realtime import claim_cpu
from controller.daemon.tick_timer import TickTimer
from controller.link import open_link
from controller.link.opcua_nodes import read_parameters

IDLE = Command(1, 0, 0, 0, 0, -300.0, 0.0, 0.0, 0.0)
_IDLE_WORDS = list(struct.unpack(">14H", contract.COMMAND_LAYOUT.pack(*IDLE)))
_STATUS_WORDS = [struct.calcsize(code) // 2 for code in contract.STATUS_LAYOUT.format[1:]]

Tick = Callable[[], Awaitable[object]]


class Sample(NamedTuple):
    tick_s: float  # from waking to the command written
    response_s: float  # from the deadline to the command written


async def on_deadlines(tick: Tick, period_s: float, seconds: float) -> list[Sample]:
    """Paced as the daemon is, so that caches and sleeping CPUs cost the same."""
    samples, end_s = [], monotonic() + seconds
    with closing(TickTimer()) as tick_timer:
        while monotonic() < end_s:
            await tick_timer.wait(period_s)
            woke_s = monotonic()
            await tick()
            samples.append(Sample(monotonic() - woke_s, monotonic() - tick_timer.deadline_s))
    return samples


async def with_sleeps(tick: Tick, period_s: float, seconds: float) -> list[Sample]:
    samples, end_s = [], monotonic() + seconds
    while monotonic() < end_s:
        deadline_s = monotonic() + period_s
        await asyncio.sleep(period_s)
        woke_s = monotonic()
        await tick()
        samples.append(Sample(monotonic() - woke_s, monotonic() - deadline_s))
    return samples


async def bare(url: str, config: Config, seconds: float) -> list[Sample]:
    """As many bytes as a tick sends and receives, to a process that only counts them."""
    sizes = await _message_sizes(url, config)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        spawn = multiprocessing.get_context("spawn")
        peer = spawn.Process(target=_answer, args=(listener, sizes, config))
        peer.start()
        with socket.create_connection(listener.getsockname()) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

            async def tick() -> None:
                for sent, received in sizes:
                    connection.sendall(bytes(sent))
                    connection.recv(received, socket.MSG_WAITALL)

            await tick()
            samples = await on_deadlines(tick, config.cycle.period_ms / 1000, seconds)
    peer.join()
    return samples


def _answer(listener: socket.socket, sizes: list[tuple[int, int]], config: Config) -> None:
    claim_cpu(config.loop)
    connection, _ = listener.accept()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    while True:
        for asked, answered in sizes:
            if not connection.recv(asked, socket.MSG_WAITALL):
                return
            connection.sendall(bytes(answered))


async def _message_sizes(url: str, config: Config) -> list[tuple[int, int]]:
    """Of one read and one write, seen by a relay."""
    machine, sizes = parse_url(url), []

    async def pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            while chunk := await reader.read(1 << 16):
                sizes.append(len(chunk))
                writer.write(chunk)

    async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        far_reader, far_writer = await asyncio.open_connection(machine.host, machine.port)
        await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        port = server.sockets[0].getsockname()[1]
        async with open_link(f"{machine.scheme}://127.0.0.1:{port}", config) as link:
            await link.read()
            await link.write(IDLE)
            read_out, read_back, write_out, write_back = sizes[-4:]
    return [(read_out, read_back), (write_out, write_back)]


async def modbus(kind: str, url: str, config: Config, seconds: float) -> list[Sample]:
    machine = parse_url(url)
    async with AsyncModbusTcpClient(machine.host, port=machine.port, retries=0) as client:

        async def fc23() -> None:
            await client.readwrite_registers(
                read_address=contract.STATUS_ADDRESS,
                read_count=sum(_STATUS_WORDS),
                write_address=contract.COMMAND_ADDRESS,
                values=_IDLE_WORDS,
            )

        async def read_then_write(counts: list[int]) -> None:
            address = contract.STATUS_ADDRESS
            for count in counts:
                await client.read_holding_registers(address, count=count)
                address += count
            # The contract takes a command only whole.
            await client.write_registers(contract.COMMAND_ADDRESS, _IDLE_WORDS)

        pace, tick = {
            "fc23": (on_deadlines, fc23),
            "library": (on_deadlines, lambda: read_then_write([sum(_STATUS_WORDS)])),
            "plain": (with_sleeps, lambda: read_then_write(_STATUS_WORDS)),
        }[kind]
        return await pace(tick, config.cycle.period_ms / 1000, seconds)


async def opcua(kind: str, url: str, config: Config, seconds: float) -> list[Sample]:
    client, keys = Client(url), config.link.opcua
    await client.set_security(
        SecurityPolicyBasic256Sha256,
        keys.certificate,
        keys.private_key,
        server_certificate=keys.server_certificate,
    )
    async with client:
        index = await client.get_namespace_index(contract.OPCUA_NAMESPACE)
        status = [client.get_node(f"ns={index};s=Grinder.Status.{n}") for n in Status._fields]
        command = [client.get_node(f"ns={index};s=Grinder.Command.{n}") for n in Command._fields]
        values = [
            ua.Variant(x, ua.VariantType.Float if isinstance(x, float) else ua.VariantType.UInt16)
            for x in IDLE
        ]
        command.append(command.pop(0))  # the heartbeat comes last
        values.append(values.pop(0))
        # As bare as the daemon's requests, so that the server has the same work.
        read = read_parameters([node.nodeid for node in status], AttributeIds.Value)
        write = [
            ua.WriteValue(node.nodeid, AttributeIds.Value, Value=ua.DataValue(value, None))
            for node, value in zip(command, values, strict=True)
        ]

        async def together() -> None:
            await client.uaclient.read(read)
            await client.uaclient.write(ua.WriteParameters(write))

        async def one_by_one() -> None:
            for node in status:
                await node.read_value()
            for node, value in zip(command, values, strict=True):
                await node.write_value(value)

        pace, tick = (with_sleeps, one_by_one) if kind == "plain" else (on_deadlines, together)
        return await pace(tick, config.cycle.period_ms / 1000, seconds)
