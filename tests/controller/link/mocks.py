"""PLCs with the habits of real ones. They share no code with the link that they test."""

import asyncio
import contextlib
import math
import os
import re
import struct
import subprocess
import time
import tomllib
import tty

from asyncua import Server, ua
from asyncua.common.callback import CallbackType

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.contract import COMMAND_LAYOUT, STATUS_LAYOUT, Advice, Command, Status
from controller.link import NoReply
from controller.link.certificates import make_certificate
from tests.needs import ROOT, tool

SAMPLE = Status(
    1, 1, 70_000, 7, 3, 0, 12, 66_000, -300.0, 912.5, 1.25, 35.0, 10.0, 4.5, 65_999, 0.5
)
COMMAND = Command(40_000, 3, 2, 4, 1, -120.25, 55.5, 260.0, 4200.0)
ADVICE = Advice(SAMPLE.part_number % 2**16, 4, 137, 2, 1, 40_000)


def configured(toml=""):
    return with_changes(load_config(EXAMPLE_PATH), tomllib.loads(toml))


def assisting(toml="", **assist):
    program = {"rapid_end_um": -195, "max_override_percent": 200, "watchdog_ms": 200}
    program |= {"gap_feed_um_s": 150, "rough_feed_um_s": 60, "finish_feed_um_s": 20}
    changes = {"machine": {"interface": "assist"}, "assist": program | assist}
    return with_changes(configured(toml), changes)


def remote_io(toml=""):
    """Wired as in the manual."""
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/connecting.md").read_text(), re.S)
    wired = assisting(next(each for each in examples if "cycle_running" in each))
    changes = {"sensors": {"force_sensor": False}, "assist": {"max_override_percent": 0}}
    return with_changes(with_changes(wired, changes), tomllib.loads(toml))


def config_file(folder, toml=""):
    path = folder / "machine.toml"
    path.write_text(EXAMPLE_PATH.read_text() + toml)
    return path


async def hold(link, stage, verdict=0, seconds=0.0):
    """Gives this advice for three ticks or more, and returns the next sample."""
    until_s, ticks = asyncio.get_running_loop().time() + seconds, 0
    while (ticks := ticks + 1) < 4 or asyncio.get_running_loop().time() < until_s:
        with contextlib.suppress(NoReply):
            status = await link.read()
            await link.write(Advice(status.part_number, stage, 100, verdict, 0, ticks))
    return await link.read()


class Counting:
    """A machine whose every sample has a higher part number than the one before."""

    def __init__(self):
        self.samples = 0
        self.commands = []

    def status(self):
        self.samples += 1
        clock_us = time.monotonic_ns() // 1000 % 2**32
        return SAMPLE._replace(part_number=self.samples, clock_us=clock_us)

    def write(self, command):
        self.commands.append(command)


