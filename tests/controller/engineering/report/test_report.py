import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from controller.cli import main
from controller.config.load import with_changes
from controller.contract import Verdict
from controller.core.faults import Fault
from controller.core.messages import (
    Dressed,
    FaultRaised,
    Notice,
    NoticeKind,
    RingMeasured,
    RingsDoubted,
    RoughnessMeasured,
)
from controller.engineering.report import plots
from controller.engineering.report.period import Window
from controller.storage.part_log.log import PartLog
from controller.storage.part_log.schema import FILE_NAME, STAGES
from controller.stream.batch import OperatorAction
from tests.part_logs import at, ring

TYPED = '=1+1;@A1 <script>alert("$\\x$")</script> [/b] é'
DAY_S = 86_400


@pytest.fixture(scope="module")
def data(config, tmp_path_factory):
    """Twelve rings and a dress; a day later, another part, whose numbers start again."""
    data = tmp_path_factory.mktemp("data")
    log = PartLog(with_changes(config, {"part": {"roughness_ra_um": 0.55}}), data)
    log.store(at(1, OperatorAction(Notice(NoticeKind.SIZE_OFFSET, 0.5), TYPED)))
    for number, error_um in enumerate([0.5, -0.5] * 5 + [3.0, 80.0], 1):
        log.store(
            at(10 * number, ring(number, roughness_ra_um=0.5, roughness_calibrated=number > 9))
        )
        log.store(at(10 * number + 1, RingMeasured(number, error_um, error_um < 50)))
    log.store(at(125, RoughnessMeasured(9, 0.6, True, "")))
    log.store(at(130, Dressed("the wheel has lost 45% of its bite", 12, 0.55, 8.0)))
    part = config.part.model_copy(update={"name": TYPED})
    log = PartLog(config.model_copy(update={"part": part}), data)
    for number in (1, 2):
        time_s = DAY_S + 10 * number
        log.store(at(time_s - 1, FaultRaised(Fault.BAD_BLANK, TYPED, number, number == 2)))
        log.store(at(time_s, ring(number, verdict=Verdict.REJECT, reason=f"{number}.5 µm oval")))
    return data


