import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.commands.arguments import quantity
from controller.config.link import Signal
from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.config.model_file import read_model
from controller.engineering.logger_files.units import seconds_per, unit_in
from controller.errors import InputError
from controller.link.units import unit_factor
from controller.quantities import UNIT_ENDINGS, read_quantity, unit_of

EXAMPLE = EXAMPLE_PATH.read_text(encoding="utf-8")


def changed(config, key, value):
    for name in reversed(key.split(".")):
        value = {name: value}
    return with_changes(config, value)


@pytest.mark.parametrize(
    ("key", "text", "number"),
    [
        ("part.speed_rev_s", "600 RPM", 10),
        ("part.speed_rev_s", "600 1/min", 10),
        ("part.speed_rev_s", "65.973446 m/min", 10),
        ("wheel.speed_m_s", "1 337 U/min", 35.00258),
        ("wheel.speed_m_s", "6500 sfpm", 33.02),
        ("wheel.diameter_mm", '20"', 508),
        ("part.stock_um", "0,310 mm on diameter", 155),
        ("part.stock_um", "Ø0.31mm", 155),
        ("part.stock_um", ".006 Inches (radial)", 152.4),
        ("part.size_tolerance_um", "±5 μm on the diameter", 2.5),
        ("part.roughness_ra_um", "16 µin", 0.4064),
        ("machine.home_um", "−0.6\xa0mm dia.", -300),
        ("machine.max_feed_um_s", "120 mm / min on diameter", 1000),
        ("machine.stiffness_n_um", "6e6 N/m", 6),
        ("cycle.max_cutting_power_w", "2,6kw", 2600),
        ("cycle.max_cutting_power_w", "2.600,0 W", 2600),
        ("cycle.max_cutting_power_w", "2,600.0 W", 2600),
        ("cycle.rough_force_n", "40 lbf", 177.92886),
        ("cycle.max_temperature_c", "932 deg F", 500),
        ("sensors.power_lag_ms", "0.045 sec", 45),
        ("wheel.max_bite_loss", "50 %", 0.5),
        ("process.material.conductivity_w_m_k", "40 W/mK", 40),
    ],
)
def test_a_quantity_is_stored_as_its_number(config, key, text, number):
    stored = changed(config, key, text).model_dump(mode="json")
    for name in key.split("."):
        stored = stored[name]
    assert stored == pytest.approx(number, rel=1e-6)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("cycle.trip_force_n", "1,000 N", 'write "1000 N" or "1 N"'),
        ("cycle.trip_force_n", "2 kW", "no unit of force; it takes N, daN, kN, kgf, lbf"),
        ("cycle.trip_force_n", "1,00,0 N", "is not a number with a unit"),
        ("cycle.trip_force_n", "300 N on diameter", "only for what is measured along the infeed"),
        ("part.diameter_mm", "35 mm on diameter", "only for what is measured along the infeed"),
        ("part.roundness_um", "2 µm on diameter", "only for what is measured along the infeed"),
        ("part.stock_um", "±155 µm", "± is only for"),
        ("part.stock_um", "155 mm", "10000, not 155000.0 µm ('155 mm')"),
        ("wheel.force_ratio", "2,8", "write 2.8"),
        ("part.speed_rev_s", 600, 'did you mean "600 rpm"?'),
        ("wheel.speed_m_s", 2100, 'did you mean "2100 m/min"'),
        ("sensors.power_lag_ms", 0.045, 'did you mean "0.045 s"?'),
        ("part.stock_um", 0.155, 'did you mean part.stock_um = "0.155 mm"?'),
        ("machine.home_um", -0.3, 'did you mean machine.home_um = "-0.3 mm"?'),
        ("part.stock_um", 310, 'did you mean part.stock_um = "310 µm on diameter"?'),
    ],
)
def test_a_refusal_names_the_key_and_what_to_write(config, key, value, message):
    with pytest.raises(InputError) as refusal:
        changed(config, key, value)
    assert key in str(refusal.value)
    assert message in str(refusal.value)


def test_faces_have_no_diameter():
    faces = load_config(EXAMPLE_PATH.with_name("double-disc.toml"))
    with pytest.raises(InputError, match="a double disc grinds faces"):
        changed(faces, "part.stock_um", "0.16 mm on diameter")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("= 2.8", "= 2,8", "wheel.force_ratio must be written 2.8"),
        ("= 180", "= 180 N", 'cycle.rough_force_n must be written "180 N"'),
        ("= 2600", "= 2,600", "cycle.max_cutting_power_w must be written 2600 or 2.6"),
        ("= true", "= True", "sensors.force_sensor must be written true"),
        ('"adaptive"', "adaptive", 'cycle.strategy must be written "adaptive"'),
        ('"adaptive"', "“adaptive”", "cycle.strategy needs straight quotes"),
        ("= 180", "=", "cycle.rough_force_n has no value"),
        ("= 180", "= 180\nrough_force_n = 9", "cycle.rough_force_n is given twice"),
        (
            "[cycle]",
            "[link.status]\npower_w = { address = 3, scale = 0,1, unit = 'kW' }\n[cycle]",
            "link.status.power_w.scale must be written 0.1",
        ),
    ],
)
def test_a_line_that_is_not_toml_is_put_right(tmp_path, old, new, message):
    path = tmp_path / "ring.toml"
    path.write_text(EXAMPLE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=r"line \d+: ") as refusal:
        load_config(path)
    assert message in str(refusal.value)


def test_models_links_logger_files_and_options_share_the_units(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('version = 1\nmodel.tau_s = "600 ms"\npower.idle_w = "0.9 kW"')
    model = read_model(path)
    assert (model.model.tau_s, model.power.idle_w) == (0.6, 900)
    assert unit_factor("feed_um_s", Signal(unit="IPM", diameter=True), 500) == pytest.approx(
        25_400 / 120
    )
    assert (unit_in("feed_m_min"), seconds_per(unit_in("time_in_s"))) == ("m/min", 1)
    assert quantity("rev_s")("600 rpm") == quantity("rev_s")("10") == 10
    assert unit_of("stiffness_w_um") is None


@settings(max_examples=150)
@given(st.data(), st.integers(-(10**7), 10**7), st.sampled_from([1, 2, 4]), st.sampled_from(".,"))
def test_any_spelling_reads_as_the_same_quantity(data, digits, decimals, mark):
    unit = data.draw(st.sampled_from(list(UNIT_ENDINGS.values())))
    symbol = data.draw(st.sampled_from(list(unit.kind.units)))
    gap, case = data.draw(st.sampled_from(["", " ", "\xa0"])), data.draw(st.booleans())
    number = f"{digits / 10**decimals:.{decimals}f}"
    spelled = (symbol.upper() if case else symbol.lower()).replace("/", f"{gap}/{gap}")
    gap = " " if symbol[0].isdigit() else gap
    value = read_quantity(f"{number.replace('.', mark)}{gap}{spelled}", unit)
    assert unit.kind.convert(value, unit.symbol, symbol) == pytest.approx(float(number), abs=1e-6)


@settings(max_examples=150)
@given(st.text("0123456789.,-±e '\nØmµ/in", max_size=12))
def test_any_text_is_read_or_refused_in_one_line(text):
    try:
        value = read_quantity(f"{text} mm", UNIT_ENDINGS["um"], radial=True)
    except ValueError as error:
        assert "\n" not in str(error)
        assert "write" in str(error) or "it takes" in str(error)
    else:
        assert value >= 0 or "-" in text
