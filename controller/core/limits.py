"""What the guard and the PLC are told about the cut in progress."""

import math

from controller.contract import WATCHDOG_S
from controller.core.guard import Limits, Sighting
from controller.core.job import Job

_GUARD_SHARE = 0.94  # of the trip level; the rest is for noise and run-out
_STIFFNESS_SIGMAS = 1.6
_TRIP_OVER_POWER_LIMIT = 1.25
_LOBES_UM = 4.0


def trip_power_w(job: Job) -> float:
    """Above idle. Without a force sensor it stands in for the force trip."""
    config = job.config
    trip_w = config.cycle.trip_force_n * job.estimator.watts_per_n / job.true_per_sensed.mean
    if config.sensors.force_sensor:
        return max(trip_w, _TRIP_OVER_POWER_LIMIT * config.cycle.max_cutting_power_w)
    return trip_w


class LimitKeeper:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._touched = False
        self._unseen_removed_um = 0.0

    def limits(self) -> Limits:
        job = self._job
        config, estimator, surface = job.config, job.estimator, job.estimator.surface
        force_n = _GUARD_SHARE * config.cycle.trip_force_n / job.true_per_sensed.mean
        doubt_um_n = _STIFFNESS_SIGMAS * surface.compliance_sigma_um_n
        compliance_um_n = max(surface.compliance_um_n - doubt_um_n, 0.5 * surface.compliance_um_n)
        if estimator.contact_s is None:
            # Nothing says that the ring is not right in front of the wheel.
            surface_um, share = job.size_um, 1.0
        else:
            exposure_s = WATCHDOG_S + job.health.follow_lag_s
            surface_um = estimator.surface_um()
            share = -math.expm1(-exposure_s / surface.quickest_tau_s)
        undersize_um = job.size_um + config.part.size_tolerance_um
        sightings = (estimator.primary.sighting, self._second_sighting(force_n))
        return Limits(sightings, force_n, 1 / compliance_um_n, surface_um, undersize_um, share)

    def _second_sighting(self, force_n: float) -> Sighting:
        """What holds the slide back if the first sensor reads too little, or only noise."""
        job = self._job
        estimator, part = job.estimator, job.config.part
        largest_um = job.size_um - part.stock_um - part.stock_spread_um - _LOBES_UM
        if job.config.sensors.force_sensor:
            seen = estimator.power.sighting
            in_the_clear = estimator.contact_s is None and seen.position_um < largest_um
            return Sighting(largest_um, 0.0) if in_the_clear else seen
        # There is no other sensor, so suppose the worst: the largest blank until there is contact,
        # and then a surface as high as the first touch, which is ground off only slowly.
        if estimator.seated_s is not None:
            spot_um = estimator.surface_um(0.5 * estimator.rev_s) - estimator.unproven_um
            return Sighting(spot_um, 0.0)
        if estimator.contact_s is not None and not self._touched:
            self._touched, self._unseen_removed_um = True, 0.0
        blank_um = estimator.first_touch_um - 0.5 * _LOBES_UM if self._touched else largest_um
        rate, surface = estimator.outlook.priors.rate_um_s, estimator.surface
        slowest_um_s = surface.rate_um_s(force_n) * math.exp(-1.5 * rate.sigma / rate.mean)
        if estimator.position_um > blank_um + 0.6 * force_n * surface.compliance_um_n:
            self._unseen_removed_um += slowest_um_s * job.health.timing.step_s
        # The spot under the wheel is half a revolution's cut below the mean surface.
        spot_um = blank_um + self._unseen_removed_um + 0.5 * slowest_um_s * estimator.rev_s
        return Sighting(spot_um, 0.0)
