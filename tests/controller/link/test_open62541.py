"""Against a server built on open62541, which also has real arrays and structures."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

from controller.link import LinkError, open_link
from tests.controller.link.mocks import COMMAND, SAMPLE, configured
from tests.needs import missing


@pytest.fixture(scope="module")
def url():
    if importlib.util.find_spec("o6") is None:
        missing("the Python package o6")
    program = [sys.executable, Path(__file__).parent / "foreign" / "open62541_plc.py"]
    with subprocess.Popen(program, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        try:
            port = next(int(line) for line in server.stdout if line.strip().isdigit())
            yield f"opc.tcp://127.0.0.1:{port}"
        finally:
            server.kill()


def mapped(status="", command=""):
    return configured(
        f"link.reply_timeout_ms = 2000\n[link.status]\nkeep_standard = true\n{status}\n"
        f"[link.command]\nkeep_standard = true\n{command}"
    )


async def value_at(url, place):
    async with open_link(url, mapped(f"power_w = {{{place}}}"), read_only=True) as link:
        return (await link.read()).power_w


async def test_the_standard_nodes_with_the_servers_defaults(url):
    async with open_link(url, mapped()) as link:
        assert await link.exchange(COMMAND) == SAMPLE
        await link._connection.renew()
        assert await link.exchange(COMMAND) == SAMPLE
        assert await link.read_command() == COMMAND._asdict()


async def test_elements_and_members_are_read(url):
    status = """
    power_w = {node = "ns=1;s=Machine", member = "Power"}
    position_um = {node = "ns=1;s=Machine", member = "Axes[1].Position", unit = "mm"}
    force_n = {node = "ns=1;s=Machines", index = 1, member = '"Axes"[1]."Currents"[1]'}
    gauge_um = {node = "ns=1;s=Reals", index = 7}
    """
    expected = SAMPLE._replace(power_w=1500, position_um=-125, force_n=5, gauge_um=17)
    async with open_link(url, mapped(status)) as link:
        assert await link.exchange(COMMAND) == expected


async def test_writing_an_element_or_a_member_spares_the_others(url):
    command = """
    heartbeat = {node = "ns=1;s=Reals", index = 1}
    feed_um_s = {node = "ns=1;s=Reals", index = 3}
    target_um = {node = "ns=1;s=Orders", member = "Axes[1].Position"}
    request = {node = "ns=1;s=Orders", member = "Axes[0].Currents[2]"}
    """
    status = 'gauge_um = {node = "ns=1;s=Reals", index = 2}'
    async with open_link(url, mapped(status, command)) as link:
        assert await link.exchange(COMMAND) == SAMPLE._replace(gauge_um=12)
        assert await link.read_command() == COMMAND._asdict()
    assert await value_at(url, 'node = "ns=1;s=Orders", member = "Axes[0].Position"') == 9
    status = 'power_w = {node = "ns=1;s=Orders", member = "Power"}'
    with pytest.raises(LinkError, match="power_w can be written only whole"):
        await open_link(url, mapped(status, command)).connect()


@pytest.mark.parametrize(
    ("node", "keys", "cause"),
    [
        ("Machine", "", "is a structure: give a member"),
        ("Machine", ", member = 'power'", "no member power; it has Remark, Running, Axes, Power"),
        ("Machine", ", member = 'Remark'", "no number there, but one of type String"),
        ("Machine", ", member = 'Axes.Position'", "member Axes that is an array: give an index"),
        ("Machine", ", index = 0", "is not an array"),
        ("Reals", ", index = 8", "has 8 elements, counted from 0"),
        ("Reals", ", index = 0, member = 'Power'", "is not a structure"),
    ],
)
async def test_a_part_that_is_not_there_is_named(url, node, keys, cause):
    with pytest.raises(LinkError, match=rf"link\.status\.power_w: ns=1;s={node} .*{cause}"):
        await value_at(url, f"node = 'ns=1;s={node}'{keys}")
