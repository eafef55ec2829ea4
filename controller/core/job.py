"""What a strategy has to work with during one cut."""

from controller.config.schema import Config
from controller.core.burn import power_limit_w
from controller.core.estimator import Estimator
from controller.core.health import Health
from controller.core.kalman import clamp
from controller.core.messages import Value

# How far a blank may seem outside the configured spread, through lobes and estimation alone.
BLANK_MARGIN_UM = 8.0
# The power limit has no margin for noise, so it is held a little below.
_POWER_LIMIT_SHARE = 0.965
_UNMEASURED_POWER_SHARE = 0.93
# Power may not show the coolant wedge. A typical share of the rough force.
_UNSEEN_SHARE = 0.007
_PEAK_SHARE = 0.88  # of the trip level


class Job:
    """Its forces are the sensed ones to hold: for the configured force, or the power limit."""

    def __init__(
        self, config: Config, health: Health, estimator: Estimator, size_um: float
    ) -> None:
        self.config, self.health, self.estimator = config, health, estimator
        self.size_um = size_um  # where the surface has to end up
        self.power_limit_w = power_limit_w(config)
        self.force_share = 1.0  # below 1 while vibration calls for a lighter cut
        self.refresh()

    def refresh(self) -> None:
        """Called when the estimator's filter has news, not in every tick."""
        estimator, cycle = self.estimator, self.config.cycle
        start, end = estimator.outlook.true_per_sensed
        done = clamp(estimator.removed_um / self.config.part.stock_um, 0.0, 2.0)
        self.true_per_sensed = Value(
            start.mean + done * (end.mean - start.mean),
            start.sigma + done * (end.sigma - start.sigma),
        )
        self.finish_n = self._sensed_n(cycle.finish_force_n)
        self.rough_n = max(self._sensed_n(self.force_share * cycle.rough_force_n), self.finish_n)
        self._peak_n = _PEAK_SHARE * cycle.trip_force_n / self.true_per_sensed.mean
        ripple_n = estimator.high_spot_um() / estimator.surface.compliance_um_n
        # The mean force at which the ring's highest spot stays clear of the trip level.
        self.ripple_limit_n = max(
            self._peak_n / self._hidden_gain() - ripple_n, 0.25 * self.finish_n
        )

    def _hidden_gain(self) -> float:
        """A wheel that cuts faster than it should may be pressed harder than the power shows."""
        estimator = self.estimator
        if estimator.sensors.has_force:
            return 1.0
        expected = estimator.outlook.priors.rate_um_s
        rate_um_s = estimator.surface.rate_um_s(self.config.cycle.rough_force_n)
        return max(rate_um_s / (expected.mean + expected.sigma), 1.0)

    def _sensed_n(self, true_n: float) -> float:
        sensors = self.estimator.sensors
        watts_per_n = sensors.watts_per_n
        if sensors.has_force:
            watts_per_n = sensors.measured_watts_per_n() or watts_per_n / _UNMEASURED_POWER_SHARE
        else:
            scale = self.true_per_sensed
            unseen_n = min(_UNSEEN_SHARE * self.config.cycle.rough_force_n, 0.05 * true_n)
            true_n = (true_n - unseen_n) / (scale.mean + 0.6 * scale.sigma)
        return min(true_n, _POWER_LIMIT_SHARE * self.power_limit_w / watts_per_n)

    @property
    def stock_left_um(self) -> float:
        """NaN before contact."""
        return self.size_um - self.estimator.surface_um

    def depth_um(self, force_n: float) -> float:
        """What one revolution cuts at this force."""
        return self.estimator.surface.rate_um_s(force_n) * self.estimator.rev_s

    def catch_n(self) -> float:
        """The force that the approach may run into, going by the blanks that could be next."""
        part = self.config.part
        excess_um = self.size_um - self.estimator.position_um - part.stock_um
        if excess_um > part.stock_spread_um + BLANK_MARGIN_UM:
            return self._peak_n  # only an oversize blank, which has stock to spare
        if excess_um < -part.stock_spread_um - BLANK_MARGIN_UM:
            return self.finish_n
        return self.rough_n
