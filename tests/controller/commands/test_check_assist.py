import asyncio
import json
import time

import pytest

from controller.cli import main
from controller.config.load import with_changes
from hil.grinder.plant import Plant
from hil.serve.proxy import Impairment, proxy_to
from hil.serve.server import serve
from tests.controller.link.mocks import assisting, configured, remote_io
from tests.daemons import saved

CONTACTS = {"max_override_percent": 0, "rough_feed_um_s": 33, "finish_feed_um_s": 6}


class Standing(Plant):
    def __init__(self, config):
        super().__init__(config, 1)
        self.written = []

    def status(self):
        return super().status()._replace(clock_us=time.monotonic_ns() // 1000 % 2**32)

    def write(self, command):
        self.written.append(command)


@pytest.fixture
def check(tmp_path, capsys):
    async def run(config, url=None):
        words = ["check", str(saved(config, tmp_path)), "--seconds", "0.15", "--json"]
        code = await asyncio.to_thread(main, words + ["--url", url] * bool(url))
        result = json.loads(capsys.readouterr().out)
        problems = [each["message"] for each in result["findings"] if each["level"] == "problem"]
        assert code == bool(problems)
        return "\n".join(problems), result

    return run


async def test_a_feed_that_cannot_be_stopped_is_refused_with_the_highest_that_can(check):
    problems, _ = await check(assisting(**CONTACTS, gap_feed_um_s=400))
    assert "assist.gap_feed_um_s = 400 could not be stopped in time" in problems
    highest = float(problems.split()[-2])
    assert (await check(assisting(**CONTACTS, gap_feed_um_s=highest)))[0] == ""
    assert (await check(assisting(**CONTACTS, gap_feed_um_s=highest + 1)))[0]
    assert (await check(assisting(gap_feed_um_s=400)))[0] == ""  # an override takes it back


@pytest.mark.parametrize(
    ("scheme", "interface"), [("modbus", "assist"), ("opc.tcp", "assist"), ("modbus", "remote-io")]
)
async def test_an_assist_link_is_checked_and_nothing_is_written(check, scheme, interface):
    config = (
        assisting()
        if interface == "assist"
        else with_changes(remote_io(), {"assist": CONTACTS | {"gap_feed_um_s": 100}})
    )
    plant = Standing(config)
    async with serve(plant, f"{scheme}://127.0.0.1:0", interface=interface) as url:
        problems, result = await check(config, url)
    assert (problems, plant.written) == ("", [])
    assert result["command"]["heartbeat"] == 0
    assert interface != "assist" or result["status"]["lead"] == 0


async def test_the_other_interface_is_named(check):
    async with serve(Standing(assisting()), "modbus://127.0.0.1:0", interface="assist") as url:
        problems, _ = await check(configured(), url)
    assert 'set up for machine.interface = "assist"' in problems


async def test_a_slow_link_lowers_the_highest_feed(check):
    config = assisting(**CONTACTS, gap_feed_um_s=150)
    assert (await check(config))[0] == ""
    async with (
        serve(Standing(config), "modbus://127.0.0.1:0", interface="assist") as url,
        proxy_to(url) as proxy,
    ):
        proxy.impairment = Impairment(delay_s=0.015)
        problems, _ = await check(config, proxy.url)
    assert problems.count("assist.gap_feed_um_s = 150 could not be stopped") == 1
