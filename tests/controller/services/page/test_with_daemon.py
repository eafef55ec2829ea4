"""The controls, through the real daemon to the served plant."""

import json
import subprocess
import sys

import pytest

from controller.config.load import EXAMPLE_PATH
from controller.services.page.access import URL_FILE, unlocked_url
from tests.served import served_plant
from tests.shop_floor import ask, eventually, state_at


@pytest.mark.realtime
def test_an_abort_in_the_cut_spoils_the_ring_pauses_and_is_logged(tmp_path):
    with served_plant(EXAMPLE_PATH, "--reset-after", 0.2) as plant:
        words = ["run", EXAMPLE_PATH, "--url", plant.url, "--data", tmp_path]
        command = [sys.executable, "-m", "controller", *words]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as daemon:
            try:
                url, token = eventually(lambda: unlocked_url(tmp_path), 60).split("#token=")
                headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

                def act(**body):
                    response = ask(url, "/api/v1/actions", "POST", json.dumps(body), headers)
                    assert response.status == 202

                def controller():
                    return state_at(url)["controller"] or {}

                eventually(lambda: controller().get("stage") == "rough", 60)
                act(action="abort")
                eventually(lambda: controller()["mode"] == "paused")
                act(action="size_offset", value_um=0.5)
                eventually(lambda: controller()["size_offset_um"] == 0.5)
                state = state_at(url)
                act(action="resume")
                eventually(lambda: controller()["mode"] == "running")
            finally:
                daemon.terminate()
                log = daemon.communicate()[1]
    assert state["rings"][-1]["verdict"] != "good"
    assert "rough" in [stage["stage"] for stage in state["trace"]["stages"]]
    assert "operator (page 127.0.0.1): abort" in log
    assert token not in log
    assert not (tmp_path / URL_FILE).exists()
