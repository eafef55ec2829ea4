"""What a strategy has to work with during one cut."""

from dataclasses import dataclass

from controller.config.schema import Config
from controller.core.estimator import Estimator
from controller.core.health import Health
from controller.core.kalman import clamp
from controller.core.messages import Value

# The power limit has no margin for noise, so it is held a little below.
_POWER_LIMIT_SHARE = 0.965
_UNMEASURED_POWER_SHARE = 0.93
# Power does not show the coolant wedge. A typical share of the rough force.
_UNSEEN_SHARE = 0.014
_PEAK_SHARE = 0.88  # of the trip level
# How far a blank may seem outside the configured spread, through lobes and estimation alone.
BLANK_MARGIN_UM = 8.0


@dataclass(slots=True)
class Job:
    config: Config
    health: Health
    estimator: Estimator
    power_limit_w: float
    size_um: float  # where the surface has to end up
    force_share: float = 1.0  # below 1 while vibration calls for a lighter cut

    @property
    def stock_left_um(self) -> float:
        return self.size_um - self.estimator.surface_um()

    @property
    def true_per_sensed(self) -> Value:
        start, end = self.estimator.outlook.true_per_sensed
        done = clamp(self.estimator.removed_um / self.config.part.stock_um, 0.0, 2.0)
        return Value(
            start.mean + done * (end.mean - start.mean),
            start.sigma + done * (end.sigma - start.sigma),
        )

    def sensed_n(self, true_n: float) -> float:
        """The sensed force to hold for this true one, or for the power limit if that is lower."""
        estimator = self.estimator
        if self.config.sensors.force_sensor:
            watts_per_n = estimator.measured_watts_per_n or (
                estimator.watts_per_n / _UNMEASURED_POWER_SHARE
            )
        else:
            scale, watts_per_n = self.true_per_sensed, estimator.watts_per_n
            unseen_n = _UNSEEN_SHARE * self.config.cycle.rough_force_n
            true_n = (true_n - unseen_n) / (scale.mean + scale.sigma)
        return min(true_n, _POWER_LIMIT_SHARE * self.power_limit_w / watts_per_n)

    @property
    def rough_n(self) -> float:
        cycle = self.config.cycle
        return self.sensed_n(max(self.force_share * cycle.rough_force_n, cycle.finish_force_n))

    @property
    def finish_n(self) -> float:
        return self.sensed_n(self.config.cycle.finish_force_n)

    def depth_um(self, force_n: float) -> float:
        """What one revolution cuts at this force."""
        return self.estimator.surface.rate_um_s(force_n) * self.estimator.rev_s

    @property
    def catch_n(self) -> float:
        """The force that the approach may run into: less once only an undersize blank is left."""
        part = self.config.part
        stock_um = self.size_um - self.estimator.primary.sighting.position_um
        undersize = stock_um < part.stock_um - part.stock_spread_um - BLANK_MARGIN_UM
        return self.finish_n if undersize else self.rough_n

    @property
    def ripple_limit_n(self) -> float:
        """The mean force at which the ring's highest spot stays clear of the trip level."""
        estimator = self.estimator
        peak_n = _PEAK_SHARE * self.config.cycle.trip_force_n / self.true_per_sensed.mean
        ripple_n = estimator.high_spot_um / estimator.surface.compliance_um_n
        return max(peak_n - ripple_n, 0.25 * self.finish_n)
