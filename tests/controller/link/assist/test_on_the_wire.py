"""What the assist contract, and each other wiring of it, puts in registers and coils."""

import contextlib
import math

import pytest

from controller.contract import Lead, Stage, State, Verdict
from controller.errors import InputError
from controller.link import NoReply, open_link
from controller.link.errors import TooSlow
from controller.link.period import PeriodChooser, longest_period_s
from tests.controller.link.mocks import (
    ADVICE,
    SAMPLE,
    RegisterPlc,
    assisting,
    configured,
    hold,
    over_serial,
    over_tcp,
    remote_io,
)

MODBUS, OPC_UA = "modbus://127.0.0.1", "opc.tcp://127.0.0.1"
KEEP = "link.status.keep_standard = true\nlink.advice.keep_standard = true\n"
ROUGHING = SAMPLE._replace(contract_version=101, state=3, request_done=3, trip=1)


@pytest.fixture(params=["tcp", "rtu"])
def served(request, tmp_path):
    @contextlib.asynccontextmanager
    async def serve(plc):
        async with over_tcp(plc) if request.param == "tcp" else over_serial(plc, tmp_path) as end:
            yield getattr(end, "url", end)

    return serve


async def test_the_standard_layout_over_modbus(served):
    plc = RegisterPlc.standard(ROUGHING)
    async with served(plc) as url, open_link(url, assisting()) as link:
        status = await link.read()
        assert (status, status.stage, status.lead) == (ROUGHING, Stage.ROUGH, Lead.CONTROLLER)
        await link.write(ADVICE)
        assert [plc.get(100 + n, "H") for n in range(7)] == [*ADVICE, 0]
        assert await link.exchange(later := ADVICE._replace(part=9, heartbeat=1)) == ROUGHING
        await link.open_contacts()
        assert await link.read_command() == later._asdict()
    assert plc.log[-4:] == [(3, 0, 26), (16, 100, 6), (23, 0, 26), (3, 100, 6)]


def io_module():
    module = RegisterPlc()
    module.put(0, "h", 2765, "input")
    module.put(1, "i", -3000, "input")
    module.tables["discrete"] = {0: 0, 1: 0}
    module.tables["coil"] = dict.fromkeys(range(10), 1)  # as a crash left them
    return module


async def test_a_remote_io_module_is_enough(served):
    module = io_module()
    coils = module.tables["coil"]
    config = remote_io("assist.watchdog_ms = 1000\nlink.contact_ms = 0")
    async with served(module) as url, open_link(url, config) as link:
        status = await hold(link, Stage.GAP, seconds=0.3)
        assert [coils[n] for n in range(8)] == [1, 0, 0, 0, 0, 0, 0, 0]
        assert (status.contract_version, status.state, status.part_number) == (101, 2, 1)
        assert (round(status.power_w), status.position_um) == (1000, -300)
        assert (status.wheel_speed_m_s, status.work_speed_rev_s) == (35, 10)
        assert math.isnan(status.force_n)
        module.tables["discrete"][0] = 1
        await link.connect()
        status = await hold(link, Stage.UNLOAD, Verdict.GOOD)
        assert (status.state, status.stage, status.lead, status.part_number) == (3, 7, 1, 1)
        assert status.heartbeat_echo == 3
        assert [coils[n] for n in range(8)] == [0, 1, 1, 1, 1, 1, 0, 0]
        await link.open_contacts()
    assert [*coils.values()] == [0] * 9 + [1]


async def test_bits_share_a_word_in_either_direction():
    toml = """
    link.modbus.numbering = "40001"
    [link.status]
    position_um.address = 40011
    power_w.address = 40013
    state = { address = 30001, bit = 4, bits = 3 }
    lead = { address = 30001, bit = 15, invert = true }
    stage = { address = 30001, bits = 3 }
    [link.advice]
    stage = { address = 40101, type = "i16", bit = 8, bits = 3 }
    reject = { address = 40101, type = "i16", bit = 15 }
    good = { address = 40101, type = "i16", bit = 0, invert = true }
    dress = { address = 17, table = "coil" }
    heartbeat.address = 40103
    override_percent = { address = 1, table = "coil", bits = 8, invert = true }
    [sensors]
    force_sensor = false
    """
    plc = RegisterPlc.standard()
    plc.put(0, "H", 0x0F3A, "input")
    plc.tables["coil"] = dict.fromkeys(range(17), 0)
    async with over_tcp(plc) as url, open_link(url, assisting(toml)) as link:
        status = await link.read()
        assert (status.state, status.stage, status.lead) == (State.READY, 2, 1)
        for _ in range(2):
            await link.write(ADVICE._replace(part=status.part_number))
        assert plc.log[-4:] == [(15, 0, 8), (15, 16, 1), (16, 100, 1), (16, 102, 1)]
        assert plc.get(100, "H") == 0x8401
        assert "".join(map(str, plc.tables["coil"].values())) == "01101110" + "0" * 8 + "1"
        meant = {"stage": 4, "reject": 1, "good": 0, "dress": 1, "override_percent": 137}
        assert await link.read_command() == meant | {"heartbeat": 40_000}


# A SINUMERIK's switch: its first positions are coded 00001, 00011, 00010, 00110 and 00111.
SWITCH = "gray = true, steps = [0, 10, 50, 100, 200]"


