"""How force, removal rate and power go together, on a fresh wheel and on a dull one."""

import math
from dataclasses import dataclass, replace

from controller.analyze.first_guess import load_at_force, plunged_patch
from controller.config.schema import Config
from controller.core.burn import power_limit_w
from controller.physics import nominal_tau_s, nominal_threshold_n
from plant_models.contact_patch import PatchLoad

_TYPICAL_EXPONENT = 0.85
_DULL_THRESHOLD = 2.0
_DULL_FORCE_RATIO = 1.25
_TAU_BOUNDS_S = (0.02, 60.0)


@dataclass(frozen=True, slots=True)
class Cutting:
    """F = F0 + (F_ref − F0)·(rate/rate_ref)^exponent."""

    threshold_n: float
    reference_n: float
    reference_um_s: float
    exponent: float
    watts_per_n: float

    def rate_um_s(self, force_n: float) -> float:
        share = max(force_n - self.threshold_n, 0.0) / (self.reference_n - self.threshold_n)
        return self.reference_um_s * math.pow(share, 1 / self.exponent)

    def force_n(self, rate_um_s: float) -> float:
        share = math.pow(rate_um_s / self.reference_um_s, self.exponent)
        return self.threshold_n + share * (self.reference_n - self.threshold_n)

    def stiffness_n_s_um(self, force_n: float) -> float:
        """kc: the force above the threshold for each µm/s. Its slope is `exponent` times this."""
        rate_um_s = self.rate_um_s(force_n)
        return (force_n - self.threshold_n) / rate_um_s if rate_um_s else math.inf


@dataclass(frozen=True, slots=True)
class Wheel:
    """The wheel at one end of its life, and the forces that the cycle puts on it."""

    cutting: Cutting
    rough_n: float
    finish_n: float


@dataclass(frozen=True, slots=True)
class SetUp:
    config: Config
    grains: PatchLoad | None  # at the rough force
    tau_s: float
    wheels: dict[str, Wheel]  # fresh and dull

    @property
    def cutting_n_s_um(self) -> dict[str, float]:
        """The steepest slope of force over rate that each wheel meets while it cuts."""
        return {
            name: wheel.cutting.exponent
            * max(
                filter(math.isfinite, map(wheel.cutting.stiffness_n_s_um, forces_n)),
                default=wheel.cutting.stiffness_n_s_um(wheel.cutting.reference_n),
            )
            for name, wheel in self.wheels.items()
            for forces_n in [(wheel.rough_n, wheel.finish_n)]
        }


def grain_tau_s(config: Config, grains: PatchLoad) -> float:
    rate_um_s = max(grains.removed_um * config.part.speed_rev_s, 1e-9)
    cutting_n = grains.radial_n - min(nominal_threshold_n(config), 0.4 * grains.radial_n)
    tau_s = cutting_n / (rate_um_s * config.machine.stiffness_n_um)
    return min(max(tau_s, _TAU_BOUNDS_S[0]), _TAU_BOUNDS_S[1])


def set_up(config: Config) -> SetUp:
    """Identified values where the configuration has them, and first guesses where it has not."""
    model, rough_n = config.model, config.cycle.rough_force_n
    grains = load_at_force(config, plunged_patch(config), rough_n)
    tau_s = nominal_tau_s(config)
    if grains and model.tau_s is None:
        tau_s = grain_tau_s(config, grains)
    reference_n = model.reference_force_n or rough_n
    # Even the dull wheel must cut at the reference force.
    threshold_n = min(nominal_threshold_n(config), 0.4 * reference_n)
    fresh = Cutting(
        threshold_n,
        reference_n,
        (reference_n - threshold_n) / (tau_s * config.machine.stiffness_n_um),
        model.force_exponent or _TYPICAL_EXPONENT,
        config.wheel.speed_m_s / config.wheel.force_ratio,
    )
    dull = replace(
        fresh,
        threshold_n=_DULL_THRESHOLD * threshold_n,
        reference_um_s=(1 - config.wheel.max_bite_loss) * fresh.reference_um_s,
        watts_per_n=fresh.watts_per_n / _DULL_FORCE_RATIO,
    )
    return SetUp(
        config, grains, tau_s, {"fresh": _wheel(config, fresh), "dull": _wheel(config, dull)}
    )


def _wheel(config: Config, cutting: Cutting) -> Wheel:
    cycle = config.cycle
    if cycle.strategy == "fixed":
        feeds_um_s = cycle.fixed.rough_feed_um_s, cycle.fixed.finish_feed_um_s
        return Wheel(cutting, *map(cutting.force_n, feeds_um_s))
    most_n = power_limit_w(config) / cutting.watts_per_n
    return Wheel(cutting, min(cycle.rough_force_n, most_n), min(cycle.finish_force_n, most_n))
