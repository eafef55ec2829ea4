"""From strokes to cycles: which rises the removal loop explains, and what each one says.

In the test on its neighbours, only a cycle's own stock and sensor zero are fitted.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from controller.engineering.identify.cuts import Cut
from controller.engineering.identify.estimate import Reading
from controller.engineering.identify.power_fit import PowerFit, fit_power
from controller.engineering.identify.removal_fit import (
    DULLING,
    EVERYTHING,
    EXPONENT,
    LAG_S,
    LEVEL,
    LOG_DEFLECTION,
    LOG_TAU,
    SURFACE,
    THRESHOLD,
    RemovalFit,
    fit_cuts,
    restated,
    slower_lag_as_tau,
)
from controller.engineering.identify.trace import Floats

Advance = Callable[[float], None]  # called with each further share of the work that is done
T = TypeVar("T")

_STRAIGHT = [column for column in EVERYTHING if column not in (EXPONENT, DULLING)]
_WITHOUT_THRESHOLD = [column for column in _STRAIGHT if column != THRESHOLD]
_VAGUE_TAU = 0.15  # one cut's standard error, as a share of τ
_BATCH = 96
_NEIGHBOURS = 4
_MAX_MISS = 0.12
_MAX_THRESHOLD_SHARE = 0.7
_MAX_START_SHARE = 0.5  # of the peak: a fit that starts under load has not found the contact
_MAX_STOCK_UM = 10_000.0
_MIN_SHARE_OF_OTHERS = 0.15
# A slower sensor's lag trades off against τ and the exponent, and would bend both.
_MAX_LAG_OVER_TAU_FOR_EXPONENT = 0.3


@dataclass(frozen=True)
class Cycle:
    fit: RemovalFit
    power: PowerFit | None
    predicted: RemovalFit | None  # with its neighbours' machine, and only its own stock and zero

    @property
    def cut(self) -> Cut:
        return self.fit.cut

    @cached_property
    def contact_s(self) -> float:
        """When the slide reached the fitted surface."""
        return time_at(self.cut, self.fit.surface_um)

    @property
    def peak_power_w(self) -> float | None:
        """Above the air level."""
        if self.power is not None:
            return float(self.power.fitted_w.max()) - self.power.air_w.value
        return self.fit.peak if self.cut.force_n is None else None

    @cached_property
    def readings(self) -> dict[str, Reading]:
        """Every quantity that this cycle's channels can show, by its name in the results."""
        fit, reference = self.fit, self.fit.reference
        threshold, exponent = self._column(THRESHOLD), self._column(EXPONENT)
        stiffness = self._product(reference / fit.deflection_um, {LOG_DEFLECTION: -1})
        rate = self._product(
            float(fit.rate_um_s(reference)),
            {LOG_DEFLECTION: 1, LOG_TAU: -1, THRESHOLD: -1 / (1 - threshold.value)},
        )
        found = {"tau_s": self._product(fit.tau_s, {LOG_TAU: 1}), "removal_rate_um_s": rate}
        if exponent.sigma:
            found["force_exponent"] = exponent
        if threshold.sigma:
            name = "threshold_power_w" if self.cut.force_n is None else "threshold_force_n"
            found[name] = threshold.times(reference)
        if self.cut.force_n is None:
            return found | {
                "power_lag_ms": self._column(LAG_S).times(1000),
                "air_power_w": self._column(LEVEL).times(reference),
                "power_stiffness_w_um": stiffness,
            }
        found |= {
            "stiffness_n_um": stiffness,
            "cutting_stiffness_n_s_um": self._product(
                stiffness.value * fit.tau_s, {LOG_TAU: 1, LOG_DEFLECTION: -1}
            ),
        }
        return found if self.power is None else found | self._power_readings(self.power, found)

    def _power_readings(self, power: PowerFit, found: dict[str, Reading]) -> dict[str, Reading]:
        gain = power.per_force_w_n
        readings = {
            "power_lag_ms": power.lag_s.times(1000),
            "air_power_w": power.air_w,
            "power_per_force_w_n": gain,
            "power_stiffness_w_um": found["stiffness_n_um"].times(gain.value),
        }
        if threshold := found.get("threshold_force_n"):
            readings["threshold_power_w"] = threshold.times(gain.value)
        if self.cut.wheel_speed_m_s:
            readings["force_ratio"] = gain.times(self.cut.wheel_speed_m_s / gain.value**2)
        return readings

    def _column(self, column: int) -> Reading:
        sigma = np.sqrt(abs(self.fit.covariance[column, column]))
        return Reading(float(self.fit.parameters[column]), float(sigma))

    def _product(self, value: float, log_slopes: dict[int, float]) -> Reading:
        slopes = np.array([log_slopes.get(column, 0.0) for column in EVERYTHING])
        return Reading(
            float(value), float(value * np.sqrt(abs(slopes @ self.fit.covariance @ slopes)))
        )


