import itertools

import pytest

from controller.link import LinkError, NoReply, open_link
from tests.controller.link.mocks import COMMAND, SAMPLE, RegisterPlc, configured, over_serial

both_adapters = pytest.mark.parametrize("echo", [False, True], ids=["plain", "echoing"])


@both_adapters
@pytest.mark.parametrize("fc23", [True, False])
async def test_a_tick_over_a_serial_line(tmp_path, echo, fc23):
    plc = RegisterPlc.standard()
    plc.fc23, plc.unit = fc23, 17
    async with (
        over_serial(plc, tmp_path, echo) as line,
        open_link(f"{line.url}?unit=17", configured("link.reply_timeout_ms = 2000")) as link,
    ):
        line.plan = ["noise"]
        assert await link.read() == SAMPLE
        assert await link.exchange(COMMAND) == SAMPLE
        assert link.one_trip == fc23
        await link.connect()
        assert await link.read() == SAMPLE
    assert plc.command() == COMMAND


@both_adapters
@pytest.mark.parametrize(
    "plan", [["lose"], ["garble"], ["hold"], ["hold", "hold"], ["hold", "lose"], ["hold"] * 4]
)
async def test_a_late_reply_is_never_taken_for_a_newer_one(tmp_path, echo, plan):
    plc, numbers, sent = RegisterPlc.standard(), itertools.count(1), []

    def number_each_sample():
        sent.append(next(numbers))
        plc.put(8, "I", sent[-1])

    plc.before_read = number_each_sample
    async with over_serial(plc, tmp_path, echo) as line, open_link(line.url, configured()) as link:
        line.plan = list(plan)
        with pytest.raises(NoReply):
            await link.read()
        assert (await link.read()).part_number == sent[-1]


async def test_a_silent_unit_is_told_from_a_dead_adapter(tmp_path, brisk):
    async with over_serial(RegisterPlc.standard(), tmp_path, echo=True) as line:
        with pytest.raises(
            LinkError, match=r"only the adapter's echo.*unit \(2\), baud \(115200\)"
        ):
            await open_link(f"{line.url}?unit=2", configured()).connect()


async def test_a_port_that_is_taken_unplugged_or_absent(tmp_path):
    config = configured("link.reply_timeout_ms = 2000")
    async with (
        over_serial(RegisterPlc.standard(), tmp_path) as line,
        open_link(line.url, config) as link,
    ):
        with pytest.raises(LinkError, match="another program is using it"):
            await open_link(line.url, config).connect()
        line.unplug()
        with pytest.raises(LinkError, match="the serial port failed"):
            for _ in range(1000):
                await link.read()
    with pytest.raises(LinkError, match="cannot open the serial port: no such file"):
        await open_link(f"modbus-rtu://{tmp_path}/none", config).connect()
