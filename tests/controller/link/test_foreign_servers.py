"""The real daemon against servers built on other people's protocol stacks."""

import asyncio
import contextlib
import os
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from controller.cli import main
from controller.config.load import load_config, with_changes
from controller.contract import Command, Verdict
from controller.link import open_link
from tests.controller.link.mocks import serial_pair
from tests.daemons import daemon_on, machine_for, saved, short_rings, until
from tests.needs import ROOT, missing, tool

pytestmark = pytest.mark.realtime
SOURCES = Path(__file__).parent / "foreign"
PASSWORD = "a secret for the test"


@pytest.fixture(scope="module")
def libmodbus_plc(tmp_path_factory):
    if not Path("/usr/include/modbus/modbus.h").exists():
        missing("libmodbus-dev")
    program = tmp_path_factory.mktemp("libmodbus") / "plc"
    source = SOURCES / "libmodbus_plc.c"
    subprocess.run([tool("gcc"), "-Wall", "-o", program, source, "-lmodbus"], check=True)
    return program


@contextlib.asynccontextmanager
async def plant_behind(program, *arguments, env=None):
    """Yields the plant, and the port that the server in front of it prints."""
    async with machine_for(short_rings()) as machine:
        words = [*program, str(urlsplit(machine.direct_url).port), *arguments]
        server = await asyncio.create_subprocess_exec(*words, stdout=subprocess.PIPE, env=env)
        try:
            while not (line := await server.stdout.readline()).strip().isdigit():
                assert line, "the server ended"
            yield machine.plant, int(line)
        finally:
            with contextlib.suppress(ProcessLookupError):
                server.kill()
            await server.wait()


async def grind_a_good_ring(plant, config_path, url, folder):
    """Returns all that the daemon printed. A stall of the test machine may spoil a ring first."""
    async with daemon_on(config_path, url, folder / "data", "--json") as daemon:
        await until(lambda: any(ring.verdict == Verdict.GOOD for ring in plant.rings))
        summary = await daemon.stopped()
    passed = [ring for ring in plant.rings if ring.verdict == Verdict.GOOD]
    assert [ring.good for ring in passed] == [True] * summary["good"]
    return "".join(daemon.output + daemon.log)


async def warm_up(url, config):
    """Until its compiler has seen some traffic, node is too slow to grind with."""
    idle = Command(0, 0, 0, 0, 0, config.machine.home_um, 0.0, 0.0, 0.0)
    async with open_link(url, with_changes(config, {"link": {"reply_timeout_ms": 5000}})) as link:
        for _ in range(300):
            assert (await link.exchange(idle)).contract_version == 1


async def test_the_daemon_grinds_through_libmodbus_over_tcp(libmodbus_plc, tmp_path):
    async with plant_behind([libmodbus_plc]) as (plant, port):
        url = f"modbus://127.0.0.1:{port}"
        await grind_a_good_ring(plant, saved(short_rings(), tmp_path), url, tmp_path)


async def test_the_daemon_grinds_through_libmodbus_over_a_serial_line(libmodbus_plc, tmp_path):
    with serial_pair(tmp_path) as (url, far_end, _):
        async with plant_behind([libmodbus_plc], far_end) as (plant, _):
            await grind_a_good_ring(plant, saved(short_rings(), tmp_path), url, tmp_path)


async def test_the_daemon_grinds_through_node_opcua_encrypted(tmp_path, monkeypatch, capsys):
    modules = ROOT / ".tools" / "node_modules"
    if not (modules / "node-opcua").is_dir():
        missing("node-opcua in .tools")
    monkeypatch.setenv("GRINDER_PASSWORD", PASSWORD)
    env = os.environ | {"NODE_PATH": str(modules), "XDG_CONFIG_HOME": str(tmp_path)}
    certificate = ["certificate", "--out", str(tmp_path)]
    assert main(certificate) == 0
    program = [tool("node"), SOURCES / "node_opcua_plc.js"]
    async with plant_behind(program, tmp_path, env=env) as (plant, port):
        url = f"opc.tcp://127.0.0.1:{port}"
        capsys.readouterr()
        assert await asyncio.to_thread(main, [*certificate, "--server", url]) == 0
        security = capsys.readouterr().out + "user = 'edge'\npassword_env = 'GRINDER_PASSWORD'\n"
        config_path = saved(short_rings(), tmp_path)
        config_path.write_text(config_path.read_text() + security)
        await warm_up(url, load_config(config_path))
        printed = await grind_a_good_ring(plant, config_path, url, tmp_path)
    stored = [path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file()]
    assert PASSWORD.encode() not in b"".join([printed.encode(), *stored])
