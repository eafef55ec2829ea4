"""How force, removal rate and power go together, on a fresh wheel and on a dull one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from controller.config.schema import Config
from controller.engineering.analyze.first_guess import expected_tau_s, load_at_force, plunged_patch
from controller.engineering.analyze.plausible import variants
from controller.engineering.analyze.topic import Trial
from controller.engineering.burn_force import SteadyCut
from controller.heat_limit import BurnLimit, power_limit_w
from controller.physics import nominal_threshold_n
from plant_models.contact_patch import PatchLoad
from plant_models.removal import RemovalLaw

_TYPICAL_EXPONENT = 0.85
_GUESS_FACTOR = 2.0  # how far off the grain model's τ may be
_DULL_THRESHOLD = 2.0
_DULL_FORCE_RATIO = 1.25
_SLICES = 8  # of each stage


@dataclass(frozen=True, slots=True)
class Wheel:
    """The wheel at one end of its life, and the forces that the cycle puts on it."""

    law: RemovalLaw
    watts_per_n: float
    work_rev_s: float
    recipe_n: tuple[float, float]  # rough and finish, before the burn limit
    rough_n: float  # as each stage begins
    finish_n: float

    @property
    def cut(self) -> SteadyCut:
        return SteadyCut(self.law, self.watts_per_n, self.work_rev_s)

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
    burn: BurnLimit

    @property
    def holds_burn_limit(self) -> bool:
        return _holds_burn_limit(self.config)

    def held_n(self, wheel: Wheel, force_n: float, stock_um: float) -> float:
        """This force, or less for the burn limit with this much stock left."""
        if self.holds_burn_limit:
            return wheel.cut.unburnt_n(self.burn, force_n, stock_um)
        return force_n

    def slices(self, wheel: Wheel) -> Iterator[tuple[float, float]]:
        """A ring of mean stock, ground at the held forces: µm, and at how many µm/s."""
        stock_um, finish_um = self.config.part.stock_um, self.config.cycle.finish_stock_um
        for force_n, from_um, to_um in (
            (wheel.rough_n, stock_um, finish_um),
            (wheel.finish_n, finish_um, 0.0),
        ):
            slice_um = (from_um - to_um) / _SLICES
            for done in range(_SLICES):
                held_n = self.held_n(wheel, force_n, from_um - (done + 0.5) * slice_um)
                yield slice_um, wheel.law.rate_um_s(held_n)

    def wheel_tau_s(self, wheel: Wheel) -> float:
        return wheel.stiffness_n_s_um(wheel.rough_n) / self.config.machine.stiffness_n_um

    def each(self, figure: Callable[[Wheel], float]) -> dict[str, float]:
        return {name: figure(wheel) for name, wheel in self.wheels.items()}

    def under(self, config: Config) -> "SetUp":
        """Another configuration, with the same τ."""
        return _with_tau(config, self.grains, self.tau_s)

    def trials(self, inputs: tuple[str, ...], fails: Callable[["SetUp"], bool]) -> Iterator[Trial]:
        """`fails` for each of these inputs that is assumed, at both ends of what is plausible."""
        for key, value, config in variants(self.config, inputs):
            yield Trial(key, value, fails(self.under(config)))
        if "model.tau_s" in inputs and self.config.model.tau_s is None:
            for tau_s in (self.tau_s / _GUESS_FACTOR, self.tau_s * _GUESS_FACTOR):
                yield Trial("model.tau_s", tau_s, fails(_with_tau(self.config, self.grains, tau_s)))


def set_up(config: Config) -> SetUp:
    """Identified values where the configuration has them, and first guesses where it has not."""
    grains = load_at_force(config, plunged_patch(config), config.cycle.rough_force_n)
    return _with_tau(config, grains, expected_tau_s(config, grains))


def _with_tau(config: Config, grains: PatchLoad | None, tau_s: float) -> SetUp:
    model, rough_n = config.model, config.cycle.rough_force_n
    reference_n = model.reference_force_n or rough_n
    # Even the dull wheel must cut at the reference force.
    threshold_n = min(nominal_threshold_n(config), 0.4 * reference_n)
    # A τ that comes without an exponent was fitted to a straight line.
    exponent = model.force_exponent or (1.0 if model.tau_s else _TYPICAL_EXPONENT)
    fresh = RemovalLaw(threshold_n, exponent, reference_n, tau_s * config.machine.stiffness_n_um)
    dull_n = _DULL_THRESHOLD * threshold_n
    dull_um_s = (1 - config.wheel.max_bite_loss) * fresh.rate_um_s(reference_n)
    dull = RemovalLaw(dull_n, exponent, reference_n, (reference_n - dull_n) / dull_um_s)
    burn = BurnLimit(config)
    wheels = {
        "fresh": _wheel(config, burn, fresh, 1.0),
        "dull": _wheel(config, burn, dull, _DULL_FORCE_RATIO),
    }
    return SetUp(config, grains, tau_s, wheels, burn)


def _holds_burn_limit(config: Config) -> bool:
    return config.cycle.watch_burn and config.cycle.strategy not in ("fixed", "monitor")


def _wheel(config: Config, burn: BurnLimit, law: RemovalLaw, ratio_over_fresh: float) -> Wheel:
    cycle = config.cycle
    watts_per_n = config.wheel.speed_m_s / (ratio_over_fresh * config.wheel.force_ratio)
    cut = SteadyCut(law, watts_per_n, config.part.speed_rev_s)
    if cycle.strategy == "fixed":
        rough_n = _force_n(law, cycle.fixed.rough_feed_um_s)
        finish_n = _force_n(law, cycle.fixed.finish_feed_um_s)
    else:
        most_n = power_limit_w(config) / watts_per_n
        rough_n, finish_n = min(cycle.rough_force_n, most_n), min(cycle.finish_force_n, most_n)
    recipe_n = rough_n, finish_n
    if _holds_burn_limit(config):
        rough_n = cut.unburnt_n(burn, rough_n, config.part.stock_um)
        finish_n = cut.unburnt_n(burn, finish_n, cycle.finish_stock_um)
    return Wheel(law, watts_per_n, cut.work_rev_s, recipe_n, rough_n, finish_n)


def _force_n(law: RemovalLaw, rate_um_s: float) -> float:
    share = math.pow(rate_um_s / law.rate_um_s(law.reference_force_n), law.exponent)
    return law.threshold_force_n + share * (law.reference_force_n - law.threshold_force_n)
