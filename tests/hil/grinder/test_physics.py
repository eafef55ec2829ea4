import math
from statistics import fmean

import control
import numpy as np
import pytest

from controller.config.load import with_changes
from controller.contract import Request
from controller.physics import two_mass, wheel_rev_s
from hil.grinder.structure import discretise
from plant_models.removal import removal_loop
from plant_models.stability import Dynamics
from tests.hil.grinder.pendant import EXAMPLE, TICK_S, Pendant


def steady_force_n(pendant, feed_um_s):
    pendant.load().move(-150)
    return fmean(pendant.true_forces(4, target_um=40, feed_um_s=feed_um_s)[-50:])


def test_a_feed_builds_force_as_the_removal_loop_says():
    pendant = Pendant(threshold_force_n=0, slide_lag_ms=0.1).load()
    pendant.move(-165)
    pendant.hold(0.6, target_um=-155, feed_um_s=20)
    forces_n = pendant.true_forces(3, target_um=0, feed_um_s=40)
    # Cut turn by turn, the ring's last half turn acts as one more spring.
    loop = removal_loop(1 / (1 / 6 + 0.05 / 3.6), 3.6)
    expected_n = 40 * control.step_response(loop, np.arange(1500) * TICK_S).outputs
    assert forces_n == pytest.approx(expected_n, abs=2)


def test_below_the_threshold_the_machine_is_a_spring_and_cuts_nothing():
    pendant = Pendant(stiffness_n_um=4.5).load()
    pendant.move(-156)
    assert pendant.true_forces(1, target_um=-153, feed_um_s=20)[-1] == pytest.approx(9, abs=0.01)
    assert pendant.plant.stock_left_um == 155


def test_force_grows_with_a_power_of_the_rate():
    slow_n, fast_n = (steady_force_n(Pendant(force_exponent=0.7), feed) for feed in (20, 40))
    assert (fast_n - 10) / (slow_n - 10) == pytest.approx(2**0.7, rel=0.01)


def test_an_identified_model_is_the_machine():
    model = {"stiffness_n_um": 5.0, "tau_s": 0.4, "threshold_force_n": 8.0}
    pendant = Pendant({"model": model}, plain=False, hardness_spread=0, wheel_life_parts=1e9)
    assert steady_force_n(pendant, 30) == pytest.approx(8 + 5 * 0.4 * 30, rel=0.01)


def test_a_dull_wheel_has_less_bite_twice_the_threshold_and_a_higher_ratio():
    pendant = Pendant(wheel_life_parts=1000, parts_since_dress=1000, bite_loss=0.45).load()
    pendant.move(-156)
    pendant.hold(0.5, target_um=-155 + 19.5 / 6, feed_um_s=20)
    assert pendant.plant.stock_left_um == 155
    pendant.move(-128, 200)
    force_n = fmean(pendant.true_forces(4, target_um=40, feed_um_s=0.55 * 170 / 3.6)[-50:])
    assert force_n == pytest.approx(180, rel=0.01)
    assert pendant.status.power_w - 900 == pytest.approx(force_n * 35 / 3.5, rel=0.01)
    pendant.unload()
    pendant.do(Request.DRESS)
    assert pendant.plant.dresses == [(1001, pytest.approx(0.55, abs=0.001))]
    assert steady_force_n(pendant, 30) == pytest.approx(10 + 3.6 * 30, rel=0.01)


@pytest.mark.parametrize(
    ("traits", "shift_um"),
    [
        ({"wear_um_per_part": 0.3, "parts_since_dress": 10}, 3.0),
        ({"growth_um": 2, "warm_up_s": 1}, -2.0),
    ],
)
def test_wear_and_warmth_move_the_size_until_a_dress_restores_it(traits, shift_um):
    pendant = Pendant(**traits)
    pendant.plant.advance(6)
    before_um = pendant.grind().error_um
    pendant.do(Request.DRESS)
    own_wear_um = traits.get("wear_um_per_part", 0)
    assert before_um - pendant.grind().error_um == pytest.approx(
        shift_um, abs=0.02 + own_wear_um / 9
    )


