import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from controller.cli import main
from controller.config.load import with_changes
from controller.core.messages import Notice, NoticeKind, RoughnessMeasured
from controller.engineering.report.burnt_ring import heat_share
from controller.heat_limit import BurnLimit
from controller.storage.flight_recorder.names import FOLDER
from controller.storage.flight_recorder.recording import Recording, read_recording
from controller.storage.part_log.log import PartLog
from controller.storage.part_log.recent import last_rings
from controller.stream.ticks import blank_ticks
from tests.needs import ROOT
from tests.part_logs import at, ring
from tests.shop_floor import eventually, shop_floor

RECORDED = ROOT / "tests/controller/engineering/replay/version-1.parquet"


def test_an_ra_goes_to_the_daemon_and_its_answer_comes_back(config, tmp_path, capsys):
    words = ["measured", str(tmp_path), "--ra"]
    with shop_floor(config, tmp_path) as floor, ThreadPoolExecutor() as pool:
        assert floor.url
        floor.send(at(0, ring(7, roughness_ra_um=0.5)))
        for more, number, refusal in (([], 0, ""), (["--ring", "3"], 3, "it is too old")):
            status = pool.submit(main, [*words, "0.42", *more])
            notice, _ = eventually(lambda: floor.notices).pop()
            assert notice == Notice(NoticeKind.ROUGHNESS_MEASURED, 0.42, number)
            floor.send(at(number, RoughnessMeasured(number or 7, 0.42, not refusal, refusal)))
            assert status.result() == bool(refusal)
        assert floor.state()["rings"][0]["measured_ra_um"] == 0.42
        assert main([*words, "420"]) == 2
    assert main([*words, "0.42"]) == 1
    out, errors = capsys.readouterr()
    assert out == "Ra 0.42 µm on ring 7 has calibrated the model\n"
    for words in ("ring 3 was not used: it is too old", "from 0.001 to 50", "no daemon serves"):
        assert words in errors


def test_the_heat_of_a_recorded_cut_is_held_against_the_stock_that_came_off_after_it(config):
    ticks, time_s = blank_ticks(1500), np.arange(1500) * 0.002
    ticks["clock_us"] = np.arange(1500) * 2000
    ticks["estimated_stock_left_um"] = 3 + np.interp(time_s, [0, 2, 3], [114, 20, 0])
    ticks["estimated_force_n"] = np.where(time_s <= 2, 180, 70)
    ticks["estimated_cutting_power_w"] = 12.5 * ticks["estimated_force_n"]
    recording = Recording(None, ticks)
    expected = BurnLimit(config).share(20, 2250, 180, 4.7)
    assert heat_share(config, recording) == pytest.approx(expected, rel=0.02)
    assert heat_share(config, replace(recording, ticks=blank_ticks(9))) == 0


def test_a_burnt_ring_gives_the_factor_by_which_it_would_have_been_foreseen(
    config, tmp_path, capsys
):
    PartLog(config, tmp_path).store(at(0, ring(7)))
    words = ["measured", str(tmp_path), "--burnt", "--json", "--ring"]
    assert (main([*words, "8"]), main([*words, "7"]), main(words[:-1])) == (1, 1, 2)
    assert "ring 7 has no recording" in capsys.readouterr().err
    (tmp_path / FOLDER).mkdir()
    shutil.copy(RECORDED, tmp_path / FOLDER / last_rings(tmp_path, 1)[0]["recording"])
    assert main([*words, "7"]) == 0
    found = json.loads(capsys.readouterr().out)
    calibrated = with_changes(config, {"process": {"heat": {"burn_factor": found["burn_factor"]}}})
    assert found["heat_share"] < 1
    assert heat_share(calibrated, read_recording(RECORDED)) == pytest.approx(1.1, abs=0.02)
