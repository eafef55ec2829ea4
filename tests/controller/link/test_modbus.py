import asyncio
import contextlib
import math
import socket
import subprocess
import sys

import pytest

from controller.link import LinkError, NoReply, open_link
from tests.controller.link.mocks import (
    COMMAND,
    SAMPLE,
    RegisterPlc,
    configured,
    over_tcp,
    same,
)

PATIENT = "link.reply_timeout_ms = 2000\n"
MONITORED = """
link.status.position_um = {address = 10}
link.status.power_w = {address = 12}
"""


@contextlib.asynccontextmanager
async def linked(plc, toml="", read_only=False, timeout=PATIENT):
    async with over_tcp(plc) as url, open_link(url, configured(timeout + toml), read_only) as link:
        yield link


async def test_a_tick_is_one_fc23_at_the_contracts_addresses():
    plc = RegisterPlc.standard()
    plc.put(105, "H", 99)
    async with linked(plc) as link:
        plc.log.clear()
        assert await link.exchange(COMMAND) == SAMPLE
        assert link.one_trip
        assert await link.read() == SAMPLE
        await link.write(COMMAND)
        assert await link.read_command() == COMMAND._asdict()
    assert plc.log == [(23, 0, 26), (3, 0, 26), (16, 100, 14), (3, 100, 14)]
    assert (plc.command(), plc.get(105, "H")) == (COMMAND, 0)


async def test_a_reply_may_come_in_pieces():
    async with (
        over_tcp(RegisterPlc.standard(), drip=True) as url,
        open_link(None, configured(f"{PATIENT}link.url = '{url}'")) as link,
    ):
        assert await link.exchange(COMMAND) == SAMPLE


async def test_without_fc23_the_first_command_still_arrives():
    plc = RegisterPlc.standard()
    plc.fc23 = False
    async with linked(plc) as link:
        plc.log.clear()
        assert await link.exchange(COMMAND) == SAMPLE
        assert plc.command() == COMMAND
        await link.exchange(COMMAND)
        assert not link.one_trip
    assert [function for function, *_ in plc.log] == [23, 16, 3, 16, 3]


def hang_up():
    raise EOFError


@pytest.mark.parametrize("habit", [lambda: None, hang_up])
async def test_a_plc_that_ignores_fc23_or_hangs_up_on_it_is_not_asked_again(habit):
    plc = RegisterPlc.standard()
    plc.fc23, plc.spoil = False, lambda request, reply: habit() if request[0] == 23 else reply
    async with linked(plc, timeout="link.reply_timeout_ms = 100\n") as link:
        for _ in range(2):
            try:
                await link.exchange(COMMAND)
            except NoReply:
                await link.read()
            except LinkError:
                await link.connect()
        assert await link.exchange(COMMAND) == SAMPLE
    assert plc.command() == COMMAND


async def test_fc23_can_be_turned_off():
    plc = RegisterPlc.standard()
    async with linked(plc, "link.modbus.fc23 = false") as link:
        await link.exchange(COMMAND)
    assert {function for function, *_ in plc.log} == {3, 16}


@pytest.mark.parametrize(
    ("layout", "settings"),
    [
        ({"order": "CDAB"}, "word_order = 'little'"),
        ({"order": "BADC"}, "byte_order = 'little'"),
        ({"order": "DCBA"}, "word_order = 'little', byte_order = 'little'"),
        ({"table": "input"}, "status_table = 'input'"),
        ({"at": 500, "command_at": 600}, "status_address = 500, command_address = 600"),
        ({"at": 8}, "numbering = 'from-1', status_address = 9, command_address = 101"),
        ({"at": 8}, "numbering = '40001', status_address = 40009, command_address = 400101"),
        ({"at": 8, "table": "input"}, "numbering = '40001', status_address = 30009"),
        ({"at": 40_001}, "numbering = 'from-0', status_address = 40001"),
    ],
)
async def test_the_standard_blocks_moved_or_reordered(layout, settings):
    plc = RegisterPlc.standard(**layout)
    async with linked(plc, f"link.modbus = {{{settings}}}") as link:
        assert await link.exchange(COMMAND) == SAMPLE
    at, order = layout.get("command_at", 100), layout.get("order", "ABCD")
    assert (plc.get(at, "H", order), plc.get(at + 6, "f", order)) == (40_000, -120.25)


