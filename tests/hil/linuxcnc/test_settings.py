import pytest

from controller.cli import main
from controller.config.load import load_config
from controller.errors import InputError
from hil.grinder.mechanism import Mechanism
from hil.grinder.plant import Plant
from hil.linuxcnc.settings import settings, with_values
from hil.serve.endpoint import parse_endpoint
from tests.needs import ROOT

FOLDER = ROOT / "deploy" / "linuxcnc"


def test_the_ini_file_agrees_with_the_configuration_beside_it():
    config = load_config(FOLDER / "sparkout.toml")
    plant = Plant(config, 0)
    wheel = Mechanism(config, plant.traits, plant.faults, 0).wheel
    values = settings(config, plant.traits, wheel, parse_endpoint(config.link.url))
    del values["OWN_PROGRAM"]  # which is set up for each simulated machine
    ini = (FOLDER / "grinder.ini").read_text()
    assert with_values(ini, values).replace(".0\n", "\n") == ini
    with pytest.raises(InputError, match=r"lacks \[SPARKOUT\]PORT"):
        with_values(ini.replace("PORT", "SPORT"), values)


def test_a_folder_without_the_files_is_refused(tmp_path, capsys):
    assert main(["plant", str(FOLDER / "sparkout.toml"), "--linuxcnc", str(tmp_path)]) == 2
    assert "has no grinder.ini" in capsys.readouterr().err
