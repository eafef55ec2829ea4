"""Every fault through the real link, the proxy and a real server.

The plant moves one period for each tick, so that these run faster than real time. Whenever a
message is held up it follows the wall clock instead, since the link's timeouts do.
"""

import asyncio
import time
from dataclasses import replace

import pytest

from controller.core.faults import Fault
from controller.link import LinkError, NoReply, open_link
from hil.bench.checks import failures
from hil.bench.lockstep import CoreHost
from hil.bench.rig import Rig
from hil.bench.scenario import load_scenarios
from hil.serve.proxy import Impairment, proxy_to
from hil.serve.server import serve

PERIOD_S = 0.004
SUITE = load_scenarios([])
NAMESAKES = {
    code: next(each for each in SUITE if each.name == code.replace("_", "-")) for code in Fault
}


def shortened(scenario):
    """Ends with the faulty ring. That the next is good again is shown in lockstep."""
    expect = scenario.expect
    if expect.halted:
        return scenario
    rings = max(scenario.rings - 1, 1)
    first = {"verdicts": expect.verdicts[:rings], "min_dresses": 0}
    return replace(scenario, rings=rings, expect=expect.model_copy(update=first))


async def tick(link, host, unsent):
    status = await (link.read() if unsent is None else link.exchange(unsent))
    return host.step(status)


async def drive(rig, link, proxy, host):
    connected, unsent = False, None
    while not rig.seen.ending:
        started, sending, unsent = time.monotonic(), unsent, None
        try:
            if not connected:
                await asyncio.wait_for(link.connect(), 0.3)
                connected = True
            unsent = await tick(link, host, sending)
        except NoReply:
            pass
        except (LinkError, TimeoutError):
            if connected:
                host.lose_link()
            connected = False
        held_up = proxy.impairment != Impairment()
        rig.advance(max(PERIOD_S, held_up * (time.monotonic() - started)))
    await link.close()


@pytest.mark.parametrize("code", Fault)
async def test_fault_over_modbus(code):
    rig = Rig(scenario := shortened(NAMESAKES[code]))
    async with serve(rig, "modbus://127.0.0.1:0") as url, proxy_to(url) as proxy:
        with CoreHost(rig) as host:
            rig.connect(proxy, host)
            await drive(rig, open_link(proxy.url, scenario.config), proxy, host)
    assert failures(scenario, rig.seen) == []
