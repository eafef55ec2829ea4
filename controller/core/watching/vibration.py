"""Chatter and wheel lobing, seen in the force or power while the force is held steady.

Chatter may alias to any frequency, so it is known by its growth. Wheel lobes are known by keeping
step with the wheel. What is left of the blank's lobes does neither: it dies out.
"""

import cmath
import math
from enum import StrEnum, auto
from statistics import median
from typing import NamedTuple

from controller.config.schema import Config
from controller.core.faults import Fault
from controller.core.numerics.bounds import clamp
from controller.core.numerics.medians import middle_and_spread
from controller.core.watching.levels import BLOCKS_TO_CONFIRM, Levels, swing_n
from controller.core.watching.wheel_orders import Line, WheelOrders
from controller.physics import nominal_tau_s, wheel_rev_s

_MIN_BLOCK_S, _MAX_BLOCK_S = 0.08, 0.2  # between them, a revolution
_MIN_BLOCK_READINGS = 16
_PAUSE_S = 0.08
# What any sound machine may show.
_ORDINARY_RUNOUT_UM = 2.5
_ORDINARY_LOBES_UM = 5.0
_ORDINARY_LOBE_ORDER = 5
_STICK_SLIP_SWING_UM = 1.0
_FLICKER_STEPS = 1.6  # a reading that has rested may begin to flicker between two values
# Shares of the rough force.
_CHATTER_SHARE = 0.025
_SWING_SHARE = 0.033
_VIOLENT_SHARE = 0.2
_LOBING_SHARE = 0.04
_POWER_RIPPLE_SHARE = 0.025
# The sensor's lag hides some of the force, and the ring has other errors as well.
_WAVINESS_MARGIN = 1.75
# Run-out and spindle ripple do not reach this order, so less force there means more.
_HIGH_ORDER, _HIGH_ORDER_WEIGHT = 4, 2.7
_FIRM_TURNS = 2.5
_GROWTH = 2.5
_SWING_GROWTH = 3.0  # run-out that beats with the lobes can double the swing
_STILL_GROWING = 1.1
_BLOCKS_TO_SETTLE = 6


class Action(StrEnum):
    BACK_OFF = auto()  # grind the rest of this ring with less force
    DRESS = auto()  # finish this ring, then dress
    INSPECT = auto()  # finish this ring, but do not pass it
    REJECT = auto()


class Finding(NamedTuple):
    fault: Fault
    action: Action
    reason: str


def highest_wave_um(config: Config) -> float:
    """That a good ring may have, peak to valley."""
    return min(config.part.roundness_um, config.part.waviness_um or math.inf)


