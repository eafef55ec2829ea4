"""What the guard and the PLC are told about the cut in progress."""

import math

from controller.config.schema import Config
from controller.contract import WATCHDOG_S
from controller.core.estimation.estimate import CutEstimate, Sensed, Turn
from controller.core.estimation.load_signal import LoadPoint
from controller.core.estimation.loads import Zeros
from controller.core.learning.machine import Forecast
from controller.core.planning import guard
from controller.core.planning.targets import Plan

_GUARD_SHARE = 0.94  # of the trip level; the rest is for noise and run-out
_STIFFNESS_SIGMAS = 1.6
_TRIP_OVER_POWER_LIMIT = 1.25
_LOBES_UM = 2.0
_SLOWEST_SHARE = 0.47  # of the expected removal rate, however unsure that is
_CERTAIN_REMOVAL_SHARE = 0.7


def trip_levels(config: Config, turn: Turn, zeros: Zeros) -> tuple[float, float]:
    """Raw force and raw power. Without a force sensor, power stands in for the force trip."""
    trip_n = config.cycle.trip_force_n
    trip_w = trip_n * turn.watts_per_n / turn.true_per_sensed.mean
    if zeros.force:
        trip_n += zeros.force.level
        trip_w = max(trip_w, _TRIP_OVER_POWER_LIMIT * config.cycle.max_cutting_power_w)
    # A level of 0 would turn the trip off.
    return max(trip_n, 1.0), max(zeros.power.level + trip_w, 1.0)


class Guard:
    def __init__(self, config: Config, forecast: Forecast, estimate: CutEstimate) -> None:
        self._config, rate = config, forecast.priors.rate_um_s
        self._touched = False
        self._unseen_removed_um = 0.0
        self._refresh(estimate)
        slowest = max(math.exp(-1.5 * rate.sigma / rate.mean), _SLOWEST_SHARE)
        self._slowest_um_s = slowest * estimate.turn.law.rate_um_s(self._force_n)

    def permit(self, plan: Plan, estimate: CutEstimate) -> Plan:
        if plan.move is None:
            return plan
        limits = self._limits(estimate)
        move = guard.permit(plan.move, estimate.slide.position_um, limits, self._config.machine)
        return plan if move is plan.move else plan._replace(move=move)

    def _refresh(self, estimate: CutEstimate) -> None:
        turn, law = estimate.turn, estimate.turn.law
        self._force_n = _GUARD_SHARE * self._config.cycle.trip_force_n / turn.true_per_sensed.mean
        self._stiffness_n_um = 1 / law.least_compliance_um_n(_STIFFNESS_SIGMAS)
        self._ground_share = -math.expm1(-(WATCHDOG_S + estimate.slide.lag_s) / law.quickest_tau_s)
        certain = _CERTAIN_REMOVAL_SHARE * math.exp(-1.5 * law.rate_sigma)
        self._certain_um_s = certain * law.rate_um_s(turn.mean_force_n)

    def _limits(self, estimate: CutEstimate) -> guard.Limits:
        if estimate.updated:
            self._refresh(estimate)
        part, in_air = self._config.part, estimate.contact is None
        largest_um = estimate.size_um - part.stock_um - part.stock_spread_um - _LOBES_UM
        # A second point holds the slide back if the first sensor reads too little, or noise.
        if not self._config.sensors.force_sensor:
            second = LoadPoint(self._highest_possible_um(estimate, largest_um), 0.0)
        elif in_air and estimate.power.point.position_um < largest_um:
            second = LoadPoint(largest_um, 0.0)
        else:
            second = self._carried_on(estimate.power, estimate)
        # In the air nothing says that the ring is not right in front of the wheel.
        surface_um = estimate.size_um if in_air else estimate.surface_um
        share = 1.0 if in_air else self._ground_share
        undersize_um = estimate.size_um + part.size_tolerance_um
        points, force_n = (self._carried_on(estimate.primary, estimate), second), self._force_n
        return guard.Limits(points, force_n, self._stiffness_n_um, surface_um, undersize_um, share)

    def _carried_on(self, sensed: Sensed, estimate: CutEstimate) -> LoadPoint:
        """The wheel has cut since the point was true, and goes on while the slide follows."""
        point = sensed.point
        cut_um = self._certain_um_s * (point.age_s + estimate.slide.lag_s)
        return LoadPoint(point.position_um + cut_um, point.force_n)

    def _highest_possible_um(self, estimate: CutEstimate, largest_um: float) -> float:
        """The surface under the wheel, supposing the worst of the only sensor.

        That is the largest blank until there is contact, and then a surface as high as the first
        touch. Either is ground off, though slowly, whether the sensor shows it or not.
        """
        contact, turn, half_rev_s = estimate.contact, estimate.turn, 0.5 * estimate.rev_s
        if contact and contact.seated_s is not None:
            spot_um = estimate.surface_um + half_rev_s * turn.law.rate_um_s(estimate.force_n)
            return spot_um - turn.unproven_um + self._certain_um_s * estimate.slide.lag_s
        if self._touched != (contact is not None):
            self._touched, self._unseen_removed_um = not self._touched, 0.0
        blank_um = contact.first_touch_um - _LOBES_UM if contact else largest_um
        if estimate.slide.position_um > blank_um + 0.6 * self._force_n / self._stiffness_n_um:
            self._unseen_removed_um += self._slowest_um_s * estimate.step_s
        return blank_um + self._unseen_removed_um + half_rev_s * self._slowest_um_s
