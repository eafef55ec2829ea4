import json
import os
import subprocess
import sys
from pathlib import Path

import fmpy
import pytest
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu

from controller.cli import main
from controller.config.load import EXAMPLE_PATH, with_changes
from controller.contract import Command, State, Status
from controller.core.core import Core
from hil.fmu.export import build_fmu
from hil.fmu.unit import read_set_up
from hil.grinder.plant import Plant
from tests.hil.grinder.adviser import assisted

STEP_S = 0.002


@pytest.fixture(scope="module")
def fmu_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu") / "grinder.fmu"
    assert main(["fmu", str(EXAMPLE_PATH), "--out", str(path)]) == 0
    return str(path)


class Unit:
    def __init__(self, path, folder):
        description = fmpy.read_model_description(path)
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.slave = FMU2Slave(
            guid=description.guid,
            unzipDirectory=fmpy.extract(path, folder),
            modelIdentifier=description.coSimulation.modelIdentifier,
        )
        self.slave.instantiate()

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.slave, f"get{variable.type}")([variable.valueReference])[0]

    def __setitem__(self, name, value):
        variable = self.variables[name]
        getattr(self.slave, f"set{variable.type}")([variable.valueReference], [value])


def test_the_description_is_valid(fmu_path):
    assert validate_fmu(fmu_path) == []


AGAIN_AND_AGAIN = """
import gc, sys, fmpy
from controller.cli import main

for _ in range(2):
    for _ in range(3):
        print("steps", len(fmpy.simulate_fmu(sys.argv[1], stop_time=0.01, output_interval=0.002)))
        gc.collect()
    assert main(["fmu", sys.argv[2], "--out", "another.fmu"]) == 0
"""


def test_one_process_can_run_it_and_build_it_again_and_again(fmu_path, tmp_path):
    run = subprocess.run(
        [sys.executable, "-c", AGAIN_AND_AGAIN, fmu_path, EXAMPLE_PATH],
        cwd=tmp_path,
        env=os.environ | {"PYTHONMALLOC": "debug"},  # so that freed memory cannot pass for live
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("steps 6") == 6


def test_a_ring_ground_on_the_fmu_matches_the_native_plant(fmu_path, tmp_path, config):
    unit, plant, core = Unit(fmu_path, tmp_path), Plant(config, seed=5), Core(config)
    unit["seed"] = 5
    unit.slave.setupExperiment(startTime=0)
    unit.slave.enterInitializationMode()
    unit.slave.exitInitializationMode()

    def step():
        unit.slave.doStep(plant.time_s, STEP_S)
        plant.advance(STEP_S)

    def command(written):
        for name, value in zip(Command._fields, written, strict=True):
            unit[f"command.{name}"] = value
        plant.write(written)

    while not plant.rings:
        status = plant.status()
        served = [unit[f"status.{name}"] for name in Status._fields]
        assert served == pytest.approx(list(status), rel=0, abs=0, nan_ok=True)
        assert unit["truth.force_n"] == plant.force_n
        if written := core.step(status):
            command(last := written)
        step()
    assert (unit["truth.rings"], unit["truth.good_rings"]) == (1, 1)

    while plant.state != State.TRIPPED:  # load, and then fall silent
        command(last._replace(heartbeat=7, request=1, request_id=last.request_id + 1))
        step()
    assert unit["status.state"] == State.TRIPPED
    unit["reset"] = True
    step()
    assert unit["status.state"] == State.UNLOADING
    unit.slave.terminate()


def test_an_assisted_machine_takes_advice(tmp_path, config):
    path = tmp_path / "assisted.fmu"
    path.write_bytes(build_fmu(with_changes(config, assisted())))
    unit = Unit(str(path), tmp_path / "unpacked")
    unit.slave.setupExperiment(startTime=0)
    unit.slave.enterInitializationMode()
    unit.slave.exitInitializationMode()
    unit["advice.part"], unit["advice.stage"] = 1, 2
    for heartbeat in range(25):
        unit["advice.heartbeat"] = heartbeat
        unit.slave.doStep(0.05 * heartbeat, 0.05)
    assert [unit[f"status.{name}"] for name in ("state", "stage", "lead")] == [3, 2, 1]
    unit.slave.terminate()


def test_fmpy_runs_it_from_the_command_line(fmu_path, tmp_path):
    words = ["simulate", fmu_path, "--stop-time", "0.1", "--output-file", "out.csv"]
    subprocess.run([sys.executable, "-m", "fmpy", *words], cwd=tmp_path, check=True)
    assert "status.power_w" in (tmp_path / "out.csv").read_text()


def test_version_1_is_read_and_a_newer_one_refused(tmp_path):
    stored = Path(__file__).with_name("set-up-v1.json")
    assert read_set_up(stored).part.stock_um == 155
    newer = tmp_path / "newer.json"
    newer.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(ValueError, match="newer sparkout"):
        read_set_up(newer)
