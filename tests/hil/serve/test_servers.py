import asyncio
import math
import re
import socket
import struct

import pytest
from asyncua import Client, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from cryptography.x509.oid import ExtendedKeyUsageOID
from pymodbus.client import AsyncModbusTcpClient

from controller.contract import Advice, Command, Status
from controller.errors import InputError
from hil.serve.endpoint import Identity, parse_endpoint
from hil.serve.server import serve
from tests.needs import tool

STATUS = Status(
    1, 3, 4_000_000_000, 7, 8, 0, 9, 70_000, -12.5, 1500, 180.25, 35, 10, 2, 69_999, -0.5
)
COMMAND = Command(513, 3, 2, 9, 1, -20.5, 60.0, 260.0, 4000.0)
# The layouts are spelled out, so that these tests hold the servers to the contract itself.
STATUS_WORDS = list(struct.unpack(">26H", struct.pack(">HHIHHHHIffffffIf", *STATUS)))
COMMAND_WORDS = list(struct.unpack(">14H", struct.pack(">HHHHHxxffff", *COMMAND)))


class StillMachine:
    def __init__(self):
        self.sample = STATUS
        self.commands = []
        self.reads = 0

    def status(self):
        self.reads += 1
        return self.sample

    def write(self, command):
        self.commands.append(command)


@pytest.fixture
def machine():
    return StillMachine()


@pytest.fixture
async def modbus(machine):
    async with (
        serve(machine, "modbus://:0") as url,
        AsyncModbusTcpClient("127.0.0.1", port=parse_endpoint(url).port) as client,
    ):
        yield client


async def test_modbus_reads_writes_and_reads_back(machine, modbus):
    assert (await modbus.read_holding_registers(0, count=26)).registers == STATUS_WORDS
    assert not (await modbus.write_registers(100, COMMAND_WORDS, device_id=17)).isError()
    assert (await modbus.read_holding_registers(100, count=14)).registers == COMMAND_WORDS
    reply = await modbus.readwrite_registers(
        read_address=0, read_count=26, write_address=100, values=COMMAND_WORDS
    )
    assert reply.registers == STATUS_WORDS
    assert machine.commands == [COMMAND, COMMAND]


async def test_modbus_refuses_what_the_contract_does_not_have(machine, modbus):
    assert (await modbus.write_registers(0, [2, 2])).exception_code == 2
    assert (await modbus.write_registers(100, COMMAND_WORDS[:5])).exception_code == 2
    assert (await modbus.read_holding_registers(0, count=27)).exception_code == 2
    assert (await modbus.read_input_registers(0, count=26)).exception_code == 1
    assert (await modbus.write_register(100, 1)).exception_code == 1
    assert machine.commands == []


async def test_modbus_answers_requests_however_they_are_cut_into_packets(machine):
    def frame(number, body):
        return struct.pack(">HHHB", number, 0, len(body) + 1, 1) + body

    state, stump = b"\x03\x00\x01\x00\x01", b"\x10\x00"
    asked = frame(1, state) + frame(2, stump) + frame(3, state)
    answers = frame(1, b"\x03\x02\x00\x03") + frame(2, b"\x90\x03") + frame(3, b"\x03\x02\x00\x03")
    async with serve(machine, "modbus://:0") as url:
        reader, writer = await asyncio.open_connection("127.0.0.1", parse_endpoint(url).port)
        for cut in (0, 3, 9, 15):
            writer.write(asked[:cut])
            await asyncio.sleep(0.005)
            writer.write(asked[cut:])
            assert await reader.readexactly(len(answers)) == answers
        writer.write(b"GET / HTTP/1.1\r\n\r\n")
        assert await reader.read() == b""
        writer.close()


