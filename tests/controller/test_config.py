import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.cli import main
from controller.config.load import EXAMPLE_PATH, load_config
from controller.errors import InputError
from tests import needs

EXAMPLE = EXAMPLE_PATH.read_text(encoding="utf-8")


def test_the_reference_ring_is_taken_as_it_stands():
    config = load_config(needs.shared("ring-7305.toml"))
    assert (config.part.name, config.cycle.fixed.spark_out_s) == ("7305A.02", 1.25)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rough_force_n", "rough_forse_n", "unknown key cycle.rough_forse_n (did you mean rough_f"),
        ("[wheel]", "[weel]", "unknown key weel (did you mean wheel?)"),
        ("width_mm = 13\n", "", "part.width_mm is missing"),
        ("= 180", '= "180"', "cycle.rough_force_n: '180' has no unit; write 180"),
        ("= 180", "= true", "cycle.rough_force_n must be a valid number, not True"),
        ("= 180", "= nan", "cycle.rough_force_n must be a finite number"),
        ("= true", "= 1", "sensors.force_sensor must be a valid boolean"),
        ("period_ms = 2", "period_ms = 0", "cycle.period_ms must be greater than or equal to 0.5"),
        (
            "= 70",
            "= 200",
            "cycle.finish_force_n must be at most cycle.rough_force_n (180), not 200",
        ),
        (
            "force_n = 260",
            "force_n = 190",
            "cycle.trip_force_n must be at least 1.2 × cycle.rough_force_n (216)",
        ),
        (
            "= -300",
            "= -170",
            "machine.home_um must be below -(part.stock_um + part.stock_spread_um) (-180)",
        ),
        (
            "stock_um = 20",
            "stock_um = 50",
            "min_finish_stock_um must be at most cycle.finish_stock_um (35)",
        ),
        ("width_mm", "internal = true\nwidth_mm", "wheel.diameter_mm must be below part.diameter"),
        ('"adaptive"', '"quick"', "cycle.strategy must be 'adaptive', 'threshold', 'fixed' or"),
        ("= 180", "=\xa0180", "no-break spaces"),
        (EXAMPLE, "", "is empty"),
        ("= 180", "= 180,5", "is not valid TOML"),
        ("= 180", "= " + "[" * 5000, "nested too deeply"),
        ("= 180", "= 180 #" + "x" * 300_000, "larger than the limit of 256 KiB"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_gives_one_line_and_status_2(tmp_path, capsys, old, new, message):
    path = tmp_path / "ring.toml"
    path.write_text(EXAMPLE.replace(old, new), encoding="utf-8")
    assert main(["check", str(path)]) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_it_is_read_however_it_was_saved(tmp_path, config, encoding, newline):
    path = tmp_path / "ring.toml"
    path.write_bytes(EXAMPLE.replace("\n", newline).encode(encoding))
    assert load_config(path) == config


def test_a_code_page_is_not_guessed(tmp_path):
    path = tmp_path / "ring.toml"
    path.write_bytes(EXAMPLE.replace("Example grinder", "Kärnä").encode("cp1252"))
    with pytest.raises(InputError, match="line 5: not UTF-8"):
        load_config(path)


@given(at=st.integers(0, len(EXAMPLE)), cut=st.integers(0, 12), junk=st.binary(max_size=6))
def test_damage_never_gives_a_traceback(tmp_path_factory, at, cut, junk):
    path, raw = tmp_path_factory.getbasetemp() / "damaged.toml", EXAMPLE.encode()
    path.write_bytes(raw[:at] + junk + raw[at + cut :])
    try:
        cycle = load_config(path).cycle
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert cycle.finish_force_n <= cycle.rough_force_n < cycle.trip_force_n


def test_help_loads_nothing_heavy():
    program = """
import contextlib, sys
from controller import cli
for words in [[], *([name] for name in cli._COMMANDS)]:
    with contextlib.suppress(SystemExit):
        cli.main([*words, "--help"])
heavy = {"numpy", "scipy", "control", "matplotlib", "pyarrow", "asyncua", "pymodbus", "pydantic"}
sys.exit(", ".join(heavy & set(sys.modules)) or 0)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_the_control_loop_does_without_python_control():
    program = "import sys, controller.daemon.loop; sys.exit('control' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