@pytest.mark.parametrize(
    ("name", "keys", "raw", "expected"),
    [
        ("power_w", "word_order = 'little'", ("f", 1234.5, "holding", "CDAB"), 1234.5),
        ("power_w", "byte_order = 'little', type = 'u16'", ("H", 950, "holding", "BADC"), 950),
        ("power_w", "type = 'f64', word_order = 'little'", ("d", 7.25, "holding", "CDAB"), 7.25),
        ("power_w", "table = 'input', unit = 'kW'", ("f", 1.5, "input"), 1500),
        ("power_w", "type = 'i16', scale = 0.1, unit = '%', rated_w = 7500", ("h", 200), 1500),
        ("power_w", "type = 'i16', raw_range = [0, 27648], range = [0, 8e3]", ("h", 6912), 2000),
        ("power_w", "type = 'i16', raw_range = [0, 27648], range = [0, 8]", ("h", 32767), math.nan),
        (
            "force_n",
            "type = 'i16', raw_range = [0, 27648], range = [0, 8]",
            ("h", -4865 - 200),
            math.nan,
        ),
        (
            "force_n",
            "type = 'u16', raw_range = [4, 20], range = [-5, 35], unit = 'daN'",
            ("H", 12),
            150,
        ),
        ("position_um", "unit = 'mm', diameter = true", ("f", -0.5), -250),
        ("position_um", "type = 'i32', scale = 0.1, unit = 'µm'", ("i", -1505), -150.5),
        (
            "position_um",
            "type = 'u32', scale = -1e-4, offset = 35, unit = 'mm', diameter = true",
            ("I", 353_100),
            -155,
        ),
        ("wheel_speed_m_s", "type = 'u16', unit = 'rpm'", ("H", 1200), 10 * math.pi),
        ("work_speed_rev_s", "type = 'u16', unit = 'rpm'", ("H", 600), 10),
        ("gauge_um", "type = 'i16', no_value = -32768", ("h", -32768), math.nan),
        ("gauge_um", "no_value = -999.9", ("f", -999.9), math.nan),
        ("position_um", "type = 'i64', unit = 'nm'", ("q", -150_500), -150.5),
        ("power_w", "type = 'u64', word_order = 'little'", ("Q", 2**40, "holding", "CDAB"), 2**40),
        ("clock_us", "type = 'u64', unit = 'ns'", ("Q", 1000 * (2**42 + 5)), 5),
        ("power_w", "type = 'bcd16', scale = 10", ("H", 0x9087), 90_870),
        ("power_w", "type = 'bcd16'", ("H", 0x12A4), math.nan),
        ("part_number", "type = 'bcd32'", ("I", 0x1234_5678), 12_345_678),
        ("heartbeat_echo", "type = 'i16'", ("h", -1), 65_535),
        ("state", "type = 'f32'", ("f", 3), 3),
        ("clock_us", "unit = 'ms'", ("I", 4_294_968), 704),
    ],
)
async def test_one_status_signal_mapped(name, keys, raw, expected):
    plc = RegisterPlc.standard()
    plc.put(300, *raw)
    toml = f"[link.status]\nkeep_standard = true\n{name} = {{address = 300, {keys}}}"
    async with linked(plc, toml) as link:
        assert same(await link.exchange(COMMAND), SAMPLE._replace(**{name: expected}))


@pytest.mark.parametrize(
    ("name", "keys", "code", "expected"),
    [
        ("target_um", "type = 'f64', unit = 'mm', diameter = true", "d", -0.2405),
        ("target_um", "type = 'i16'", "h", -121),  # rounded away from the work,
        ("target_um", "type = 'i16', scale = -1", "h", 121),  # whichever way the axis counts
        (
            "target_um",
            "type = 'i32', scale = -1e-4, offset = 35, unit = 'mm', diameter = true",
            "i",
            352_405,
        ),
        ("feed_um_s", "type = 'u16', scale = 0.01, unit = 'mm/min'", "H", 333),
        ("feed_um_s", "type = 'u16', scale = 200", "H", 1),  # a slow feed is not a stop
        ("trip_power_w", "type = 'i16', scale = 0.1, unit = '%', rated_w = 7500", "h", 560),
        ("trip_power_w", "type = 'i16', scale = 0.11", "h", 32_767),
        ("heartbeat", "type = 'i16'", "h", 40_000 - 65_536),
        ("request_id", "type = 'i32'", "i", 4),
        ("target_um", "type = 'i64', unit = 'nm'", "q", -120_250),
        ("trip_power_w", "type = 'bcd16'", "H", 0x4200),
        ("feed_um_s", "type = 'bcd32', scale = 0.001", "I", 0x5_5500),
    ],
)
async def test_one_command_signal_mapped(name, keys, code, expected):
    plc = RegisterPlc.standard()
    plc.fill(300, 4)
    toml = f"[link.command]\nkeep_standard = true\n{name} = {{address = 300, {keys}}}"
    async with linked(plc, toml) as link:
        await link.exchange(COMMAND)
    assert plc.get(300, code) == pytest.approx(expected)


async def test_a_scattered_command_spares_its_gaps_and_ends_with_the_heartbeat():
    plc = RegisterPlc.standard()
    plc.fill(200, 30)
    plc.put(204, "H", 77)
    toml = """[link.command]
    heartbeat = {address = 200}
    request = {address = 202}
    request_id = {address = 203}
    verdict = {address = 205}
    target_um = {address = 220}
    feed_um_s = {address = 222}
    trip_force_n = {address = 224}
    trip_power_w = {address = 226}"""
    async with linked(plc, toml) as link:
        plc.log.clear()
        await link.write(COMMAND)
    assert plc.log == [(16, 202, 2), (16, 205, 1), (16, 220, 8), (16, 200, 1)]
    assert (plc.get(204, "H"), plc.get(222, "f")) == (77, 55.5)