async def test_mbpoll_finds_each_value_at_its_address(machine):
    async def poll(address, count, kind):
        flags = f"-1 -0 -B -p {port} -r {address} -c {count} -t {kind} 127.0.0.1"
        process = await asyncio.create_subprocess_exec(
            tool("mbpoll"), *flags.split(), stdout=asyncio.subprocess.PIPE
        )
        text = (await process.communicate())[0].decode()
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", text, re.MULTILINE)]

    async with serve(machine, "modbus://127.0.0.1:0") as url:
        port = parse_endpoint(url).port
        assert await poll(0, 2, "4") == [1, 3]
        assert await poll(4, 4, "4") == [7, 8, 0, 9]
        assert await poll(8, 1, "4:int") == [70_000]
        assert await poll(10, 6, "4:float") == [-12.5, 1500, 180.25, 35, 10, 2]
        assert await poll(22, 1, "4:int") == [69_999]
        assert await poll(24, 1, "4:float") == [-0.5]


async def nodes_of(client, message):
    index = await client.get_namespace_index("urn:sparkout:machine:1")
    prefix = f"ns={index};s=Grinder.{message.__name__}"
    return {name: client.get_node(f"{prefix}.{name}") for name in message._fields}


def variant(value):
    kind = ua.VariantType.Float if isinstance(value, float) else ua.VariantType.UInt16
    return ua.DataValue(ua.Variant(value, kind))


async def test_opcua_follows_the_contract_and_has_no_administrator(machine):
    async with serve(machine, "opc.tcp://127.0.0.1:0") as url:
        await asyncio.sleep(0.05)
        assert machine.reads == 0  # the bench takes the first read for the controller's arrival
        async with Client(url) as client:
            status, command = await nodes_of(client, Status), await nodes_of(client, Command)
            assert Status(*await client.read_values(status.values())) == STATUS
            machine.sample = STATUS._replace(force_n=math.nan)
            assert math.isnan(await status["force_n"].read_value())
            assert (
                await status["clock_us"].read_data_type_as_variant_type() == ua.VariantType.UInt32
            )

            for name in Command._fields[1:]:
                await command[name].write_value(variant(getattr(COMMAND, name)))
            assert machine.commands == []
            for _ in range(2):
                await command["heartbeat"].write_value(variant(COMMAND.heartbeat))
            assert machine.commands == [COMMAND]

            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await status["state"].write_value(variant(1))
            with pytest.raises(ua.uaerrors.BadTypeMismatch):
                await command["target_um"].write_value(ua.Variant(1.0, ua.VariantType.Double))

        admin = Client(url)
        admin.set_user("admin")
        admin.set_password("anything")
        with pytest.raises(ua.UaStatusCodeError):
            await admin.connect()


async def test_opcua_cyclic_requests_give_what_any_other_would(machine):
    async with serve(machine, "opc.tcp://127.0.0.1:0") as url, Client(url) as client:
        status, command = await nodes_of(client, Status), await nodes_of(client, Command)
        read = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Neither,
            NodesToRead=[ua.ReadValueId(node.nodeid, 13) for node in status.values()],
        )
        results = await client.uaclient.read(read)
        assert Status(*(each.Value.Value for each in results)) == STATUS
        assert results[0].SourceTimestamp is None  # the library's own path would add one

        bare = {name: ua.DataValue(variant(x).Value, None) for name, x in COMMAND._asdict().items()}
        names = [*Command._fields[1:], "heartbeat"]
        write = [ua.WriteValue(command[name].nodeid, 13, Value=bare[name]) for name in names]
        for _ in range(2):
            assert all(
                code.is_good() for code in await client.uaclient.write(ua.WriteParameters(write))
            )
        assert machine.commands == [COMMAND]
        assert Command(*await client.read_values(command.values())) == COMMAND


async def make_identity(folder, name):
    identity = Identity(folder / f"{name}.der", folder / f"{name}.pem")
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    await setup_self_signed_certificate(
        identity.key, identity.certificate, f"urn:{name}", socket.gethostname(), uses, {}
    )
    return identity


