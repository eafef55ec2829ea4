"""The highest feeds that can be stopped before the machine trips, if the controller dies."""

import math
from typing import NamedTuple

from controller.config.grinding import Assist
from controller.config.schema import Config
from controller.engineering.assisted.conditions import Cut, Lags

_STEPS = 40
_HALVINGS = 24


class TooFast(NamedTuple):
    key: str  # in [assist]
    highest_um_s: float
    reason: str


def too_fast(config: Config, assist: Assist, cut: Cut, lags: Lags) -> list[TooFast]:
    """Why each feed could not be stopped in time. An override can take all but 1 % of it back."""
    cycle, watchdog_s = config.cycle, assist.watchdog_ms / 1e3
    held_s = watchdog_s + lags.unseen_s(config, not config.sensors.force_sensor)
    least_share = 0.01 if assist.max_override_percent else 1.0
    found = []
    for stage, from_n, when in (
        ("gap", 0.0, "at first contact"),
        ("rough", cycle.rough_force_n, "at the rough force"),
        ("finish", cycle.rough_force_n, "at the rough force"),
    ):
        key = f"{stage}_feed_um_s"
        feed_um_s = getattr(assist, key)
        highest_um_s = round_down(_highest_um_s(config, cut, from_n, held_s) / least_share)
        if feed_um_s > highest_um_s:
            least = " even at an override of 1 %" if assist.max_override_percent else ""
            reason = (
                f"assist.{key} = {feed_um_s:g} could not be stopped in time{least}: if the "
                f"controller died {when}, the slide would feed on for {1e3 * held_s:.0f} ms "
                f"({assist.watchdog_ms:g} of them the watchdog's), and pass the trip force of "
                f"{cycle.trip_force_n:g} N. The highest feed that could is {highest_um_s:g} µm/s"
            )
            found.append(TooFast(key, highest_um_s, reason))
    return found


def round_down(feed_um_s: float) -> float:
    """To three digits."""
    step = 10.0 ** (math.floor(math.log10(feed_um_s)) - 2)
    return float(f"{math.floor(feed_um_s / step + 1e-9) * step:.3g}")


def _highest_um_s(config: Config, cut: Cut, from_n: float, held_s: float) -> float:
    trip_n, step_s = config.cycle.trip_force_n, held_s / _STEPS
    low_um_s = (trip_n - from_n) / cut.stiffness_n_um / held_s
    high_um_s = low_um_s + cut.dullest.rate_um_s(trip_n)
    for _ in range(_HALVINGS):
        feed_um_s, force_n = 0.5 * (low_um_s + high_um_s), from_n
        for _ in range(_STEPS):
            force_n += cut.stiffness_n_um * (feed_um_s - cut.dullest.rate_um_s(force_n)) * step_s
            if force_n > trip_n:
                break
        low_um_s, high_um_s = (low_um_s, feed_um_s) if force_n > trip_n else (feed_um_s, high_um_s)
    return low_um_s