class VibrationWatch:
    """One for each ring. It gives each finding once."""

    def __init__(self, config: Config, air_noise_n: float) -> None:
        self._config, self._tau_s, self._step_n = config, nominal_tau_s(config), 0.0
        self._orders = WheelOrders(config, air_noise_n)
        self._said: set[tuple[Fault, Action]] = set()
        # The last two readings, and the block that is being filled.
        self._time_s = self._before_s = self._began_s = -math.inf
        self._force_n = self._before_n = 0.0
        self._forces_n: list[float] = []
        self._bends_n: list[float] = []
        self._step_s = math.inf
        # Bends are the keener test, but blind to chatter whose alias is slow. Swings are not.
        self._bends, self._swings, self._by_swing = Levels(), Levels(), False
        self._loaded_n = config.cycle.finish_force_n
        self._since_found_n: list[float] = []
        self.chattering = False  # a ring that ends so must not pass as good

    def note_cut(self, tau_s: float, step_n: float) -> None:
        """How slowly this ring takes on a wave, and how coarsely the sensor shows one."""
        self._tau_s, self._step_n = tau_s, step_n

    def add(
        self, time_s: float, force_n: float, wheel_m_s: float, work_rev_s: float
    ) -> Finding | None:
        """Take one fresh reading: force, or lagged power scaled to newtons."""
        step_s = time_s - self._time_s
        if not (step_s > 0.0 and math.isfinite(force_n) and wheel_m_s > 0.0 < work_rev_s):
            return None
        if step_s > _PAUSE_S and step_s > 4 * min(self._step_s, _PAUSE_S):
            self._begin_block(time_s)
            self._orders.interrupt()
        elif len(self._forces_n) >= 2:
            # How far the last reading lies off the line through its neighbours: blind to the
            # force's level and slope, and nearly so to run-out and lobes.
            share = step_s / (time_s - self._before_s)
            line_n = force_n + share * (self._before_n - force_n)
            self._bends_n.append(abs(self._force_n - line_n))
        self._before_s, self._before_n = self._time_s, self._force_n
        self._time_s, self._force_n = time_s, force_n
        self._forces_n.append(force_n)

        lines = self._orders.add(time_s, force_n, wheel_m_s, work_rev_s)
        lines = None if self.chattering else lines  # chatter leaks into every order
        if lines and (finding := self._once(self._judge_lobing(lines, work_rev_s))):
            return finding
        span_s = time_s - self._began_s
        block_s = clamp(1 / work_rev_s, _MIN_BLOCK_S, _MAX_BLOCK_S)
        if span_s < block_s or len(self._bends_n) < _MIN_BLOCK_READINGS:
            return None
        return self._once(self._end_block(span_s, work_rev_s))

    def _begin_block(self, time_s: float) -> None:
        self._began_s, self._forces_n, self._bends_n = time_s, [], []

    def _end_block(self, span_s: float, work_rev_s: float) -> Finding | None:
        """Medians, so that dropouts and single steps count for nothing."""
        step_s = span_s / len(self._forces_n)
        if not 0.7 < step_s / self._step_s < 1.4:
            # Bends taken at different sample rates cannot be compared.
            self._bends, self._step_s = Levels(), step_s
        middle_n, spread_n = middle_and_spread(self._forces_n)
        self._orders.centre(middle_n, spread_n, step_s)
        load_growth = max(middle_n / self._loaded_n, 1.0)
        self._loaded_n *= load_growth
        self._bends.add(math.sqrt(2) * median(self._bends_n), load_growth)
        self._swings.add(swing_n(self._forces_n), load_growth)
        self._begin_block(self._time_s)
        return self._judge_chatter(work_rev_s)

    def _judge_chatter(self, work_rev_s: float) -> Finding | None:
        config, bends, swings = self._config, self._bends, self._swings
        rough_n, stiffness_n_um = config.cycle.rough_force_n, config.machine.stiffness_n_um
        runout_n = stiffness_n_um * _ORDINARY_RUNOUT_UM * self._gain(wheel_rev_s(config))
        lobes_hz = _ORDINARY_LOBE_ORDER * work_rev_s
        lobes_n = stiffness_n_um * _ORDINARY_LOBES_UM * self._gain(lobes_hz)
        flicker_n = _FLICKER_STEPS * self._step_n
        floor_n = max(_CHATTER_SHARE * rough_n + runout_n + lobes_n / 3, flicker_n)
        swing_floor_n = max(
            _SWING_SHARE * rough_n,
            flicker_n,
            _STICK_SLIP_SWING_UM * stiffness_n_um,
            _SWING_GROWTH * swings.quiet_n,
        )
        if self.chattering and self._by_swing:
            return self._follow_chatter(swings.recent_n[-1], swing_floor_n)
        if self.chattering:
            return self._follow_chatter(bends.recent_n[-1], floor_n)
        if bends.stay_above(max(floor_n, _GROWTH * bends.quiet_n)):
            return self._back_off(bends, _growth(bends))
        violent_n = floor_n + _VIOLENT_SHARE * rough_n + lobes_n
        if bends.stay_above(violent_n) and bends.recent_n[-1] >= bends.recent_n[0]:
            reason = f"vibration of {bends.recent_n[-1]:.0f} N is not dying out"
            return self._back_off(bends, reason)
        if swings.stay_above(swing_floor_n):
            return self._back_off(swings, _growth(swings))
        return None

    def _back_off(self, levels: Levels, reason: str) -> Finding:
        self.chattering, self._by_swing = True, levels is self._swings
        self._since_found_n = [levels.recent_n[-1]]
        return Finding(Fault.CHATTER, Action.BACK_OFF, reason)

    def _follow_chatter(self, level_n: float, floor_n: float) -> Finding | None:
        since_n = self._since_found_n
        since_n.append(level_n)
        if max(since_n[-2:]) < 0.5 * floor_n:
            self.chattering = False
            reason = f"chatter of {max(since_n):.0f} N has died out"
            return Finding(Fault.CHATTER, Action.DRESS, reason)
        if len(since_n) > 2 and min(since_n[-2:]) > _STILL_GROWING * since_n[0]:
            reason = f"vibration has grown on to {since_n[-1]:.0f} N"
            return Finding(Fault.CHATTER, Action.REJECT, reason)
        if len(since_n) <= _BLOCKS_TO_SETTLE:
            return None
        if since_n[-1] < max(floor_n, 0.8 * since_n[-1 - BLOCKS_TO_CONFIRM]):
            return None
        reason = f"vibration is still {since_n[-1]:.0f} N, and not dying out"
        return Finding(Fault.CHATTER, Action.REJECT, reason)

    def _judge_lobing(self, lines: list[Line], work_rev_s: float) -> Finding | None:
        config = self._config
        rough_n, stiffness_n_um = config.cycle.rough_force_n, config.machine.stiffness_n_um
        ripple_n = 0.0 if config.sensors.force_sensor else _POWER_RIPPLE_SHARE * rough_n
        runout_n = 2 * _ORDINARY_RUNOUT_UM * stiffness_n_um
        lobes = [
            Line(order, hz, seen_n / _passed(config, hz))
            for order, hz, seen_n in lines
            if seen_n > ripple_n + (runout_n * _passed(config, hz) if order == 1 else 0.0)
        ]
        force_n = math.hypot(*(line.force_n for line in lobes))
        telling_n = math.hypot(
            *(n * (_HIGH_ORDER_WEIGHT if order >= _HIGH_ORDER else 1) for order, _, n in lobes)
        )
        # A wave on the ring shows in the force only as the change from one turn to the next, and
        # a ring that is cut to shape within a turn or two hardly pushes back.
        turns = self._tau_s * work_rev_s
        least_n = max(_LOBING_SHARE * rough_n, stiffness_n_um * highest_wave_um(config))
        if telling_n < least_n * min(turns / _FIRM_TURNS, 1.0):
            return None
        waves_um = (
            line.force_n / abs(1 + turns * (1 - cmath.rect(1, -math.tau * line.hz / work_rev_s)))
            for line in lobes
        )
        waviness_um = _WAVINESS_MARGIN * 2 * sum(waves_um) / stiffness_n_um / min(turns, 1.0)
        worst = max(lobes, key=lambda line: line.force_n)
        reason = (
            f"{force_n:.0f} N of force keeps step with the wheel, most at {worst.order} × its "
            f"speed, and can leave {waviness_um:.1f} µm of waviness"
        )
        spoilt = waviness_um > highest_wave_um(config)
        return Finding(Fault.WHEEL_LOBING, Action.REJECT if spoilt else Action.DRESS, reason)

    def _gain(self, hz: float) -> float:
        """The most that a newton at this frequency, or below, adds to a block's level."""
        step_rad = min(math.tau * hz * self._step_s, math.pi)
        return (1 - math.cos(step_rad)) * _passed(self._config, hz)

    def _once(self, finding: Finding | None) -> Finding | None:
        if finding is None or finding[:2] in self._said:
            return None
        self._said.add((finding.fault, finding.action))
        return finding


def _growth(levels: Levels) -> str:
    return f"vibration grew from {levels.quiet_n:.1f} to {levels.recent_n[-1]:.1f} N"


def _passed(config: Config, hz: float) -> float:
    """The share of a vibration that the sensor lets through."""
    if config.sensors.force_sensor:
        return 1.0
    return 1 / math.hypot(1, math.tau * hz * config.sensors.power_lag_ms / 1e3)
