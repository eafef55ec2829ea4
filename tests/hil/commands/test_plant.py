import math
import time

import pytest
from pymodbus.client import ModbusTcpClient

from controller.cli import main
from controller.config.load import EXAMPLE_PATH
from controller.contract import State, Trip
from hil.serve.endpoint import parse_endpoint
from tests.served import served_plant

pytestmark = pytest.mark.realtime


def test_a_silent_controller_trips_the_plant_and_the_operator_resets_it():
    with served_plant(EXAMPLE_PATH, "--reset-after", "0.3") as plant:
        with ModbusTcpClient("127.0.0.1", port=parse_endpoint(plant.url).port) as client:
            status = client.read_holding_registers(0, count=26).registers
            assert status[:2] == [1, State.EMPTY]
            load = [status[4] + 1 & 0xFFFF, 1, 1, status[5] + 1 & 0xFFFF, 0, 0, 0xC396, *[0] * 7]
            client.write_registers(100, load)
            assert plant.next_event("trip")["cause"] == Trip.WATCHDOG.name.lower()
            ring = plant.next_event("ring")
        assert (ring["good"], ring["verdict"]) == (False, "unknown")
    assert plant.events[-1].items() >= {"event": "stopped", "rings": 1, "good": 0}.items()
    assert plant.process.returncode == 0


def test_in_manual_the_machine_runs_its_own_cycle():
    with (
        served_plant(EXAMPLE_PATH, "--manual") as plant,
        ModbusTcpClient("127.0.0.1", port=parse_endpoint(plant.url).port) as client,
    ):
        position_um = -300
        while position_um < -200:
            time.sleep(0.05)
            status = client.read_holding_registers(0, count=26).registers
            position_um = client.convert_from_registers(status[10:12], client.DATATYPE.FLOAT32)
            assert status[1] == State.MANUAL


def test_a_kind_of_machine_says_what_the_daemon_must_be_told(capfd):
    with (
        served_plant(EXAMPLE_PATH, "--kind", "drive") as plant,
        ModbusTcpClient("127.0.0.1", port=parse_endpoint(plant.url).port) as client,
    ):
        status = client.read_holding_registers(0, count=26).registers
        power_w, force_n = client.convert_from_registers(status[12:16], client.DATATYPE.FLOAT32)
    assert power_w % 75 == 0
    assert math.isnan(force_n)
    assert "[sensors] force_sensor = false, power_lag_ms = 100" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--url", "ftp://x"], "cannot serve"),
        (["--key", "k.pem"], "go together"),
        (["--remote-io"], "needs machine.interface"),
    ],
)
def test_bad_options_are_refused(capsys, flags, message):
    assert main(["plant", str(EXAMPLE_PATH), *flags]) == 2
    assert message in capsys.readouterr().err