@pytest.mark.parametrize(
    ("gap_exists", "reads"), [(True, [(3, 20, 32)]), (False, [(3, 20, 2), (3, 50, 2)])]
)
async def test_the_status_is_read_in_one_piece_where_the_plc_allows(gap_exists, reads):
    plc = RegisterPlc()
    plc.fill(20, 32 * gap_exists)
    plc.put(20, "f", -5)
    plc.put(50, "f", 900)
    toml = "link.status = {position_um = {address = 20}, power_w = {address = 50}}"
    async with linked(plc, toml, read_only=True) as link:
        plc.log.clear()
        status = await link.read()
    assert (status.position_um, status.power_w, plc.log) == (-5, 900, reads)


async def test_a_short_clock_is_carried_across_its_wrap():
    plc = RegisterPlc.standard()
    plc.put(300, "h", 32_766)
    toml = (
        "[link.status]\nkeep_standard = true\nclock_us = {address = 300, type = 'i16', unit = 'ms'}"
    )
    async with linked(plc, toml) as link:
        before = (await link.read()).clock_us
        plc.put(300, "h", -32_766)
        assert (await link.read()).clock_us - before == 4000


async def test_monitoring_needs_only_power_and_position_and_cannot_write():
    plc = RegisterPlc.standard()
    async with linked(plc, MONITORED, read_only=True) as link:
        first = await link.read()
        await asyncio.sleep(0.01)
        assert 9000 <= ((await link.read()).clock_us - first.clock_us) % 2**32 < 5e6
        assert link.signals == {"position_um", "power_w"}
        for call in (link.write, link.exchange):
            with pytest.raises(LinkError, match="read-only"):
                await call(COMMAND)
    nan = math.nan
    assert same(first._replace(clock_us=0), (1, *[0] * 7, -300, 912.5, nan, 35, 10, nan, 0, nan))
    assert set(plc.log) == {(3, 10, 4)}


@pytest.mark.parametrize(
    "spoiled",
    [
        lambda reply: reply[:-2],
        lambda reply: reply[:1] + bytes([reply[1] + 2]) + reply[2:] + b"\0\0",
        lambda reply: b"\4" + reply[1:],
        lambda reply: b"\x83\6",
    ],
    ids=["short", "long", "another function", "busy"],
)
async def test_an_unusable_reply_is_one_missed_reply(spoiled):
    plc = RegisterPlc.standard()
    async with linked(plc) as link:
        plc.spoil = lambda _, reply: spoiled(reply)
        with pytest.raises(NoReply, match=r"does not fit|busy"):
            await link.read()
        plc.spoil = lambda _, reply: reply
        assert await link.read() == SAMPLE


async def test_a_refused_write_is_an_error_and_names_its_registers():
    async with linked(RegisterPlc.standard(command_at=200)) as link:
        with pytest.raises(LinkError, match=r"refused to write .* 100 to 113.*no such address"):
            await link.exchange(COMMAND)


async def test_a_value_that_does_not_fit_is_not_sent():
    plc = RegisterPlc.standard()
    async with linked(plc, "link.command.target_um.type = 'i32'") as link:
        plc.log.clear()
        with pytest.raises(LinkError, match="does not fit"):
            await link.write(COMMAND._replace(target_um=math.nan))
    assert plc.log == []


async def test_a_wrong_table_or_unit_is_named(brisk):
    plc = RegisterPlc.standard(table="input")
    async with over_tcp(plc) as url:
        with pytest.raises(LinkError, match=r"counted from 1.*or in the other table"):
            await open_link(url, configured()).connect()
        plc.unit = 9
        with pytest.raises(LinkError, match=r"no reply .* check the unit \(1\)"):
            await open_link(url, configured()).connect()
        async with open_link(
            f"{url}?unit=9", configured("link.modbus.status_table='input'")
        ) as link:
            assert link.signals == set(SAMPLE._fields)


@pytest.mark.parametrize("scheme", ["modbus", "opc.tcp"])
async def test_a_closed_port_and_another_protocol_are_named(scheme):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="cannot connect: connection refused"):
            await open_link(
                f"{scheme}://127.0.0.1:{bound.getsockname()[1]}", configured()
            ).connect()

    async def web_server(reader, writer):
        await reader.read(1)
        writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
        writer.close()

    async with await asyncio.start_server(web_server, "127.0.0.1", 0) as server:
        url = f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        with pytest.raises(LinkError, match=r"not Modbus TCP|speak OPC UA"):
            await open_link(url, configured()).connect()


def test_modbus_tcp_loads_no_other_protocols_library():
    code = """
import sys
from controller.config.load import EXAMPLE_PATH, load_config
from controller.link import open_link
open_link("modbus://127.0.0.1", load_config(EXAMPLE_PATH))
print([name for name in ("asyncua", "cryptography", "serial") if name in sys.modules])"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
