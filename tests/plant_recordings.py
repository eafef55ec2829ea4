"""What a logger would record on the simulated grinder, and the truth to hold a fit against."""

import numpy as np
from scipy import signal

from controller.engineering.identify.channels import Excitation
from controller.engineering.identify.trace import Trace
from controller.physics import two_mass
from hil.grinder.wheel import Wheel
from hil.lockstep import Lockstep

SIGNALS = ("position_um", "power_w", "force_n", "work_speed_rev_s", "wheel_speed_m_s")
SIGNALS += ("parts_since_dress",)


def trace_of(statuses, period_s):
    columns = {name: np.array([getattr(s, name) for s in statuses], float) for name in SIGNALS}
    return Trace("plant", period_s, **columns)


def own_cycle(plant, rings, period_s=0.002):
    """The fixed program of a plant that was made with `own_cycle`."""
    statuses, until = [], len(plant.rings) + rings
    while len(plant.rings) < until:
        plant.advance(period_s)
        statuses.append(plant.status())
    return trace_of(statuses, period_s)


def controlled(plant, rings):
    """The controller's cycles, with the strategy of the plant's configuration."""
    statuses, lockstep = [], Lockstep(plant)
    while len(plant.rings) < rings:
        assert plant.time_s < 60 * rings, "production has stopped"
        lockstep.tick()
        statuses.append(plant.status())
    return trace_of(statuses, plant.config.cycle.period_ms / 1000)


def true_values(plant, fit):
    """Means over the fitted rings, for blanks of average hardness."""
    traits = plant.traits
    wheel = Wheel(plant.config, traits, np.random.default_rng(0))
    rings = []
    for age in fit.history.age:
        law, watts_per_n = wheel.law(age + 0.5, hardness=1), wheel.watts_per_n(age + 0.5)
        force_n = fit.reference if fit.has_force else fit.reference / watts_per_n
        cutting_stiffness = (force_n - law.threshold_force_n) / law.rate_um_s(force_n)
        rings.append(
            {
                "tau_s": cutting_stiffness / traits.stiffness_n_um,
                "stiffness_n_um": traits.stiffness_n_um,
                "force_exponent": traits.force_exponent,
                "threshold_force_n": law.threshold_force_n,
                "force_ratio": plant.config.wheel.speed_m_s / watts_per_n,
                "power_stiffness_w_um": traits.stiffness_n_um * watts_per_n,
                "power_lag_ms": traits.power_lag_ms,
            }
        )
    return {name: np.mean([ring[name] for ring in rings]) for name in rings[0]}


def tapped(plant, seed, taps=5, rate_hz=5000, noise=0.02):
    """Hammer blows on the plant's structure, seen by an accelerometer; and that structure."""
    structure, rng = (
        two_mass(plant.config, plant.traits.stiffness_n_um),
        np.random.default_rng(seed),
    )
    fine_hz = 8 * rate_hz
    time_s = np.arange(0, 0.1 + 0.5 * taps, 1 / fine_hz)
    blows_s = 0.05 + 0.5 * np.arange(taps) + rng.uniform(0, 0.02, taps)
    force = sum(rng.uniform(200, 500) * np.exp(-(((time_s - at) / 4e-4) ** 2)) for at in blows_s)
    hz = np.fft.rfftfreq(len(force), 1 / fine_hz)
    compliance = structure.compliance()
    _, gain = signal.freqs(compliance.num[0][0], compliance.den[0][0], 2 * np.pi * hz)
    moved = np.fft.irfft(np.fft.rfft(force) * gain * -((2 * np.pi * hz) ** 2), len(force))
    force, moved = (v[::8] + noise * v.std() * rng.normal(size=len(v[::8])) for v in (force, moved))
    return Excitation(1 / rate_hz, force, moved, True), structure
