import math

import control
import numpy as np
import pytest

from tests.plant_models.regenerative_cut import dynamics, growth_per_rev, in_series, mode

ONE = mode(20, 60, 0.05)
MACHINE = in_series(mode(40, 55, 0.02), mode(60, 130, 0.03), ([0.125], [1]))


@pytest.mark.parametrize("zeta", [0.002, 0.05, 0.3])
def test_one_mode_chatters_above_two_c_zeta_one_plus_zeta(zeta):
    one = dynamics(mode(20, 60, zeta), 60)
    expected = 2 * 20 * zeta * (1 + zeta)
    assert one.absolute_limit_n_um() == pytest.approx(expected, rel=1e-3)
    lowest = min(one.limit_n_um(speed) for speed in np.linspace(8, 12, 300))
    assert lowest == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("work_rev_s", [8, 12.5, 20])
@pytest.mark.parametrize(("transfer", "modes_hz"), [(ONE, [60]), (MACHINE, [55, 130])])
def test_nyquist_roots_and_a_time_simulation_agree_on_the_border(transfer, modes_hz, work_rev_s):
    structure = dynamics(transfer, *modes_hz)
    limit = structure.limit_n_um(work_rev_s)
    for share in (0.85, 1.15) if math.isfinite(limit) else (None,):
        cutting = share * limit if share else 40
        grows = bool(share and share > 1)
        simulated = growth_per_rev(transfer, cutting, work_rev_s)
        assert (simulated > 1) == grows
        assert structure.margins(cutting, work_rev_s).stable != grows
        if grows:
            predicted = structure.fastest_wave(cutting, work_rev_s).growth_per_rev
            assert predicted == pytest.approx(simulated, abs=0.005)


def test_the_work_speed_matters():
    one = dynamics(ONE, 60)
    limits = [one.limit_n_um(speed) for speed in np.linspace(15, 30, 100)]
    assert max(limits) > 2 * min(limits)


def test_the_margins_close_at_the_border():
    one = dynamics(ONE, 60)
    margins = one.margins(0.999 * one.limit_n_um(10), 10)
    assert margins.gain == pytest.approx(1.001, abs=1e-4)
    assert margins.phase_deg < 1
    assert margins.distance < 0.02


@pytest.mark.parametrize("cutting", [3, 20, 80])
def test_margins_on_fresh_metal_match_python_control(cutting):
    transfer = in_series(mode(5, 50, 0.05), mode(-200, 110, 0.02))
    ours = dynamics(transfer, 50, 110).margins(cutting, None)
    loop = cutting * control.tf(*transfer)
    gains, phases, distances, *_ = control.stability_margins(loop, returnall=True)
    assert ours.encirclements == (control.feedback(loop).poles().real > 0).sum()
    assert ours.gain == pytest.approx(min(gains), rel=0.01)
    assert ours.phase_deg == pytest.approx(min(abs(phases)), abs=0.3)
    assert ours.distance == pytest.approx(min(distances), rel=0.01)