@pytest.fixture
def report(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def report(*options, folder=data):
        assert main(["report", str(folder), *options]) == 0
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in options else out

    return report


def test_a_days_figures(report):
    result = report("--to", "2026-03-02T12:00Z", "--json")
    assert (result["rings"], result["good"], result["faults"]) == (12, 12, [])
    stages_s = {"load": 18, "gap": 3, "rough": 24, "finish": 15, "spark_out": 6, "dress": 8}
    assert result["time_s"] == pytest.approx(stages_s | {"other": 125.5 - 74})
    assert result["good_per_hour"] == pytest.approx(12 * 3600 / 125.5)
    assert result["wheel"]["parts_per_dress"]["mean"] == 12
    (part,) = result["parts"]
    assert (part["good_but_out_of_tolerance"], part["wild_measurements"]) == (1, 1)
    assert part["capability"]["parts"] == 11
    assert part["capability"]["cp"] == pytest.approx(2.5 / 3 * 2.326)
    counts = [part["roughness"][basis]["rings"] for basis in ("assumed", "calibrated", "measured")]
    assert (counts, part["roughness"]["good_but_too_rough"]) == ([9, 3, 1], 1)


def test_parts_are_kept_apart_and_typed_text_stays_text(report):
    result = report("--json", "--csv", "out/rings.csv")
    assert [(p["name"], p["rings"]) for p in result["parts"]][1] == (TYPED, 2)
    assert result["parts"][1]["capability"]["cp"] is None
    assert result["faults"][0].items() >= {"fault": "bad_blank", "count": 2, "halts": 1}.items()
    assert result["not_good_reasons"] == [{"reason": "reject: 2.5 µm oval", "count": 2}]
    page = Path("sparkout-report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "Ra predicted with assumed constants: mean 0.50 µm" in page
    with Path("out/rings.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 14
    assert (rows[1]["time"], rows[1]["measured_error_um"]) == ("2026-03-02T06:00:20.000Z", "-0.5")
    assert list(rows[8].items())[-4:] == [
        ("in_doubt", "0"),
        ("roughness_ra_um", "0.5"),
        ("roughness_basis", "assumed"),
        ("measured_ra_um", "0.6"),
    ]
    assert rows[-1]["measured_error_um"] == rows[-1]["fault"] == ""
    assert rows[-1]["part_name"] == "'" + TYPED.replace(";", ";'")


def test_the_time_between_shifts_is_not_counted(report, monkeypatch):
    start_ms = 1_772_431_200_000
    shifts = [Window(day_ms, day_ms + 25_000) for day_ms in (start_ms, start_ms + 1000 * DAY_S)]
    monkeypatch.setattr("controller.engineering.report.period.windows", lambda *_: shifts)
    monkeypatch.setattr("controller.engineering.report.page.report_page", lambda *_: "")
    result = report("--json")
    assert (result["rings"], result["wheel"]["dresses"]) == (4, 0)
    assert sum(result["time_s"].values()) == pytest.approx(2 * 15.5)


def test_the_chart_shows_the_rings_an_hour_though_its_minutes_are_not_full():
    ends_ms = 1e3 * (DAY_S + 45 + 7.5 * np.arange(1, 6))
    rings = {f"{stage}_s": np.full(5, 7.5 / len(STAGES)) for stage in STAGES}
    rings |= {"time_ms": ends_ms, "good": np.ones(5), "own": np.zeros(5)}
    good = plots.output(rings, 5 * 7.5, 480).axes[0].patches[0]
    assert good.get_data().values == pytest.approx([480, 480], rel=1e-3)


def test_a_period_without_rings_says_so(report):
    assert "No ring was ground" in report("--from", "2030-01-01", "--csv", "rings.csv")
    assert len(Path("rings.csv").read_bytes().splitlines()) == 1


def test_a_ring_is_traced_by_its_number(report, config):
    first, second = report("--ring", "2", "--json")["rings"]
    assert (first["measurements"][0]["error_um"], first["faults"]) == (-0.5, [])
    assert (first["last_dress"], first["last_size_offset"]["value"]) == (None, 0.5)
    assert first["config"]["part"]["name"] == config.part.name
    assert [fault["halted"] for fault in second["faults"]] == [True]
    assert (second["last_dress"]["parts"], second["config"]["part"]["name"]) == (12, TYPED)
    assert "2 rings have this number" in report("--ring", "2")
    assert len(report("--ring", "2", "--from", "2026-03-03T00:00Z", "--json")["rings"]) == 1


def test_mistakes_end_with_a_message(data, tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "no part log" in capsys.readouterr().err
    assert main(["report", str(data), "--ring", "99"]) == 1
    assert main(["report", str(data), "--csv", str(data / FILE_NAME)]) == 2


def test_a_log_of_version_1_is_read_and_continued(report, config, tmp_path):
    shutil.copy(Path(__file__).parent / "version-1.sqlite", tmp_path / FILE_NAME)
    PartLog(config, tmp_path).store(at(99, ring(7)))
    old, new = report("--ring", "7", "--json", folder=tmp_path)["rings"]
    assert (old["measured_error_um"], old["cycle_s"], new["id"]) == (-0.5, 4.0, 2)


def test_a_ring_in_doubt_is_good_nowhere(report, config, tmp_path):
    log = PartLog(config, tmp_path)
    for time_s, number in enumerate((1, 2, 3, 1, 2, 3)):
        log.store(at(10 * time_s, ring(number, reason="fine")))
    log.store(at(60, RingMeasured(2, 4.0, True)))
    log.store(at(60, RingsDoubted((2, 3), True, "too large")))
    result = report("--json", "--csv", "rings.csv", folder=tmp_path)
    assert (result["good"], result["unknown"], result["in_doubt"]) == (4, 2, 2)
    assert result["parts"][0]["good_but_out_of_tolerance"] == 1
    assert [(d["part_numbers"], d["reason"]) for d in result["doubts"]] == [([2, 3], "too large")]
    assert "2–3" in Path("sparkout-report.html").read_text(encoding="utf-8")
    assert "In doubt: 2–3" in report("--from", "2026-03-02T06:00:35Z", folder=tmp_path)
    with Path("rings.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["verdict"], row["in_doubt"]) for row in csv.DictReader(file)]
    assert rows == [("good", "0")] * 4 + [("unknown", "1")] * 2
    assert report("--ring", "3", folder=tmp_path).count("IN DOUBT") == 1


def test_sizes_on_diameter_are_doubled_only_where_they_are_shown(report, config, tmp_path):
    log = PartLog(with_changes(config, {"machine": {"show_sizes_on": "diameter"}}), tmp_path)
    log.store(at(1, OperatorAction(Notice(NoticeKind.SIZE_OFFSET, 0.5), "")))
    log.store(at(2, ring(1)))
    log.store(at(3, RingMeasured(1, -0.6, True)))
    (part,) = report("--json", "--from", "2026-03-01", folder=tmp_path)["parts"]
    assert (part["tolerance_um"], part["capability"]["mean_um"]) == (2.5, -0.6)
    page = Path("sparkout-report.html").read_text(encoding="utf-8")
    for shown in ("size on the diameter, tolerance ±5 µm", ">-1.20<", "+1 µm on diameter"):
        assert shown in page
    assert "-1.20 µm on the diameter, measured" in report("--ring", "1", folder=tmp_path)
    assert "on the diameter" not in report("--ring", "1", "--sizes-on", "radius", folder=tmp_path)


def test_the_size_of_a_ring_of_the_machines_own_is_no_outlier(report, config, tmp_path):
    log = PartLog(config, tmp_path)
    log.store(at(1, ring(1, strategy="machine", verdict=Verdict.UNKNOWN)))
    log.store(at(2, RingMeasured(1, 9.0, False)))
    (part,) = report("--json", folder=tmp_path)["parts"]
    assert part["wild_measurements"] == 0
    assert (
        "By the machine's own program, and out of tolerance: 1." in part["capability"]["warnings"]
    )


def test_the_saving_goes_by_the_recipe_until_an_own_cycle_is_timed(report, config, tmp_path):
    PartLog(with_changes(config, {"cycle": {"own_cycle_s": 5}}), tmp_path).store(at(0, ring(1)))
    assert report("--json", folder=tmp_path)["parts"][0]["recipe_own_cycle_s"] == 5
    assert "saves 1.00 s a ring (20 %), going by the recipe" in report(folder=tmp_path)
