"""Recordings from formulas of their own, so that identification is not tested only on ours."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from controller.engineering.identify.channels import Excitation
from controller.engineering.identify.cuts import find_strokes
from controller.engineering.identify.cycles import fit_cycles, screen
from controller.engineering.identify.machine import fit_machine
from controller.engineering.identify.trace import Trace


def identified(*traces, config=None):
    """The fit to these traces; None if they hold no cut."""
    strokes = [stroke for trace in traces for stroke in find_strokes(trace)]
    cycles = fit_cycles(screen([stroke.cut for stroke in strokes if stroke.cut]))
    return fit_machine(cycles, strokes, config) if cycles else None


@dataclass(frozen=True)
class SimpleGrinder:
    """A spring and a straight removal law, with no turning ring, on a fixed cycle."""

    stiffness_n_um: float = 5.0
    tau_s: float = 0.7
    threshold_n: float = 12.0
    watts_per_newton: float = 11.0
    lag_s: float = 0.06
    idle_w: float = 1200.0
    coolant_w: float = 150.0
    feeds_um_s: tuple = (40.0, 10.0)
    dwell_s: float = 1.5
    stock_um: float = 150.0
    tau_growth: float = 0.0  # per ring
    dress_every: int = 1000
    noise: float = 1.0
    rate_hz: float = 200.0

    def record(self, rings, seed=0):
        """A trace with force and power, and the time of each contact."""
        rng = np.random.default_rng(seed)
        slide, wet = self._cycle()
        forces, contacts_s = [], []
        for ring in range(rings):
            surface = -self.stock_um + rng.uniform(-15, 15)
            contacts_s.append((ring * len(slide) + np.argmax(slide > surface)) / self.rate_hz)
            tau_s = self.tau_s * (1 + self.tau_growth * (ring % self.dress_every))
            forces.append(self._cut(slide, surface, tau_s))
        force = np.concatenate(forces)
        load = self.watts_per_newton * force + self.coolant_w * np.tile(wet, rings)
        keep = np.exp(-1 / (self.rate_hz * self.lag_s))
        power = self.idle_w + signal.lfilter([(1 - keep) / 2] * 2, [1, -keep], load)
        noise = self.noise * rng.normal(size=(3, len(force)))
        position = np.tile(slide, rings) + 0.05 * noise[0]
        trace = Trace(
            "simple", 1 / self.rate_hz, position, power + 15 * noise[1], force + 4 + 2 * noise[2]
        )
        return trace, contacts_s

    def _cycle(self):
        rough, finish = self.feeds_um_s
        places = [-400, -400, -180, -30, 0, 0, -400, -400]
        times = np.cumsum([0, 1.2, 0.2, 150 / rough, 30 / finish, self.dwell_s, 0.3, 0.6])
        time_s = np.arange(0, times[-1], 1 / self.rate_hz)
        return np.interp(time_s, times, places), (time_s > 0.7) & (time_s < times[-2])

    def _cut(self, slide, surface, tau_s):
        share = 1 - np.exp(-1 / (self.rate_hz * tau_s))
        dead_um, force = self.threshold_n / self.stiffness_n_um, []
        for now, then in zip(slide.tolist(), [*slide[1:].tolist(), slide[-1]], strict=True):
            force.append(self.stiffness_n_um * max(now - surface, 0))
            surface += share * max((now + then) / 2 - surface - dead_um, 0)
        return np.array(force)


@dataclass(frozen=True)
class Shaken:
    """Masses on springs, in series with a bare spring, integrated in time."""

    bodies: tuple = ((120.0, 30.0, 0.04), (4.0, 15.0, 0.03))  # kg, N/µm, damping ratio
    spring_n_um: float = 15.0
    rate_hz: float = 5000.0
    noise: float = 0.01

    @property
    def frequencies_hz(self):
        return sorted(np.sqrt(1e6 * k / m) / (2 * np.pi) for m, k, _ in self.bodies)

    def taps(self, count, seed=0, acceleration=False):
        rng = np.random.default_rng(seed)
        time_s = self._fine_time(0.2 + 0.8 * count)
        force = sum(
            rng.uniform(200, 500) * np.exp(-(((time_s - at) / 4e-4) ** 2))
            for at in 0.1 + 0.8 * np.arange(count) + rng.uniform(0, 0.05, count)
        )
        return self._respond(force, rng, acceleration)

    def sweep(self, seed=0, acceleration=False):
        time_s = self._fine_time(6)
        force = 50 * signal.chirp(time_s, 10, 6, 700) * signal.windows.tukey(len(time_s), 0.02)
        return self._respond(force, np.random.default_rng(seed), acceleration)

    def _fine_time(self, seconds):
        return np.arange(0, seconds, 1 / (8 * self.rate_hz))

    def _respond(self, force, rng, acceleration):
        fine_hz = 8 * self.rate_hz
        moved = force / self.spring_n_um
        for mass, stiffness, ratio in self.bodies:
            spring = 1e6 * stiffness
            body = [mass, 2 * ratio * np.sqrt(spring * mass), spring]
            moved = moved + signal.lfilter(*signal.bilinear([1e6], body, fine_hz), force)
        if acceleration:
            moved = np.r_[0, np.diff(moved, 2), 0] * fine_hz**2
        force, moved = (
            values[::8] + self.noise * values.std() * rng.normal(size=len(values[::8]))
            for values in (force, moved)
        )
        return Excitation(1 / self.rate_hz, force, moved, acceleration)