async def test_opcua_with_a_certificate_is_encrypted_only(machine, tmp_path):
    theirs, ours = await make_identity(tmp_path, "plant"), await make_identity(tmp_path, "client")
    async with serve(machine, "opc.tcp://127.0.0.1:0", theirs) as url:
        client = Client(url)
        offered = await client.connect_and_get_server_endpoints()
        assert [end.SecurityMode for end in offered] == [ua.MessageSecurityMode.SignAndEncrypt]
        client.application_uri = "urn:client"
        await client.set_security_string(
            f"Basic256Sha256,SignAndEncrypt,{ours.certificate},{ours.key},{theirs.certificate}"
        )
        async with client:
            assert await (await nodes_of(client, Status))["power_w"].read_value() == 1500
        with pytest.raises(ua.UaError):
            await Client(url).connect()
    with pytest.raises(InputError, match="is not the key of"):
        async with serve(machine, "opc.tcp://:0", Identity(theirs.certificate, ours.key)):
            pass


async def test_a_busy_port_is_named(machine):
    async with serve(machine, "modbus://localhost:0") as url:
        with pytest.raises(InputError, match=f"cannot listen on {url}: .*in use"):
            async with serve(machine, url):
                pass


@pytest.mark.parametrize("url", ["", "5020", "http://x:1", "modbus://x:99999", "modbus://[::1"])
def test_a_bad_url_is_refused(url):
    with pytest.raises(InputError, match="cannot serve"):
        parse_endpoint(url)


def test_a_url_without_a_host_is_loopback():
    assert str(parse_endpoint("modbus://:5020")) == "modbus://127.0.0.1:5020"
    assert str(parse_endpoint("opc.tcp://[::1]")) == "opc.tcp://[::1]:4840"


async def test_advice_counts_in_pieces_over_either_protocol(machine):
    async with (
        serve(machine, "modbus://:0", interface="assist") as url,
        AsyncModbusTcpClient("127.0.0.1", port=parse_endpoint(url).port) as modbus,
    ):
        await modbus.write_registers(100, [1, 2, 3, 4, 5, 6])
        await modbus.write_register(102, 150)
        assert (await modbus.write_registers(105, [1, 1])).exception_code == 2
        assert (await modbus.write_register(5, 1)).exception_code == 2
    async with serve(machine, "opc.tcp://:0", interface="assist") as url, Client(url) as client:
        advice = await nodes_of(client, Advice)
        prefix = f"ns={advice['part'].nodeid.NamespaceIndex};s=Grinder.Status"
        assert await client.get_node(f"{prefix}.stage").read_value() == 8
        assert await client.get_node(f"{prefix}.lead").read_value() == 0
        await advice["stage"].write_value(variant(7))
    assert machine.commands == [(1, 2, 3, 4, 5, 6), (1, 2, 150, 4, 5, 6), (0, 7, 0, 0, 0, 0)]


async def test_a_remote_io_module_has_two_values_and_contacts(machine):
    async with (
        serve(machine, "modbus://:0", interface="remote-io") as url,
        AsyncModbusTcpClient("127.0.0.1", port=parse_endpoint(url).port) as modbus,
    ):
        assert (await modbus.read_input_registers(0, count=3)).registers == [4147, 65535, 65411]
        assert (await modbus.read_discrete_inputs(0, count=4)).bits[:4] == [1, 0, 0, 0]
        await modbus.write_coils(0, [bool(bit) for bit in (1, 1, 1, 0, 0, 1, 0, 1, 1)])
        await modbus.write_coil(6, True)
        machine.sample = STATUS._replace(state=2, part_number=5)
        await modbus.write_coils(5, [False] * 4)
        assert (await modbus.read_coils(1, count=3)).bits[:3] == [1, 1, 0]
        assert (await modbus.write_coil(9, True)).exception_code == 2
        assert (await modbus.read_holding_registers(0)).exception_code == 1
    part = 70_000 % 65536
    assert machine.commands == [
        (part, 4, 100, 1, 1, 1),
        (part, 4, 100, 2, 1, 1),
        (5, 2, 100, 0, 0, 2),
    ]
