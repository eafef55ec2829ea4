"""The daemon and the plant as two processes, on a machine whose only signal is its drive's load."""

import pytest

from controller.config.load import with_changes
from hil.grinder.kinds import draw_machine
from tests.daemons import daemon_on, saved, short_rings
from tests.served import served_plant


@pytest.mark.realtime
async def test_good_rings_over_modbus_with_a_slow_servo_and_power_alone(tmp_path):
    config = with_changes(short_rings(), {"page": {"enabled": False}})
    config, traits = draw_machine(config, "drive", 1)
    assert (traits.slide_lag_ms, traits.scan_ms, config.sensors.force_sensor) == (60, 10, False)
    path = saved(config, tmp_path)
    with served_plant(path, "--kind", "drive", "--seed", 1) as plant:
        async with daemon_on(path, plant.url, tmp_path / "data", "--json") as daemon:
            for _ in range(2):  # a stall of this computer may spoil any one ring
                await daemon.next_event("ring", verdict="good")
            await daemon.stopped()
        said = daemon.events("ring")
        while plant.next_event("ring")["part_number"] < said[-1]["part_number"]:
            pass
    passed = [ring["part_number"] for ring in said if ring["verdict"] == "good"]
    flaws = {e["part_number"]: e["flaws"] for e in plant.events if e["event"] == "ring"}
    assert [flaws[number] for number in passed] == [[]] * len(passed)
    stalls = {"link_late", "link_lost", "link_stale", "clock_stopped", "plc_trip"}
    assert {fault["fault"] for fault in daemon.events("fault")} <= stalls
    assert daemon.events("slide")[-1]["lag_ms"] == pytest.approx(60, abs=20)
