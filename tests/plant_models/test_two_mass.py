import math

import control
import numpy as np
import pytest

from plant_models.two_mass import TwoMass, material_damping_n_s_m

MACHINE = TwoMass.typical(
    6.0, damping_ratio=0.05, head_hz=110, work_hz=400, head_share=0.15, work_share=0.10
)


def reach_by_newtons_law(m, s, slide_um, force_n):
    """A balance of forces on each mass and on the contact, in SI units."""
    head = m.head_damping_n_s_m * s + m.head_stiffness_n_um * 1e6
    contact = m.contact_damping_n_s_m * s + m.contact_stiffness_n_um * 1e6
    work = m.work_mass_kg * s**2 + m.work_damping_n_s_m * s + m.work_stiffness_n_um * 1e6
    balance = [
        [m.head_mass_kg * s**2 + head + contact, -contact, 0],
        [contact, -contact, 0],
        [0, 0, work],
    ]
    _, surface_m, work_m = np.linalg.solve(balance, [head * slide_um / 1e6, force_n, force_n])
    return (surface_m - work_m) * 1e6


@pytest.mark.parametrize("hz", [0.1, 30, 110, 121, 400, 2000])
def test_the_interconnection_obeys_newtons_law(hz):
    s = 1j * math.tau * hz
    assert MACHINE.transmission()(s) == pytest.approx(reach_by_newtons_law(MACHINE, s, 1, 0))
    for compliance in (MACHINE.compliance(), MACHINE.dynamics().compliance_um_n):
        assert compliance(s) == pytest.approx(-reach_by_newtons_law(MACHINE, s, 0, 1))


@pytest.mark.parametrize("stiffness_n_um", [4.5, 6.0, 7.5])
def test_it_reduces_to_three_springs_in_series(stiffness_n_um):
    machine = MACHINE.with_stiffness(stiffness_n_um)
    assert machine.stiffness_n_um == pytest.approx(stiffness_n_um)
    assert machine.compliance().dcgain() == pytest.approx(1 / stiffness_n_um)
    assert machine.transmission().dcgain() == pytest.approx(1)


@pytest.mark.parametrize("scale", [1.0, 1.21])
def test_a_stiffer_machine_rings_higher_with_the_same_damping_ratio(scale):
    machine = MACHINE.with_stiffness(6.0 * scale)
    for system, hz in ((machine.transmission(), 110), (machine.gd(), 400)):
        rad_s, ratios, _ = control.damp(system, doprint=False)
        assert rad_s[0] / math.tau == pytest.approx(hz * math.sqrt(scale))
        assert ratios[0] == pytest.approx(0.05)


def test_material_damping_loses_three_percent_of_the_energy_in_a_cycle():
    amplitude_m, rad_s = 1e-6, math.tau * 100
    lost_j = math.pi * material_damping_n_s_m(8.0, 100) * rad_s * amplitude_m**2
    assert lost_j / (0.5 * 8e6 * amplitude_m**2) == pytest.approx(0.03)


def test_systems_wire_up_by_name():
    centre = control.summing_junction(["centre_by_slide_um", "centre_by_contact_um"], "centre_um")
    head = control.interconnect(
        [MACHINE.gk(), MACHINE.ga(), centre], inputs=["slide_um", "contact_um"], outputs="centre_um"
    )
    # At rest the wheel's centre divides the way between slide and contact as its springs do.
    assert head.dcgain().ravel() == pytest.approx([40 / 48, 8 / 48])
