"""What the guard and the PLC are told about the cut in progress."""

import math

from controller.config.schema import Config
from controller.contract import WATCHDOG_S
from controller.core.estimation.estimate import CutEstimate
from controller.core.estimation.load_signal import LoadPoint
from controller.core.learning.machine import Forecast
from controller.core.planning import guard
from controller.core.planning.plan import Plan

_GUARD_SHARE = 0.94  # of the trip level; the rest is for noise and run-out
_STIFFNESS_SIGMAS = 1.6
_TRIP_OVER_POWER_LIMIT = 1.25
_LOBES_UM = 2.0


def trip_levels(
    config: Config, estimate: CutEstimate, zero_n: float, zero_w: float
) -> tuple[float, float]:
    """Raw force and raw power. Without a force sensor, power stands in for the force trip."""
    trip_n = config.cycle.trip_force_n
    trip_w = trip_n * estimate.watts_per_n / estimate.true_per_sensed.mean
    if config.sensors.force_sensor:
        trip_n += zero_n
        trip_w = max(trip_w, _TRIP_OVER_POWER_LIMIT * config.cycle.max_cutting_power_w)
    # A level of 0 would turn the trip off.
    return max(trip_n, 1.0), max(zero_w + trip_w, 1.0)


class Guard:
    def __init__(self, config: Config, forecast: Forecast, estimate: CutEstimate) -> None:
        self._config, self._expected_rate = config, forecast.priors.rate_um_s
        self._touched = False
        self._unseen_removed_um = 0.0
        self._refresh(estimate)

    def permit(self, plan: Plan, estimate: CutEstimate) -> Plan:
        if plan.move is None:
            return plan
        if estimate.updated or estimate.size_um != self._size_um:
            self._refresh(estimate)
        limits = self._limits(estimate)
        move = guard.permit(plan.move, estimate.slide.position_um, limits, self._config.machine)
        return plan if move is plan.move else Plan(plan.stage, move, plan.targets, plan.seen_lag_s)

    def _refresh(self, estimate: CutEstimate) -> None:
        cycle, part, law = self._config.cycle, self._config.part, estimate.law
        self._force_n = _GUARD_SHARE * cycle.trip_force_n / estimate.true_per_sensed.mean
        doubt_um_n = _STIFFNESS_SIGMAS * law.compliance_sigma_um_n
        self._stiffness_n_um = 1 / max(law.compliance_um_n - doubt_um_n, 0.5 * law.compliance_um_n)
        self._ground_share = -math.expm1(-(WATCHDOG_S + estimate.slide.lag_s) / law.quickest_tau_s)
        self._size_um = estimate.size_um
        self._largest_um = estimate.size_um - part.stock_um - part.stock_spread_um - _LOBES_UM

    def _limits(self, estimate: CutEstimate) -> guard.Limits:
        in_air = estimate.contact_s is None
        # A second point holds the slide back if the first sensor reads too little, or noise.
        if not self._config.sensors.force_sensor:
            second = LoadPoint(self._highest_possible_um(estimate), 0.0)
        elif in_air and estimate.power.point.position_um < self._largest_um:
            second = LoadPoint(self._largest_um, 0.0)
        else:
            second = estimate.power.point
        # In the air nothing says that the ring is not right in front of the wheel.
        surface_um, share = (
            (estimate.size_um, 1.0) if in_air else (estimate.surface_um, self._ground_share)
        )
        undersize_um = estimate.size_um + self._config.part.size_tolerance_um
        points = estimate.primary.point, second
        return guard.Limits(
            points, self._force_n, self._stiffness_n_um, surface_um, undersize_um, share
        )

    def _highest_possible_um(self, estimate: CutEstimate) -> float:
        """The surface under the wheel, supposing the worst of the only sensor.

        That is the largest blank until there is contact, and then a surface as high as the first
        touch. Either is ground off, though slowly, whether the sensor shows it or not.
        """
        law, half_rev_s, rate = estimate.law, 0.5 * estimate.rev_s, self._expected_rate
        if estimate.seated_s is not None:
            spot_um = estimate.surface_um + half_rev_s * estimate.rate_um_s
            return spot_um - estimate.roundness.unproven_um
        if self._touched != (estimate.contact_s is not None):
            self._touched, self._unseen_removed_um = not self._touched, 0.0
        blank_um = estimate.first_touch_um - _LOBES_UM if self._touched else self._largest_um
        slowest_um_s = law.rate_um_s(self._force_n) * math.exp(-1.5 * rate.sigma / rate.mean)
        if estimate.slide.position_um > blank_um + 0.6 * self._force_n * law.compliance_um_n:
            self._unseen_removed_um += slowest_um_s * estimate.step_s
        return blank_um + self._unseen_removed_um + half_rev_s * slowest_um_s