def time_at(cut: Cut, position_um: float) -> float:
    """When the slide first reached a position."""
    reached = np.maximum.accumulate(cut.position_um)
    step = int(np.clip(np.searchsorted(reached, position_um), 1, len(reached) - 1))
    pair = slice(step - 1, step + 1)
    return float(np.interp(position_um, reached[pair], cut.time_s[pair]))


def screen(cuts: Sequence[Cut], advance: Advance = lambda share: None) -> list[RemovalFit]:
    """A first fit of those candidates that behave as cuts do."""
    fits = []
    for batch in _batches(cuts, advance):
        heights = np.array([np.ptp(cut.signal) for cut in batch])
        fits += [fit for fit in fit_cuts(batch, heights, _STRAIGHT) if _is_cut(fit)]
    return fits


def fit_cycles(
    screened: Sequence[RemovalFit], advance: Advance = lambda share: None
) -> list[Cycle]:
    """Fit each cut alone, with τ stated at one load for all, and then test it on its neighbours."""
    if not screened:
        return []
    least = _MIN_SHARE_OF_OTHERS * np.quantile([fit.peak for fit in screened], 0.75)
    screened = [fit for fit in screened if fit.peak >= least]
    reference = float(np.median([fit.peak for fit in screened]))
    slowness = np.median([fit.parameters[LAG_S] / fit.tau_s for fit in screened])
    laws = [EVERYTHING] * bool(slowness < _MAX_LAG_OVER_TAU_FOR_EXPONENT)
    laws += [_STRAIGHT, _WITHOUT_THRESHOLD]
    fits = _fit_law(screened, reference, laws[0], lambda share: advance(0.8 * share))
    # A short decay shows τ, but cannot tell it from a bent law or a threshold as well.
    for free in laws[1:]:
        if _tau_doubt(fits) > _VAGUE_TAU:
            fits = min(fits, _fit_law(screened, reference, free), key=_tau_doubt)
    cycles: list[Cycle] = []
    for indices in _batches(range(len(fits)), lambda share: advance(0.2 * share)):
        batch = [fits[index] for index in indices]
        predicted: Sequence[RemovalFit | None] = [None]
        if len(fits) > 1:
            start = np.array([_from_neighbours(fits, index) for index in indices])
            predicted = _refit(batch, reference, [SURFACE, LEVEL], start)
        cycles += map(Cycle, batch, fit_power(batch), predicted)
    return cycles


def _fit_law(
    screened: Sequence[RemovalFit],
    reference: float,
    free: list[int],
    advance: Advance = lambda share: None,
) -> list[RemovalFit]:
    fits = []
    for batch in _batches(screened, advance):
        start = np.array([slower_lag_as_tau(restated(fit, reference)) for fit in batch])
        start[:, THRESHOLD] *= THRESHOLD in free
        fits += _refit(batch, reference, free, start)
    return fits


def _tau_doubt(fits: Sequence[RemovalFit]) -> float:
    return float(np.median([np.sqrt(abs(fit.covariance[LOG_TAU, LOG_TAU])) for fit in fits]))


def _batches(items: Sequence[T], advance: Advance) -> Iterator[Sequence[T]]:
    for first in range(0, len(items), _BATCH):
        batch = items[first : first + _BATCH]
        yield batch
        advance(len(batch) / len(items))


def _refit(
    fits: Sequence[RemovalFit], reference: float, free: list[int], start: Floats
) -> list[RemovalFit]:
    return fit_cuts([fit.cut for fit in fits], np.full(len(fits), reference), free, start)


def _from_neighbours(fits: Sequence[RemovalFit], index: int) -> Floats:
    near = range(max(0, index - _NEIGHBOURS // 2), min(len(fits), index + _NEIGHBOURS // 2 + 1))
    start: Floats = np.median([fits[other].parameters for other in near if other != index], axis=0)
    start[[SURFACE, LEVEL]] = fits[index].parameters[[SURFACE, LEVEL]]
    return start


def _is_cut(fit: RemovalFit) -> bool:
    """Coolant, a dresser and a spindle running up also lift the power, but not in this way."""
    cut = fit.cut
    travel_um = cut.position_um.max() - fit.surface_um
    explained = (
        fit.slow_miss < _MAX_MISS
        and fit.parameters[THRESHOLD] * fit.reference < _MAX_THRESHOLD_SHARE * fit.peak
        and fit.fitted[0] - fit.level < _MAX_START_SHARE * fit.peak
        and 0 < travel_um < _MAX_STOCK_UM
    )
    if not explained:
        return False
    # A cut removes stock, so the wheel does not end up as far deflected as the slide has moved.
    held = cut.position_um >= cut.position_um.max() - 0.02 * travel_um
    last_load = fit.fitted[np.flatnonzero(held)[-1]] - fit.level
    removes = last_load / fit.reference * fit.deflection_um < 0.7 * travel_um
    # And it relaxes when the feed slows, or at least it asks more than coolant could.
    relaxes = last_load < 0.6 * fit.peak
    return bool(removes and (relaxes or cut.force_n is not None or fit.peak > 0.75 * fit.level))
