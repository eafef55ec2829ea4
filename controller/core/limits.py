"""What the guard and the PLC are told about the cut in progress."""

import math

from controller.contract import WATCHDOG_S
from controller.core.guard import Limits, Sighting
from controller.core.job import Job

_GUARD_SHARE = 0.94  # of the trip level; the rest is for noise and run-out
_STIFFNESS_SIGMAS = 1.6
_TRIP_OVER_POWER_LIMIT = 1.25
_LOBES_UM = 2.0


def trip_levels(job: Job) -> tuple[float, float]:
    """Raw force and raw power. Without a force sensor, power stands in for the force trip."""
    cycle, sensors = job.config.cycle, job.estimator.sensors
    trip_n = cycle.trip_force_n
    trip_w = trip_n * sensors.watts_per_n / job.true_per_sensed.mean
    if sensors.has_force:
        trip_n += sensors.primary.zero
        trip_w = max(trip_w, _TRIP_OVER_POWER_LIMIT * cycle.max_cutting_power_w)
    # A level of 0 would turn the trip off.
    return max(trip_n, 1.0), max(sensors.power.zero + trip_w, 1.0)


class LimitKeeper:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._touched = False
        self._unseen_removed_um = 0.0
        self.refresh()

    def refresh(self) -> None:
        """Called when the estimator's filter has news, not in every tick."""
        job = self._job
        cycle, part, surface = job.config.cycle, job.config.part, job.estimator.surface
        self._force_n = _GUARD_SHARE * cycle.trip_force_n / job.true_per_sensed.mean
        doubt_um_n = _STIFFNESS_SIGMAS * surface.compliance_sigma_um_n
        compliance_um_n = max(surface.compliance_um_n - doubt_um_n, 0.5 * surface.compliance_um_n)
        self._stiffness_n_um = 1 / compliance_um_n
        exposure_s = WATCHDOG_S + job.health.follow_lag_s
        self._ground_share = -math.expm1(-exposure_s / surface.quickest_tau_s)
        self._undersize_um = job.size_um + part.size_tolerance_um
        self._largest_um = job.size_um - part.stock_um - part.stock_spread_um - _LOBES_UM

    def limits(self) -> Limits:
        estimator = self._job.estimator
        sensors, in_air = estimator.sensors, estimator.contact_s is None
        # A second sighting holds the slide back if the first sensor reads too little, or noise.
        if not sensors.has_force:
            second = Sighting(self._highest_possible_um(), 0.0)
        elif in_air and sensors.power.sighting.position_um < self._largest_um:
            second = Sighting(self._largest_um, 0.0)
        else:
            second = sensors.power.sighting
        # In the air nothing says that the ring is not right in front of the wheel.
        surface_um, share = (
            (self._job.size_um, 1.0) if in_air else (estimator.surface_um, self._ground_share)
        )
        return Limits(
            (sensors.primary.sighting, second),
            self._force_n,
            self._stiffness_n_um,
            surface_um,
            self._undersize_um,
            share,
        )

    def _highest_possible_um(self) -> float:
        """The surface under the wheel, supposing the worst of the only sensor.

        That is the largest blank until there is contact, and then a surface as high as the first
        touch. Either is ground off, though slowly, whether the sensor shows it or not.
        """
        job = self._job
        estimator, surface = job.estimator, job.estimator.surface
        half_rev_s = 0.5 * estimator.rev_s
        if estimator.seated_s is not None:
            spot_um = estimator.surface_um + half_rev_s * estimator.rate_um_s
            return spot_um - estimator.shape.unproven_um
        if self._touched != (estimator.contact_s is not None):
            self._touched, self._unseen_removed_um = not self._touched, 0.0
        blank_um = estimator.first_touch_um - _LOBES_UM if self._touched else self._largest_um
        rate = estimator.outlook.priors.rate_um_s
        slowest_um_s = surface.rate_um_s(self._force_n) * math.exp(-1.5 * rate.sigma / rate.mean)
        if estimator.position_um > blank_um + 0.6 * self._force_n * surface.compliance_um_n:
            self._unseen_removed_um += slowest_um_s * job.health.timing.step_s
        return blank_um + self._unseen_removed_um + half_rev_s * slowest_um_s