class RegisterPlc:
    """Registers that exist only where they were put. `log` holds (function, address, count)."""

    def __init__(self):
        self.tables = {"holding": {}, "input": {}, "coil": {}, "discrete": {}}
        self.log = []
        self.before_read = lambda: None
        self.spoil = lambda request, reply: reply  # None: no reply; EOFError: hang up
        self.unit = 1
        self.fc23 = True
        self.neighbours = {}  # other units behind the same gateway, or on the same line
        self.connections, self.connected_s = 0, 0.0

    def answer_as(self, unit, request):
        device = self if unit == self.unit else self.neighbours.get(unit)
        return device and device.answer(request)

    @classmethod
    def standard(cls, sample=SAMPLE, at=0, command_at=100, table="holding", order="ABCD"):
        plc = cls()

        def refresh():
            address, clock_us = at, time.monotonic_ns() // 1000 % 2**32
            shown = sample if plc.frozen else sample._replace(clock_us=clock_us)
            for code, value in zip(STATUS_LAYOUT.format[1:], shown, strict=True):
                address += plc.put(address, code, value, table, order)

        plc.frozen, plc.before_read = True, refresh
        refresh()
        plc.fill(command_at, 14)
        return plc

    def fill(self, address, count, table="holding"):
        for each in range(address, address + count):
            self.tables[table].setdefault(each, b"\0\0")

    def put(self, address, code, value, table="holding", order="ABCD"):
        words = _ordered(struct.pack(f">{code}", value), order)
        self.tables[table].update(enumerate(words, address))
        return len(words)

    def get(self, address, code, order="ABCD"):
        data = self._read("holding", address, struct.calcsize(code) // 2)
        return struct.unpack(f">{code}", b"".join(_ordered(data, order)))[0]

    def command(self, at=100):
        return Command(*COMMAND_LAYOUT.unpack(self._read("holding", at, 14)))

    def answer(self, request):
        function, address, count = struct.unpack_from(">BHH", request)
        self.log.append((function, address, count))
        try:
            if function in (1, 2, 15):
                return self.spoil(request, self._answer_for_bits(request, address, count))
            if function == 16:
                self._write(address, request[6:])
                return self.spoil(request, request[:5])
            if function == 23 and self.fc23:
                self._write(int.from_bytes(request[5:7]), request[10:])
            elif function not in (3, 4):
                return self.spoil(request, bytes([function | 0x80, 1]))
            self.before_read()
            data = self._read("input" if function == 4 else "holding", address, count)
        except KeyError:
            return bytes([function | 0x80, 2])
        return self.spoil(request, bytes([function, len(data)]) + data)

    def _answer_for_bits(self, request, address, count):
        table = self.tables["discrete" if request[0] == 2 else "coil"]
        bits = [table[address + n] for n in range(count)]
        if request[0] == 15:
            assert request[5] == len(request[6:]) == math.ceil(count / 8)
            table.update({address + n: request[6 + n // 8] >> n % 8 & 1 for n in range(count)})
            return request[:5]
        eights = [bits[start : start + 8] for start in range(0, count, 8)]
        data = bytes(sum(bit << n for n, bit in enumerate(eight)) for eight in eights)
        return bytes([request[0], len(data)]) + data

    def _read(self, table, address, count):
        return b"".join(self.tables[table][each] for each in range(address, address + count))

    def _write(self, address, data):
        self._read("holding", address, len(data) // 2)
        self.tables["holding"].update(enumerate(_ordered(data, "ABCD"), address))


def _ordered(data, order):
    words = [data[start : start + 2] for start in range(0, len(data), 2)]
    words = words[::-1] if order in ("CDAB", "DCBA") else words
    return [word[::-1] for word in words] if order in ("BADC", "DCBA") else words


@contextlib.asynccontextmanager
async def over_tcp(plc, drip=False):
    async def talk(reader, writer):
        plc.connections, plc.connected_s = plc.connections + 1, time.monotonic()
        with contextlib.suppress(EOFError, OSError, asyncio.CancelledError):
            while True:
                header = await reader.readexactly(7)
                request = await reader.readexactly(int.from_bytes(header[4:6]) - 1)
                if (reply := plc.answer_as(header[6], request)) is not None:
                    frame = header[:4] + (len(reply) + 1).to_bytes(2) + header[6:] + reply
                    for piece in (frame[:3], frame[3:9], frame[9:]) if drip else (frame,):
                        writer.write(piece)
                        await asyncio.sleep(0.001 * drip)
        writer.close()

    async with await asyncio.start_server(talk, "127.0.0.1", 0) as server:
        yield f"modbus://127.0.0.1:{server.sockets[0].getsockname()[1]}"


@contextlib.contextmanager
def serial_pair(folder):
    ends = folder / "pc", folder / "plc"
    with subprocess.Popen(
        [tool("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)]
    ) as socat:
        try:
            while not all(end.exists() for end in ends):
                assert socat.poll() is None
                time.sleep(0.005)
            yield f"modbus-rtu://{ends[0]}", ends[1], socat
        finally:
            socat.terminate()


def _crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc.to_bytes(2, "little")


class SerialLine:
    """The far end of a serial line. `plan` says what becomes of each coming reply."""

    def __init__(self, plc, port, echo):
        self.plan = []  # "lose", "garble", "noise", or "hold" until the next request comes
        self._plc, self._port, self._echo = plc, port, echo
        self._received = self._held = b""

    def receive(self):
        try:
            self._received += os.read(self._port, 512)
        except OSError:
            return
        frame = self._received
        if len(frame) < 8 or _crc(frame[:-2]) != frame[-2:]:
            return
        self._received, reply = b"", b""
        if answer := self._plc.answer_as(frame[0], frame[1:-2]):
            reply = frame[:1] + answer
            reply += _crc(reply)
        late, self._held = self._held, b""
        match self.plan.pop(0) if self.plan else None:
            case "lose":
                reply = b""
            case "hold":
                reply, self._held = b"", reply
            case "garble":
                reply = reply[:20] + bytes([reply[20] ^ 1]) + reply[21:]
            case "noise":
                reply = b"\0\xff\1" + reply + b"\0"
        os.write(self._port, frame * self._echo + late + reply)


@contextlib.asynccontextmanager
async def over_serial(plc, folder, echo=False):
    with serial_pair(folder) as (url, far_end, socat):
        port = os.open(far_end, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        tty.setraw(port)
        line = SerialLine(plc, port, echo)
        line.url, line.unplug = url, socat.terminate
        asyncio.get_running_loop().add_reader(port, line.receive)
        try:
            yield line
        finally:
            asyncio.get_running_loop().remove_reader(port)
            os.close(port)


def identity(folder, name, server=False):
    """The paths of a new certificate and its key."""
    paths = folder / f"{name}.der", folder / f"{name}.pem"
    made = make_certificate(name, f"urn:test:{name}", ["127.0.0.1"], 365, server)
    for path, content in zip(paths, made, strict=True):
        path.write_bytes(content)
    paths[1].chmod(0o600)
    return paths


def security_toml(client, server_certificate, more=""):
    return f"""
[link.opcua]
certificate = '{client[0]}'
private_key = '{client[1]}'
server_certificate = '{server_certificate}'
{more}
"""


class NodePlc:
    """An OPC UA server. `writes` holds the items of each Write call."""

    NAMESPACE = "urn:sparkout:machine:1"

    async def build(self, **options):
        self.server = server = Server(**options)
        self.writes = []
        await server.init()
        server.set_endpoint("opc.tcp://127.0.0.1:0")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        await server.register_namespace("http://www.siemens.com/simatic-s7-opcua")
        self.index = await server.register_namespace(self.NAMESPACE)
        kinds = {"H": "UInt16", "I": "UInt32", "f": "Float"}
        for name, code, value in zip(Status._fields, STATUS_LAYOUT.format[1:], SAMPLE, strict=True):
            await self.add(f"Grinder.Status.{name}", kinds[code], value)
        for name, code in zip(Command._fields, "HHHHHffff", strict=True):
            await self.add(f"Grinder.Command.{name}", kinds[code], 0.0 if code == "f" else 0)
        return self

    async def start(self):
        def note(event, _dispatcher):
            if event.is_external:
                self.writes.append(event.request_params.NodesToWrite)

        self.server.subscribe_server_callback(CallbackType.PreWrite, note)
        await self.server.start()
        self.url = f"opc.tcp://127.0.0.1:{self.server.bserver.port}"

    async def add(self, name, kind, value, index=None, writable=True):
        node_id = ua.NodeId(name, index or self.index)
        variant = ua.Variant(value, ua.VariantType[kind])
        node = await self.server.nodes.objects.add_variable(node_id, "tag", variant)
        await node.set_writable(writable)
        return node

    def node(self, name):
        return self.server.get_node(ua.NodeId(name, self.index))

    @property
    def sessions(self):
        return len(self.server.iserver._external_sessions)


def same(one, other):
    return all(
        math.isclose(a, b, rel_tol=1e-6) or (a != a and b != b)
        for a, b in zip(one, other, strict=True)
    )
