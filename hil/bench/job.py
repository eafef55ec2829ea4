"""How large a job is, in the measures that a scenario's formulas may use."""

from dataclasses import dataclass

from controller.config.schema import Config
from controller.core.sensing.link_clock import LinkLimits
from controller.heat_limit import BurnLimit
from controller.physics import (
    nominal_tau_s,
    nominal_threshold_n,
    plunge_heat,
    roughness,
    wheel_rev_s,
)
from plant_models.transducer import cutting_power_w


@dataclass(frozen=True)
class Job:
    """Nominal values, for a mean blank and a freshly dressed wheel."""

    config: Config

    @property
    def tau_s(self) -> float:
        return nominal_tau_s(self.config)

    @property
    def revolution_s(self) -> float:
        return 1 / self.config.part.speed_rev_s

    @property
    def wheel_rev_s(self) -> float:
        return wheel_rev_s(self.config)

    @property
    def settling_s(self) -> float:
        """What no cycle escapes: a revolution or so at contact, at each change and at the end."""
        return self.tau_s + 4 * self.revolution_s

    @property
    def clearance_um(self) -> float:
        return -self.config.machine.home_um - self.config.part.stock_um

    @property
    def rough_s(self) -> float:
        stock_um = max(self.config.part.stock_um - self.config.cycle.finish_stock_um, 0.0)
        return stock_um / self._rate_um_s(self.config.cycle.rough_force_n)

    @property
    def finish_s(self) -> float:
        cycle = self.config.cycle
        return cycle.finish_stock_um / self._rate_um_s(cycle.finish_force_n)

    @property
    def ideal_s(self) -> float:
        gap_s = self.clearance_um / self.config.machine.max_feed_um_s
        return gap_s + self.rough_s + self.finish_s + self.revolution_s

    @property
    def rough_power_w(self) -> float:
        cycle, wheel = self.config.cycle, self.config.wheel
        power_w = cycle.rough_force_n * wheel.speed_m_s / wheel.force_ratio
        return min(power_w, cycle.max_cutting_power_w)

    @property
    def rough_surface_c(self) -> float:
        force_n = self.config.cycle.rough_force_n
        depth_um = self._rate_um_s(force_n) * self.revolution_s
        return plunge_heat(self.config).surface_c(self.rough_power_w, force_n, depth_um)

    @property
    def finish_heat_share(self) -> float:
        """Finishing's heat over that which just harms the surface."""
        cycle, wheel = self.config.cycle, self.config.wheel
        power_w = cutting_power_w(cycle.finish_force_n, wheel.speed_m_s, wheel.force_ratio)
        depth_um = self._rate_um_s(cycle.finish_force_n) * self.revolution_s
        return BurnLimit(self.config).share(0.0, power_w, cycle.finish_force_n, depth_um)

    @property
    def finish_ra_um(self) -> float:
        depth_um = self._rate_um_s(self.config.cycle.finish_force_n) * self.revolution_s
        return roughness(self.config).steady_um(depth_um, 0.0)

    @property
    def late_ms(self) -> float:
        assist = self.config.assist if self.config.machine.interface == "assist" else None
        limits = LinkLimits.assisting(assist.watchdog_ms / 1e3) if assist else LinkLimits()
        return 1e3 * limits.late_s

    def _rate_um_s(self, force_n: float) -> float:
        cutting_n = max(force_n - nominal_threshold_n(self.config), 0.1 * force_n)
        return cutting_n / (self.tau_s * self.config.machine.stiffness_n_um)


MEASURES = [name for name, member in vars(Job).items() if isinstance(member, property)]
