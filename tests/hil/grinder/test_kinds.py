import pytest
from pytest import approx

from controller.config.load import EXAMPLE_PATH, load_config, with_changes
from controller.errors import InputError
from hil.commands.arguments import KIND_NAMES
from hil.grinder.kinds import MACHINE_KINDS, draw_machine
from hil.grinder.plant import Plant
from hil.grinder.traits import draw_traits
from tests.hil.grinder.pendant import EXAMPLE

ORDINARY = [draw_machine(EXAMPLE, "ordinary", seed) for seed in range(400)]


def test_a_stored_seed_still_gives_the_same_machine_and_the_same_ring():
    as_released = {"part": {"held_by": "centres"}, "process": {"profile": {"growth": 3}}}
    plant = Plant(with_changes(EXAMPLE, as_released), 1, own_cycle=True)
    for _ in range(6000):
        plant.advance(0.002)
    (ring,), status = plant.rings, plant.status()
    assert (ring.error_um, ring.ideal_s, ring.peak_force_n) == approx(
        (2.019066142256538, 4.302258229722453, 122.09079981748097), rel=1e-6
    )
    assert (status.position_um, status.power_w, status.force_n) == approx(
        (-299.9820251464844, 1129.451904296875, 4.481919288635254), rel=1e-6
    )


def test_no_kind_and_the_clean_kind_are_the_narrow_draw():
    for kind in (None, "clean"):
        assert draw_machine(EXAMPLE, kind, 3) == (EXAMPLE, draw_traits(EXAMPLE, 3))


def test_the_commands_offer_every_kind():
    assert tuple(MACHINE_KINDS) == KIND_NAMES


@pytest.mark.parametrize("kind", MACHINE_KINDS)
def test_the_owner_writes_in_only_the_data_sheet_lag_and_whether_there_is_a_sensor(kind):
    config, traits = draw_machine(EXAMPLE, kind, 7)
    written = {"power_lag_ms": config.sensors.power_lag_ms, "force_sensor": kind != "drive"}
    assert config == with_changes(EXAMPLE, {"sensors": written})
    assert traits.power_lag_ms == approx(config.sensors.power_lag_ms, rel=0.15)
    power_only = with_changes(EXAMPLE, {"sensors": {"force_sensor": False}})
    assert draw_machine(power_only, kind, 7).traits == traits


def test_a_drive_reports_whole_per_cents_of_its_rating():
    traits = draw_machine(EXAMPLE, "drive", 1).traits
    assert (traits.power_resolution_w, traits.power_noise_w) == approx((75, 0))


@pytest.mark.parametrize(
    ("key", "low", "high"),
    [
        ("scan_ms", 1, 20),
        ("power_lag_ms", 15, 250),
        ("power_period_ms", 2, 50),
        ("power_resolution_w", 2, 75),
        ("power_noise_w", 0, 20),
        ("position_resolution_um", 0.01, 1),
        ("work_slip", 0, 0.1),
        ("slide_lag_ms", 5, 80),
        ("slide_acceleration_mm_s2", 20, 2000),
        ("backlash_um", 0, 5),
        ("stick_slip_um", 0, 2),
        ("blunt_after_dress", 0, 0.6),
        ("hardness_spread", 0.07, 0.2),
        ("force_exponent", 0.6, 1),
        ("gauge_late_parts", 0, 6),
        ("dress_s", 5, 30),
    ],
)
def test_ordinary_machines_fill_each_range(key, low, high):
    values = [getattr(machine.traits, key) for machine in ORDINARY]
    margin = 0.08 * (high - low)
    assert low <= min(values) < low + margin
    assert high - margin < max(values) <= high


def test_ordinary_machines_have_each_habit_in_its_share():
    def share(has):
        return sum(bool(has(machine.traits)) for machine in ORDINARY) / len(ORDINARY)

    assert share(lambda t: t.power_noise_w == t.power_ripple_w == 0) == approx(1 / 4, abs=0.06)
    assert share(lambda t: t.backlash_um) == approx(2 / 3, abs=0.06)
    assert share(lambda t: t.stick_slip_um) == approx(1 / 2, abs=0.06)
    assert share(lambda t: t.encoder_on_motor) == approx(3 / 4, abs=0.06)
    assert share(lambda t: t.blunt_after_dress) == approx(1 / 5, abs=0.06)
    assert share(lambda t: t.gauge_every_parts == 10) == approx(0.15, abs=0.06)
    assert share(lambda t: not t.post_process_gauge) == approx(0.15, abs=0.06)


def test_with_a_kind_the_models_tau_is_only_the_middle_of_the_draw():
    modelled = with_changes(EXAMPLE, {"model": {"tau_s": 1.2}})
    plain, slow = draw_traits(EXAMPLE, 3), draw_machine(modelled, "clean", 3).traits
    doubled = {"cutting_stiffness_n_s_um": 2 * plain.cutting_stiffness_n_s_um}
    assert slow == plain.model_copy(update=doubled)


def test_overrides_have_the_last_word_and_mistakes_are_named():
    assert draw_machine(EXAMPLE, "worn-slide", 1, {"backlash_um": 1}).traits.backlash_um == 1
    with pytest.raises(InputError, match="did you mean backlash_um"):
        draw_machine(EXAMPLE, "drive", 1, {"backlash": 1})
    with pytest.raises(InputError, match="'rusty' is not one of clean, retrofit"):
        draw_machine(EXAMPLE, "rusty", 1)


@pytest.mark.parametrize("job", ["small-ring", "bore", "crank-journal", "large-ring"])
def test_each_example_gives_a_good_ring_on_its_fixed_cycle(job):
    config = load_config(EXAMPLE_PATH.with_name(f"{job}.toml"))
    plant = Plant(config, 2, draw_machine(config, "clean", 2).traits, own_cycle=True)
    while not plant.rings:
        plant.advance(1.0)
    # The machine's own cycle makes no allowance for the wheel's threshold force.
    assert set(plant.rings[0].flaws) <= {"size"}
    spring_um = plant.traits.threshold_force_n / plant.traits.stiffness_n_um
    assert plant.rings[0].error_um == approx(spring_um, abs=config.part.size_tolerance_um)
