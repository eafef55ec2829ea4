"""Delay and loss, through a proxy, on each network protocol."""

import asyncio
import time

import pytest
import pytest_asyncio

from controller.contract import WATCHDOG_S
from controller.link import LinkError, NoReply, open_link
from hil.serve.endpoint import Identity
from hil.serve.proxy import Impairment, proxy_to
from hil.serve.server import serve
from tests.controller.link.mocks import COMMAND, Counting, configured, identity, security_toml

pytestmark = [pytest.mark.realtime, pytest.mark.asyncio(loop_scope="module")]


@pytest_asyncio.fixture(scope="module", loop_scope="module", params=["modbus", "opc.tcp", "secure"])
async def served(request, tmp_path_factory):
    machine, config, server = Counting(), configured(), None
    if request.param == "secure":
        folder = tmp_path_factory.mktemp("keys")
        server = Identity(*identity(folder, "server", server=True))
        config = configured(security_toml(identity(folder, "client"), server.certificate))
    scheme = request.param.replace("secure", "opc.tcp")
    async with serve(machine, f"{scheme}://127.0.0.1:0", server) as url:
        yield machine, url, config


async def tick(link, heartbeat):
    """As a caller should: after a missed reply, read again and go on."""
    try:
        return await link.exchange(COMMAND._replace(heartbeat=heartbeat))
    except NoReply:
        return await link.read()


@pytest.mark.parametrize("late_s", [None, 0.06, 0.3], ids=["lost", "late", "held up"])
async def test_the_next_command_beats_the_watchdog(served, late_s):
    machine, url, config = served
    gaps_s = []
    # A busy test machine may stall for longer than the watchdog by itself.
    while len(gaps_s) < 5 and min(gaps_s, default=1) >= WATCHDOG_S:
        async with proxy_to(url) as proxy, open_link(proxy.url, config) as link:
            await tick(link, 1)
            started = time.monotonic()
            proxy.spoil_next_reply(late_s)
            try:
                await link.read()
            except NoReply:
                spoiled = machine.samples
                assert (await link.read()).part_number > spoiled
                await tick(link, 2)
                gaps_s.append(time.monotonic() - started)
                assert machine.commands[-1].heartbeat == 2
            else:
                gaps_s.append(1)
    assert min(gaps_s) < WATCHDOG_S


async def test_samples_only_go_forward_and_no_command_is_sent_twice(served):
    machine, url, config = served
    machine.commands.clear()
    async with proxy_to(url, seed=3) as proxy, open_link(proxy.url, config) as link:
        numbers = []
        for heartbeat in range(100, 130):
            if heartbeat % 6 == 0:
                proxy.spoil_next_reply(0.04)
            before = machine.samples
            numbers.append((await tick(link, heartbeat)).part_number)
            assert numbers[-1] > before
    heartbeats = [command.heartbeat for command in machine.commands]
    assert heartbeats == sorted(set(heartbeats))
    assert len(heartbeats) >= 25


async def test_a_link_that_turns_slow_stays_up(served):
    _, url, config = served
    async with proxy_to(url) as proxy, open_link(proxy.url, config) as link:
        proxy.impairment = Impairment(delay_s=0.02)
        statuses = [await tick(link, heartbeat) for heartbeat in range(3)]
    assert statuses[0].part_number < statuses[-1].part_number


async def test_a_link_that_is_cut_or_falls_silent_is_lost_until_it_is_connected_again(served):
    _, url, config = served
    async with proxy_to(url) as proxy, open_link(proxy.url, config) as link:
        proxy.disconnect()
        with pytest.raises(LinkError, match=r"closed|reset|lost") as cut:
            await link.read()
        proxy.restore()
        with pytest.raises(LinkError, match="not connected"):
            await link.read()
        await link.connect()
        proxy.impairment = Impairment(loss=1)
        with pytest.raises(NoReply):
            await link.read()
        with pytest.raises(LinkError, match="no reply") as silent:
            await link.read()
        proxy.impairment = Impairment()
        await link.connect()
        assert (await tick(link, 1)).contract_version == 1
    assert cut.type is silent.type is LinkError


async def test_a_stall_of_this_process_is_not_a_lost_reply():
    machine = Counting()

    def serve_in_thread(urls, done):
        async def main():
            async with serve(machine, "modbus://127.0.0.1:0") as url:
                loop.call_soon_threadsafe(urls.put_nowait, url)
                while not done:
                    await asyncio.sleep(0.01)

        asyncio.run(main())

    loop, urls, done = asyncio.get_running_loop(), asyncio.Queue(), []
    thread = loop.run_in_executor(None, serve_in_thread, urls, done)
    try:
        async with open_link(await urls.get(), configured()) as link:
            loop.call_soon(time.sleep, 0.3)
            assert machine.samples + 1 == (await link.read()).part_number
    finally:
        done.append(True)
        await thread