@pytest.mark.parametrize(
    ("keys", "code", "raw_by_percent"),
    [
        ("unit = '%'", "H", {0: 0, 137: 137}),
        ("unit = 'fraction', type = 'f32'", "f", {0: 0, 125: 1.25}),
        ("scale = 10", "H", {9: 0, 10: 1, 139: 13}),
        ("raw_range = [27648, 0], range = [0, 200]", "H", {0: 27648, 1: 27510, 200: 0}),
        ("bits = 8, invert = true", "H", {0: 255, 100: 155, 254: 1, 255: 1}),
        ("gray = true, bit = 8, bits = 8", "H", {100: 0b0101_0110 << 8}),
        (SWITCH, "H", {0: 0b1, 9: 0b1, 10: 0b11, 99: 0b10, 100: 0b110, 200: 0b111}),
    ],
)
async def test_an_override_is_rounded_down(keys, code, raw_by_percent):
    plc = RegisterPlc.standard(ROUGHING)
    config = assisting(KEEP + f"link.advice.override_percent = {{ address = 110, {keys} }}")
    async with over_tcp(plc) as url, open_link(url, config) as link:
        await link.read()
        for percent, raw in raw_by_percent.items():
            await link.write(ADVICE._replace(override_percent=percent))
            assert plc.get(110, code) == raw
            assert percent - 50 < (await link.read_command())["override_percent"] <= percent


async def test_a_slow_link_is_refused_before_anything_is_written():
    plc, config = (
        RegisterPlc.standard(ROUGHING),
        assisting("link.modbus.fc23 = false", watchdog_ms=20),
    )
    async with over_tcp(plc, drip=3) as url, open_link(url, config) as link:
        with pytest.raises(TooSlow, match=r"allows 10 ms, half of assist\.watchdog_ms"):
            await PeriodChooser(0.002, longest_period_s(config)).try_out(link)
    assert {function for function, *_ in plc.log} == {3}


async def test_a_reply_is_waited_for_as_long_as_the_watchdog_allows():
    plc = RegisterPlc.standard(ROUGHING)
    async with over_tcp(plc) as url, open_link(url, assisting(watchdog_ms=800)) as link:
        plc.spoil = lambda request, reply: None
        with pytest.raises(NoReply, match=r"within [23]\d\d ms"):
            await link.read()


COIL = "table = 'coil', address"


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("link.status.trip.address = 300", 'trip is not used with machine.interface = "assist"'),
        ("link.command.stage.address = 300", "link.command.stage is not used"),
        ("link.advice.offer.invert = true", "offer needs an address or a node"),
        (
            f"link.advice.offer = {{{COIL} = 0}}",
            "does not map override_percent, dress, heartbeat, rough, ",
        ),
        (KEEP + "link.status.dressing.address = 300", "either state, or cycle_running"),
        (KEEP + "link.status.retract.address = 300", "spark_out and retract go together"),
        (KEEP + f"link.advice.stage = {{{COIL} = 0}}", "at least 3 bits, not one bit or contact"),
        (KEEP + f"link.advice.stage = {{{COIL} = 0, bits = 3}}", "through wrong values"),
        (KEEP + f"link.advice.good = {{{COIL} = 0, bit = 3}}", "no type or bit"),
        (KEEP + "link.advice.good = {table = 'discrete', address = 0}", "cannot be written"),
        (KEEP + "link.advice.good = {address = 104, bit = 3}", "dress and good overlap"),
        (KEEP + "link.advice.good = {address = 300, bit = 16}", "past bit 15"),
        (KEEP + "link.advice.good = {address = 300, type = 'f32', bit = 1}", "has no bits"),
        (KEEP + "link.advice.good = {address = 300, pulse_ms = 5}", "at least link.contact_ms"),
        (
            KEEP + "link.advice.good = {address = 300, bit = 0}\n"
            "link.status.lead = {address = 300, bit = 1}",
            "the same direction",
        ),
        ("link.advice.heartbeat.pulse_ms = 50", "takes no pulse_ms"),
        ("link.advice.heartbeat.invert = true", "only a contact can be inverted"),
        ("link.advice.heartbeat.bit = 0\nlink.contact_ms = 60", r"watchdog_ms must be .*\(240\)"),
        ("link.advice.override_percent.bits = 7", "200 would be written as 200, .* 0 to 127"),
        ("link.advice.override_percent.scale = 150", "100 % would be rounded down to 0"),
        ("link.advice.override_percent.steps = [0, 100]", "must reach assist.max_override"),
        ("link.advice.override_percent.steps = [10, 200]", "must begin with 0"),
        ("link.status.power_w.bit = 0", "takes no bit"),
    ],
)
def test_a_mistake_is_named(toml, cause):
    with pytest.raises(InputError, match=cause):
        open_link(MODBUS, assisting(toml))


@pytest.mark.parametrize(
    ("toml", "cause"),
    [
        ("link.advice.part.address = 0", "part needs link.status.part_number"),
        ("link.status.heartbeat_echo.address = 0", "heartbeat_echo needs link.status.lead"),
        ("link.advice.good.address = 6", "good and reject overlap at coil 6"),
        ("link.status.dressing.address = 10002", "looks like the 40001 notation"),
        ("sensors.force_sensor = true", "does not map force_n"),
    ],
)
def test_a_mistake_in_remote_io_is_named(toml, cause):
    with pytest.raises(InputError, match=cause):
        open_link(MODBUS, remote_io(toml))


def test_the_position_interface_takes_no_advice():
    with pytest.raises(InputError, match=r'advice\.dress is not used with .* "position"'):
        open_link(OPC_UA, configured("link.advice.dress.node = 'i=1'"))
