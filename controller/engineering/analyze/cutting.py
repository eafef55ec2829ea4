"""How force, removal rate and power go together, on a fresh wheel and on a dull one."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from controller.config.schema import Config
from controller.engineering.analyze.first_guess import expected_tau_s, load_at_force, plunged_patch
from controller.heat_limit import power_limit_w
from controller.physics import nominal_threshold_n
from plant_models.contact_patch import PatchLoad
from plant_models.removal import RemovalLaw

_TYPICAL_EXPONENT = 0.85
_DULL_THRESHOLD = 2.0
_DULL_FORCE_RATIO = 1.25


@dataclass(frozen=True, slots=True)
class Wheel:
    """The wheel at one end of its life, and the forces that the cycle puts on it."""

    law: RemovalLaw
    watts_per_n: float
    rough_n: float
    finish_n: float

    def stiffness_n_s_um(self, force_n: float) -> float:
        """kc: the force above the threshold for each µm/s."""
        rate_um_s = self.law.rate_um_s(force_n)
        return (force_n - self.law.threshold_force_n) / rate_um_s if rate_um_s else math.inf

    @property
    def steepest_n_s_um(self) -> float:
        """The greatest slope of force over rate that it meets while it cuts."""
        secants = filter(math.isfinite, map(self.stiffness_n_s_um, (self.rough_n, self.finish_n)))
        return self.law.exponent * max(secants, default=self.law.cutting_stiffness_n_s_um)


@dataclass(frozen=True, slots=True)
class SetUp:
    config: Config
    grains: PatchLoad | None  # at the rough force
    tau_s: float
    wheels: dict[str, Wheel]  # fresh and dull

    def each(self, figure: Callable[[Wheel], float]) -> dict[str, float]:
        return {name: figure(wheel) for name, wheel in self.wheels.items()}


def set_up(config: Config) -> SetUp:
    """Identified values where the configuration has them, and first guesses where it has not."""
    model, rough_n = config.model, config.cycle.rough_force_n
    grains = load_at_force(config, plunged_patch(config), rough_n)
    tau_s = expected_tau_s(config, grains)
    reference_n = model.reference_force_n or rough_n
    # Even the dull wheel must cut at the reference force.
    threshold_n = min(nominal_threshold_n(config), 0.4 * reference_n)
    # A τ that comes without an exponent was fitted to a straight line.
    exponent = model.force_exponent or (1.0 if model.tau_s else _TYPICAL_EXPONENT)
    fresh = RemovalLaw(threshold_n, exponent, reference_n, tau_s * config.machine.stiffness_n_um)
    dull_n = _DULL_THRESHOLD * threshold_n
    dull_um_s = (1 - config.wheel.max_bite_loss) * fresh.rate_um_s(reference_n)
    dull = RemovalLaw(dull_n, exponent, reference_n, (reference_n - dull_n) / dull_um_s)
    wheels = {"fresh": _wheel(config, fresh, 1.0), "dull": _wheel(config, dull, _DULL_FORCE_RATIO)}
    return SetUp(config, grains, tau_s, wheels)


def _wheel(config: Config, law: RemovalLaw, ratio_over_fresh: float) -> Wheel:
    cycle = config.cycle
    watts_per_n = config.wheel.speed_m_s / (ratio_over_fresh * config.wheel.force_ratio)
    if cycle.strategy == "fixed":
        feeds_um_s = cycle.fixed.rough_feed_um_s, cycle.fixed.finish_feed_um_s
        return Wheel(law, watts_per_n, *(_force_n(law, feed_um_s) for feed_um_s in feeds_um_s))
    most_n = power_limit_w(config) / watts_per_n
    return Wheel(
        law, watts_per_n, min(cycle.rough_force_n, most_n), min(cycle.finish_force_n, most_n)
    )


def _force_n(law: RemovalLaw, rate_um_s: float) -> float:
    share = math.pow(rate_um_s / law.rate_um_s(law.reference_force_n), law.exponent)
    return law.threshold_force_n + share * (law.reference_force_n - law.threshold_force_n)
