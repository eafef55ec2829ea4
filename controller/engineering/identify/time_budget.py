"""Where a recorded cycle spends its time, and what holding the force would make of it."""

from typing import NamedTuple

import numpy as np

from controller.config.schema import Config
from controller.engineering.identify.cuts import Cut
from controller.engineering.identify.cycles import Cycle, time_at
from controller.engineering.identify.removal_fit import LAG_S, THRESHOLD
from controller.engineering.identify.trace import Floats, noise_of

_TYPICAL_REVOLUTION_S = 0.1
# What `adaptive` needs beyond removing the stock: to load the wheel, to ease to the finish
# force, and to round the ring off.
_ADAPTIVE_REVOLUTIONS = 4.0
_REACTION_S = 0.02
_FINISHING_BELOW = 0.5  # of the peak


class TimeBudget(NamedTuple):
    """From the end of the rapid approach to the retraction."""

    air_s: float
    heavy_feed_s: float  # feeding at half the peak load or more
    light_feed_s: float
    dwell_s: float
    adaptive_s: float

    @property
    def cycle_s(self) -> float:
        return self.air_s + self.heavy_feed_s + self.light_feed_s + self.dwell_s

    @property
    def saving_s(self) -> float:
        return self.cycle_s - self.adaptive_s


def time_budget(cycle: Cycle, config: Config | None) -> TimeBudget | None:
    """None if the recording breaks off in the middle of the cut."""
    cut, fit = cycle.cut, cycle.fit
    position = cut.position_um
    if position[-1] >= position[-3] and fit.fitted[-1] - fit.level > _FINISHING_BELOW * fit.peak:
        return None
    steady_um = max(0.002 * (position.max() - fit.surface_um), 4 * noise_of(position))
    arrived_s = time_at(cut, position.max() - steady_um)
    # Leaving is the last move out, so that easing back within the cut is not taken for it.
    leaving = len(position) - 1
    while leaving and position[leaving - 1] - position[leaving] > steady_um:
        leaving -= 1
    left_s = max(float(cut.time_s[leaving]), arrived_s)

    lag_s = float(fit.parameters[LAG_S])
    gap_feed_um_s = fit.peak / fit.reference * fit.deflection_um / (lag_s + _REACTION_S)
    gap_feed_um_s = min(gap_feed_um_s, config.machine.max_feed_um_s if config else _rapid_um_s(cut))
    air_s, air_um = _slow_approach(cycle, gap_feed_um_s)
    revolution_s = 1 / cut.work_speed_rev_s if cut.work_speed_rev_s else _TYPICAL_REVOLUTION_S
    adaptive_s = (
        air_um / gap_feed_um_s
        + _removal_at_held_force_s(cycle, config)
        + _ADAPTIVE_REVOLUTIONS * revolution_s
        + 2 * lag_s
    )
    heavy = (fit.fitted - fit.level >= _FINISHING_BELOW * fit.peak) & (cut.time_s < arrived_s)
    heavy_s = min(float(heavy.sum()) * cut.step_s, arrived_s - cycle.contact_s)
    light_s = arrived_s - cycle.contact_s - heavy_s
    return TimeBudget(air_s, heavy_s, light_s, left_s - arrived_s, adaptive_s)


def _rapid_um_s(cut: Cut) -> float:
    """The fastest that the slide was seen to move."""
    approach = np.abs(np.diff(cut.approach_um)).max(initial=0) / cut.approach_step_s
    return float(max(approach, np.abs(np.diff(cut.position_um)).max() / cut.step_s))


def _slow_approach(cycle: Cycle, gap_feed_um_s: float) -> tuple[float, float]:
    """The time and travel before contact for which the slide crept in below the gap feed."""
    cut = cycle.cut
    time_s, position = cut.stroke
    in_air = time_s < cycle.contact_s
    time_s = np.r_[time_s[in_air], cycle.contact_s]
    position = np.r_[position[in_air], cycle.fit.surface_um]
    # Counting back, the time lost against the gap feed grows until the rapid approach is reached.
    lost_s = (cycle.contact_s - time_s) - (cycle.fit.surface_um - position) / gap_feed_um_s
    rapid = np.flatnonzero(np.maximum.accumulate(lost_s[::-1]) - lost_s[::-1] > cut.approach_step_s)
    since = len(lost_s) - int(rapid[0]) if len(rapid) else 0
    # A wait before the slide set off is the loader's time, not the cycle's.
    moving = np.flatnonzero(position > position[0] + 4 * noise_of(cut.position_um))
    since = min(max(since, int(moving[0]) - 1 if len(moving) else 0), len(lost_s) - 1)
    start = since + int(np.argmax(lost_s[since:]))
    return float(time_s[-1] - time_s[start]), max(float(position[-1] - position[start]), 0.0)


def _removal_at_held_force_s(cycle: Cycle, config: Config | None) -> float:
    """The same stock, roughed at the recorded peak and finished at one steady force."""
    fit = cycle.fit
    load = fit.fitted - fit.level
    removed_um = fit.rate_um_s(load) * cycle.cut.step_s
    threshold = float(fit.parameters[THRESHOLD]) * fit.reference
    if config is None:
        finish_um, finish_load = _recorded_finish(load, removed_um)
    else:
        finish_um = min(config.cycle.finish_stock_um, float(removed_um.sum()))
        finish_load = fit.peak * config.cycle.finish_force_n / config.cycle.rough_force_n
    finish_load = max(finish_load, threshold + 0.1 * (fit.peak - threshold))
    rough_um = float(removed_um.sum()) - finish_um
    seconds = rough_um / fit.rate_um_s(fit.peak) + finish_um / fit.rate_um_s(finish_load)
    return float(seconds)


def _recorded_finish(load: Floats, removed_um: Floats) -> tuple[float, float]:
    """The stock that came off once the load had dropped, and the mean load at which it did."""
    last_heavy = int(np.flatnonzero(load >= _FINISHING_BELOW * load.max())[-1])
    finish_um = float(removed_um[last_heavy:].sum())
    return finish_um, float(load[last_heavy:] @ removed_um[last_heavy:]) / max(finish_um, 1e-9)
