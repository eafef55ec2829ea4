from pathlib import Path

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from controller.config.load import EXAMPLE_PATH
from controller.contract import State
from controller.errors import InputError
from hil.bench.rig import Rig
from hil.bench.scenario import load_scenarios
from hil.bench.schema import KINDS, Expect, Injection, ScenarioFile

VERSION_1 = Path(__file__).with_name("scenario-v1.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ringz = 2", "unknown key ringz (did you mean rings?)"),
        ("rings = 0", "rings must be greater than or equal to 1"),
        ("format_version = 3\nnew = 1", "format_version is 3"),
        ("plant.load_s = '= 1'", "load_s: '= 1' is not a number"),
        ("format_version = 2\nplant.load_s = '= ruogh_s'", "plant.load_s: ruogh_s is no measure"),
        ("format_version = 2\nplant.load_s = '= part.name'", "'part.name' is no number"),
        ("format_version = 2\nplant.load_s = '= 1 / 0'", "division by zero"),
        ("format_version = 2\nplant.load_s = '= 2 ** 9'", "is more than numbers"),
        ("format_version = 2\n[[faults]]\nat_s = '= 1 +'", "faults[1].at_s: '= 1 +' is not a"),
        ("[[faults]]\nkind = 'gremlin'", "faults[1].kind: 'gremlin' is not one of link_lost"),
        ("[[faults]]\nring = 1", "faults[1].kind is missing"),
        ("[[faults]]\nkind = 'delay'\nstage = 'polish'", "faults[1].stage must be"),
        ("[[faults]]\nkind = 'delay'\nsignal = 'power_w'", "faults[1]: signal does not apply"),
        ("[[faults]]\nkind = 'kill'\nfor_s = 1", "faults[1]: for_s does not apply to kill"),
        ("[[faults]]\nkind = 'kill'\nring = 3", "faults[1].ring must be at most rings (2)"),
        ("[expect]\nfaults = ['delay']", "expect.faults: 'delay' is not one of"),
        ("[expect]\nverdicts = ['good']", "expect.verdicts must have one entry for each"),
        ("[plant]\nstifness_n_um = 5", "[plant]: unknown key stifness_n_um"),
        ("[config]\ncycle.rough_force_n = 250", "cycle.trip_force_n must be at least"),
        ("[config]\ncycle.strategy = 'monitor'", "cycle.strategy must drive the machine"),
        ("kind = 'rusty'", "kind: 'rusty' is not one of clean, retrofit"),
        ("config_file = 'gone.toml'", "config_file: cannot read"),
    ],
)
def test_a_mistake_names_its_key(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError) as error:
        load_scenarios([str(path)])
    assert message in str(error.value)
    assert str(path) in str(error.value)


def test_version_1_is_read():
    (scenario,) = load_scenarios([str(VERSION_1)])
    assert (scenario.rings, scenario.config.cycle.strategy) == (3, "threshold")
    assert scenario.traits.stiffness_n_um == 7.5
    assert [(fault.kind, fault.ring) for fault in scenario.faults] == [
        ("sensor_frozen", 2),
        ("jitter", None),
    ]


def test_formulas_scale_with_the_job_and_plain_numbers_do_not(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(
        "format_version = 2\nconfig.part.stock_um = '= part.stock_um / 2'\n"
        "[[faults]]\nkind = 'bad_blank'\nvalue = '= -(7 - clearance_um)'\n"
        "at_s = '= max(1, 2 * revolution_s)'"
    )
    job = EXAMPLE_PATH.with_name("large-ring.toml")
    scaled, plain = load_scenarios([str(path), str(VERSION_1)], job)
    assert (scaled.faults[0].value, scaled.faults[0].at_s) == (500 - 125 - 7, 2 / 1.15)
    assert (plain.faults[0].at_s, plain.traits.stiffness_n_um) == (0.3, 7.5)


def test_a_config_file_is_found_beside_the_scenario_and_outranks_the_default(tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "ours.toml").write_text(EXAMPLE_PATH.read_text().replace("Example grinder", "Ours"))
    (tmp_path / "cases/a.toml").write_text("config_file = '../ours.toml'")
    (tmp_path / "cases/b.toml").write_text("rings = 1")
    scenarios = load_scenarios([str(tmp_path / "cases")], EXAMPLE_PATH)
    assert [each.config.machine.name for each in scenarios] == ["Ours", "Example grinder"]


def test_a_scenarios_own_kind_outranks_the_default(tmp_path):
    (tmp_path / "a.toml").write_text("kind = 'worn-slide'\n[plant]\nstick_slip_um = 1")
    (tmp_path / "b.toml").write_text("rings = 1")
    worn, drive = load_scenarios([str(tmp_path)], kind="drive")
    assert (worn.traits.backlash_um, worn.traits.stick_slip_um) == (5, 1)
    assert (worn.config.sensors.force_sensor, drive.config.sensors.force_sensor) == (True, False)


@pytest.mark.parametrize(
    ("kind", "state", "parts", "clock_s"),
    [
        ("manual_dress", State.MANUAL, 9, 100),
        ("wheel_change", State.MANUAL, 9, 100),
        ("plc_restart", State.EMPTY, 0, 0),
        ("long_stand", State.EMPTY, 9, 3700),
    ],
)
def test_a_shop_event_reaches_the_machine(tmp_path, kind, state, parts, clock_s):
    path = tmp_path / "shop.toml"
    plant = "[plant]\nparts_since_dress = 9\nclock_start_us = 100_000_000"
    path.write_text(f"{plant}\n[[faults]]\nkind = '{kind}'\nat_s = 0.1")
    rig = Rig(load_scenarios([str(path)])[0])
    rig.advance(0.2)
    status = rig.status()
    assert (status.state, status.parts_since_dress) == (state, parts)
    assert status.clock_us / 1e6 == pytest.approx(clock_s, abs=0.21)


def test_shipped_scenarios_are_found_by_name():
    names = [each.name for each in load_scenarios(["clock-*", "clock-jumped"])]
    assert names == ["clock-jumped", "clock-stopped"]
    with pytest.raises(InputError, match="did you mean link-lost"):
        load_scenarios(["link_lost"])


KEYS = st.sampled_from([*ScenarioFile.model_fields, *Injection.model_fields, *Expect.model_fields])
VALUES = st.recursive(
    st.booleans() | st.integers(-5, 5) | st.floats() | st.sampled_from([*map(str, KINDS), "\0"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@given(st.dictionaries(st.sampled_from(list(ScenarioFile.model_fields)), VALUES, max_size=2))
def test_any_file_is_read_or_refused_in_one_line(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text(tomli_w.dumps(data))
    try:
        assert load_scenarios([str(path)])[0].rings >= 1
    except InputError as error:
        assert len(str(error).splitlines()) == 1
