"""`run --strategy monitor` against `plant --manual`, each its own process, with the wire tapped."""

import asyncio
import json
from contextlib import asynccontextmanager, closing, suppress
from urllib.parse import urlsplit

import pytest

from controller.config.load import with_changes
from controller.config.model_file import apply_model
from hil.grinder.traits import draw_traits
from tests.daemons import daemon_on, saved, short_rings
from tests.served import served_plant

READ_HOLDING_REGISTERS = 3


@asynccontextmanager
async def tapped(url, function_codes):
    """Relays Modbus TCP, and notes what each request asks for."""

    async def relay(requests, replies):
        upstream, downstream = await asyncio.open_connection("127.0.0.1", urlsplit(url).port)
        with closing(replies), closing(downstream), suppress(EOFError, ConnectionError):
            while True:
                request = await frame(requests)
                function_codes.add(request[7])
                downstream.write(request)
                replies.write(await frame(upstream))

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        yield f"modbus://127.0.0.1:{server.sockets[0].getsockname()[1]}"


async def frame(stream):
    header = await stream.readexactly(6)
    return header + await stream.readexactly(int.from_bytes(header[4:]))


@pytest.mark.realtime
async def test_it_identifies_the_machine_and_only_ever_reads(tmp_path):
    fixed = {"finish_travel_um": 10, "finish_feed_um_s": 15, "spark_out_s": 0.7}
    changes = {"sensors": {"force_sensor": False}, "cycle": {"period_ms": 5, "fixed": fixed}}
    config = with_changes(short_rings(), changes)
    path, data, function_codes = saved(config, tmp_path), tmp_path / "data", set()
    flags = "--strategy", "monitor", "--parts", 1, "--json"

    with served_plant(path, "--manual", "--seed", 3) as plant:
        async with (
            tapped(plant.url, function_codes) as url,
            daemon_on(path, url, data, *flags) as daemon,
        ):
            assert await daemon.exited() == 0

    assert function_codes == {READ_HOLDING_REGISTERS}
    result = json.loads("".join(daemon.output))
    assert result["cycles_seen"] >= 1
    assert result["time"]["dwell_s"] == pytest.approx(0.7, abs=0.15)
    assert "the same rings would take" in (data / "monitor.html").read_text()
    stiffness_n_um = apply_model(config, data / "model.toml").machine.stiffness_n_um
    assert stiffness_n_um == pytest.approx(draw_traits(config, 3).stiffness_n_um, rel=0.25)
