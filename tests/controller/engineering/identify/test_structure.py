import numpy as np
import pytest

from controller.engineering.identify import modes
from controller.engineering.identify.estimate import Undetermined
from controller.engineering.identify.structure import fit_structure, two_mass_values
from controller.errors import JobError
from tests.other_machines import Shaken

TRUTH = {
    "stiffness_n_um": 6,
    "head_mass_kg": 120,
    "head_stiffness_n_um": 30,
    "head_damping_n_s_m": 4800,
    "work_mass_kg": 4,
    "work_stiffness_n_um": 15,
    "work_damping_n_s_m": 464.8,
    "contact_stiffness_n_um": 15,
}


def frequencies_hz(fit):
    return [mode["frequency_hz"].value for mode in fit.modes]


@pytest.mark.parametrize("acceleration", [False, True])
@pytest.mark.parametrize("kind", ["taps", "sweep"])
def test_the_two_mass_model_comes_back(kind, acceleration):
    machine = Shaken()
    test = machine.taps(4, 0, acceleration) if kind == "taps" else machine.sweep(0, acceleration)
    fit = fit_structure([test])
    assert frequencies_hz(fit) == pytest.approx(machine.frequencies_hz, rel=0.002)
    assert {name: fit.findings[name].value for name in TRUTH} == pytest.approx(TRUTH, rel=0.04)
    assert isinstance(fit.findings["contact_damping_n_s_m"], Undetermined)  # it has none
    assert fit.modal.unfitted_peak_hz is None
    assert np.interp(308, fit.response.frequency_hz, fit.response.coherence) > 0.95
    assert fit.held_out_error < 0.05 if kind == "taps" else fit.held_out_error is None


def test_one_tap_with_the_sensor_backwards():
    tap = Shaken().taps(1)
    fit = fit_structure([tap._replace(response=-tap.response)])
    assert fit.findings["stiffness_n_um"].value == pytest.approx(6, rel=0.02)
    assert fit.response.coherence is None


@pytest.mark.parametrize("noise", [0, 0.01])
def test_ringing_that_outlasts_the_taps(noise):
    machine = Shaken(bodies=((120.0, 30.0, 0.0024), (4.0, 15.0, 0.0024)), noise=noise)
    fit = fit_structure([machine.taps(5)])
    assert frequencies_hz(fit) == pytest.approx(machine.frequencies_hz, rel=0.002)
    assert fit.findings["head_mass_kg"].value == pytest.approx(120, rel=0.06)


def test_one_body_gives_one_mode_and_no_two_mass_model():
    machine = Shaken(bodies=((120.0, 30.0, 0.04),), spring_n_um=1e9)
    fit = fit_structure([machine.taps(3)])
    assert frequencies_hz(fit) == pytest.approx(machine.frequencies_hz, rel=0.002)
    assert "only one resonance" in fit.findings["work_mass_kg"].reason
    assert two_mass_values(fit) is None


def test_a_third_mode_counts_towards_the_contact():
    machine = Shaken(bodies=(*Shaken().bodies, (5.0, 60.0, 0.02)), spring_n_um=20)
    fit = fit_structure([machine.taps(3)])
    assert frequencies_hz(fit) == pytest.approx(machine.frequencies_hz, rel=0.002)
    assert fit.findings["contact_stiffness_n_um"].value == pytest.approx(15, rel=0.02)


def test_a_peak_that_is_left_out_is_named(monkeypatch):
    monkeypatch.setattr(modes, "_MAX_MODES", 1)
    fit = fit_structure([Shaken().taps(1, acceleration=True)])
    assert frequencies_hz(fit) == pytest.approx([308], rel=0.01)
    assert fit.modal.unfitted_peak_hz == pytest.approx(79.6, abs=1)
    assert any("Hz that was not fitted" in note for note in fit.notes)


def test_a_body_that_hangs_free_has_modes_but_no_stiffness():
    machine = Shaken(bodies=(*Shaken().bodies, (100.0, 1e-4, 0.1)))
    fit = fit_structure([machine.taps(1, acceleration=True)])
    assert frequencies_hz(fit) == pytest.approx(Shaken().frequencies_hz, rel=0.002)
    assert "as if it were free" in fit.findings["stiffness_n_um"].reason


def test_a_response_that_is_only_noise_has_no_modes():
    taps = Shaken().taps(3)
    noise = np.random.default_rng(0).normal(size=len(taps.response))
    with pytest.raises(JobError, match="no resonance"):
        fit_structure([taps._replace(response=noise)])