def test_lobes_wear_down_turn_by_turn():
    def roundness_after(turns):
        pendant = Pendant(ovality_um=2).load()
        pendant.move(-135)
        pendant.hold(turns / 10, target_um=0, feed_um_s=30)
        pendant.hold(0.1, target_um=-300, feed_um_s=100)
        return pendant.unload().roundness_um

    assert roundness_after(2) > 1.5 * roundness_after(8) > 2.25 * roundness_after(16)


def test_a_sudden_retreat_leaves_a_step_on_the_ring():
    pendant = Pendant()
    steady_force_n(pendant, 33)
    ring = pendant.unload()
    assert ring.last_depth_um == pytest.approx(3.3, rel=0.01)
    assert 0.5 * 3.3 < ring.roundness_um < 3.3


def test_run_out_shows_in_the_force_at_the_wheels_speed():
    pendant = Pendant({"process": {"profile": {"runout_um": 0.5}}})
    steady_force_n(pendant, 20)
    forces_n = np.array(pendant.true_forces(2))
    spectrum = np.abs(np.fft.rfft(forces_n - forces_n.mean()))
    assert spectrum.argmax() / 2 == pytest.approx(wheel_rev_s(EXAMPLE), abs=0.5)
    assert forces_n.std() * math.sqrt(2) == pytest.approx(0.5 * 6, rel=0.25)


def test_the_coolant_drags_from_loading_on_and_pushes_before_contact():
    pendant = Pendant(coolant_drag_w=120, wedge_force_n=4, wedge_gap_um=8)
    assert pendant.hold(0.3)[-1].power_w == 900
    assert pendant.load().hold(0.3)[-1].power_w == pytest.approx(1020, abs=0.1)
    pendant.move(-157)
    assert 2 < pendant.hold(0.3)[-1].force_n < 4
    pendant.unload()
    assert pendant.hold(0.5)[-1].power_w == pytest.approx(900, abs=0.1)


@pytest.mark.parametrize("damping_ratio", [0.05, 1])
def test_the_difference_equations_are_the_machine_sampled_by_python_control(damping_ratio):
    machine = two_mass(
        with_changes(EXAMPLE, {"process": {"modes": {"damping_ratio": damping_ratio}}})
    )
    z = np.exp(1j * math.tau * np.array([1, 50, 110, 400]) * 0.0005)
    systems = machine.transmission(), machine.compliance()
    for system, coefficients in zip(systems, discretise(machine, 0.0005), strict=True):
        in_steps = (
            each * 2e3 ** np.arange(len(each))[::-1] for (each,) in (*system.num, *system.den)
        )
        expected = control.sample_system(control.tf(*in_steps), 1, method="foh")(z)
        above, below = np.split(coefficients, [len(coefficients) // 2 + 1])
        assert np.polyval(above, z) / np.polyval([1, *below], z) == pytest.approx(
            expected, rel=1e-4
        )


@pytest.mark.parametrize(("share", "grows"), [(0.7, False), (1.5, True)])
def test_chatter_grows_only_beyond_the_stability_limit(share, grows):
    changes = {"process": {"modes": {"damping_ratio": 0.03, "head_share": 0.4}}}
    machine = two_mass(with_changes(EXAMPLE, changes))
    limit_n_um = Dynamics(machine.compliance(), machine.resonances_hz).limit_n_um(10)
    cutting_stiffness = share * limit_n_um / 10
    pendant = Pendant(changes, cutting_stiffness_n_s_um=cutting_stiffness).load()
    pendant.move(-155, 300)
    pendant.hold(0.8, target_um=40, feed_um_s=40)
    early, late = (np.diff(pendant.true_forces(0.5 + wait_s)[-250:], 2).std() for wait_s in (0, 2))
    assert (late > 1.5 * early) if grows else (late < early / 1.5)


def test_any_steps_of_time_add_up_to_the_same_cut():
    plants = [Pendant(options={"own_cycle": True}).plant for _ in range(2)]
    plants[0].advance(3.0)
    for dt_s in (0.0001, 0.0, 0.0013, 0.0086) * 300:
        plants[1].advance(dt_s)
    assert plants[0].time_s == plants[1].time_s == pytest.approx(3.0)
    assert plants[0].stock_left_um == pytest.approx(plants[1].stock_left_um, abs=0.2)
    assert plants[0].stock_left_um < 140
