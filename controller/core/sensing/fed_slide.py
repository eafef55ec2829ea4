"""A slide that the machine feeds, and the controller only paces: where it will come to rest.

The advised feeds add up to a set point, which the slide trails by its lag. A small filter keeps
that in step with the encoder, and so learns the lag and how true each stage's feed is.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from controller.contract import Stage
from controller.core.faults import Fault, Problem
from controller.core.numerics.bounds import clamp
from controller.core.numerics.kalman import Kalman
from controller.core.sensing.slide import SLOWEST_SERVO_S, SlideHabits

_SETPOINT, _SERVO_LAG = range(2)  # and then true over configured feed, for each stage
_GAINS = {Stage.GAP: 2, Stage.ROUGH: 3, Stage.FINISH: 4}
_GAIN_BOUNDS = 0.6, 1.5
_UPDATE_S = 0.016
# Typical values.
_SERVO_LAG_S, _MEASURED_LAG_SIGMA_S = (0.045, 0.03), 0.012
_GAIN_SIGMA = 0.06
_NOISE_UM, _WALK_UM = 0.25, 0.25  # the latter per root second
_SHAPE_S = 0.02  # by how much a change of speed may run ahead of a first-order lag, or behind
_JUMP_UM = 1.0
# After a high feed the set point may be off by this share of the trail, for about this long.
_SLACK_SHARE, _SLACK_S = 0.3, 1.0
_MENDABLE_UM = 7.0  # in a ring, or a slide that has stalled would be excused for ever
_COARSEST_UM = 1.0  # of encoders; a larger step only shows that the slide has not crept yet
_ARRIVED_UM, _LATE_RAPID_S = 6.0, 0.2
_PAUSE_S = 0.5  # a CNC stands between two blocks, for as long as it takes to read the next
_ASTRAY_UM, _ASTRAY_SIGMAS, _ASTRAY_UPDATES = 3.0, 3.5, 3


class Rapid(NamedTuple):
    end_um: float
    speed_um_s: float


class Pace(NamedTuple):
    step_s: float
    period_s: float
    delay_s: float
    resolution_um: float


@dataclass(slots=True)
class FedSlide:
    state: Kalman = field(default_factory=lambda: _prior(*_SERVO_LAG_S))
    setpoint_um: float = 0.0
    led: bool = False
    past_rapid_s: float | None = None  # since it should have ended; None once it has
    trail_um: float = 0.0
    trail_um_s: float = 0.0  # for each second more of lag
    tail_um: float = 0.0  # how much more of the rapid it may have yet to make up
    speed_um_s: float = 0.0
    settled_um_s: float = 0.0  # the speed, through a little more than the lag
    fed_um: float = 0.0  # as configured, since the last update
    unchecked_s: float = 0.0
    astray: int = 0
    stage: Stage = Stage.GAP
    block_s: float = 0.0  # since the rapid ended or the stage changed
    lost_um: float = 0.0  # in such pauses; a slide that was only late makes it up again
    slack_um: float = 0.0  # by how much the set point may yet turn out to be off
    mendable_um: float = 0.0  # what is left of `_MENDABLE_UM` in this ring

    @classmethod
    def with_habits(cls, habits: SlideHabits) -> Self:
        lag_s = habits.servo_lag_s
        return cls() if lag_s is None else cls(_prior(lag_s, 1.5 * _MEASURED_LAG_SIGMA_S))

    @property
    def servo_lag_s(self) -> float:
        return self.state.mean[_SERVO_LAG]

    def habits(self) -> SlideHabits:
        measured = self.state.sigma(_SERVO_LAG) < _MEASURED_LAG_SIGMA_S
        return SlideHabits(self.servo_lag_s if measured else None)

    def gains(self) -> tuple[float, float, float]:
        gap, rough, finish = self.state.mean[_GAINS[Stage.GAP] :]
        return gap, rough, finish

    def position_um(self, read_um: float, resolution_um: float) -> float:
        """Where within the encoder's step it is. A reading that flickers is not a move."""
        half_um = 0.5 * min(resolution_um, _COARSEST_UM) * self.led
        return clamp(self.setpoint_um - self.trail_um, read_um - half_um, read_um + half_um)

    def park(self, position_um: float) -> None:
        self.setpoint_um, self.led = position_um, False

    def follow(
        self, rapid: Rapid, feed_um_s: float, stage: Stage, position_um: float, pace: Pace
    ) -> Problem | None:
        """`feed_um_s` is what the last advice asked for, in `stage`."""
        if not self.led:
            self._start(rapid, position_um, pace)
        self.block_s = (self.block_s + pace.step_s) * (stage == self.stage)
        self.stage = stage
        gain_at = _GAINS.get(stage, _GAINS[Stage.FINISH])
        moved_um, feeding_s = 0.0, pace.step_s
        if self.past_rapid_s is not None and stage == Stage.GAP:
            moved_um = max(min(rapid.speed_um_s * pace.step_s, rapid.end_um - self.setpoint_um), 0)
            feeding_s -= moved_um / rapid.speed_um_s
        self.fed_um += feed_um_s * feeding_s
        self._trail(moved_um + feed_um_s * feeding_s * self.state.mean[gain_at], pace)
        if self.past_rapid_s is not None:
            return self._await_rapid(rapid, self.past_rapid_s + feeding_s, position_um, pace)
        self.unchecked_s += pace.step_s
        return None if self.unchecked_s < _UPDATE_S else self._update(gain_at, position_um, pace)

    def _await_rapid(
        self, rapid: Rapid, past_s: float, position_um: float, pace: Pace
    ) -> Problem | None:
        """How the slide trails a rapid says little of its lag, so the filter waits for the end."""
        self.past_rapid_s, self.block_s = past_s, 0.0
        if position_um >= rapid.end_um - _ARRIVED_UM:
            self.past_rapid_s, self.setpoint_um = None, max(self.setpoint_um, position_um)
            self.trail_um = self.setpoint_um - position_um
            self.tail_um = _ARRIVED_UM + 0.5 * self.trail_um
            self.state.restart(_SETPOINT, self.setpoint_um, self.tail_um)
        elif past_s > 3 * (self.servo_lag_s + pace.delay_s) + _LATE_RAPID_S:
            detail = f"it is at {position_um:.1f} µm, and the rapid should have ended by now"
            return Problem(Fault.SLIDE_NOT_FOLLOWING, detail)
        return None

    def _start(self, rapid: Rapid, position_um: float, pace: Pace) -> None:
        """The rapid needs no advice, so it is ahead of anything that the link brings."""
        lead_um = rapid.speed_um_s * max(pace.delay_s - 0.5 * pace.period_s, 0.0)
        self.trail_um = max(min(lead_um, rapid.end_um - position_um), 0.0)
        self.setpoint_um = position_um + self.trail_um
        self.led, self.past_rapid_s = True, 0.0
        self.trail_um_s = self.speed_um_s = self.settled_um_s = self.fed_um = 0.0
        self.astray, self.lost_um, self.slack_um, self.mendable_um = 0, 0.0, 0.0, _MENDABLE_UM
        self.state.blur(_SERVO_LAG, 0.1 * _MEASURED_LAG_SIGMA_S)
        for index in _GAINS.values():
            self.state.blur(index, 0.05 * _GAIN_SIGMA)

    def _trail(self, moved_um: float, pace: Pace) -> None:
        step_s, lag_s = pace.step_s, max(self.servo_lag_s + pace.delay_s, 0.002)
        speed_um_s, share = moved_um / step_s, -math.expm1(-step_s / lag_s)
        # A PLC takes a new feed at its next scan, whenever that is.
        self.state.blur(_SETPOINT, 0.2 * (speed_um_s - self.speed_um_s) * pace.period_s)
        self.setpoint_um += moved_um
        self.trail_um += share * (speed_um_s * lag_s - self.trail_um)
        self.trail_um_s += share * (self.trail_um / lag_s - self.trail_um_s)
        settling = -math.expm1(-step_s / (lag_s + 2 * _SHAPE_S))
        self.settled_um_s += settling * (speed_um_s - self.settled_um_s)
        self.speed_um_s = speed_um_s

    def _update(self, gain_at: int, position_um: float, pace: Pace) -> Problem | None:
        state, gradient = self.state, [1.0, 0.0, 0.0, 0.0, 0.0]
        gradient[gain_at] = self.fed_um
        state.move(_SETPOINT, self.setpoint_um, gradient)
        state.blur(_SETPOINT, _WALK_UM * math.sqrt(self.unchecked_s))
        lag_s = max(self.servo_lag_s + pace.delay_s, _UPDATE_S)
        shown_um = -self.tail_um * math.expm1(-self.unchecked_s / lag_s)
        state.blur(_SETPOINT, shown_um)
        self.tail_um -= shown_um
        self.slack_um *= math.exp(-self.unchecked_s / _SLACK_S)
        self.slack_um = max(self.slack_um, _SLACK_SHARE * self.speed_um_s * lag_s)
        self.fed_um = self.unchecked_s = 0.0
        unsettled_um = (self.speed_um_s - self.settled_um_s) * (_SHAPE_S + 0.25 * pace.delay_s)
        noise_um = math.hypot(_NOISE_UM, unsettled_um, 0.3 * self.speed_um_s * pace.period_s)
        weights = (1.0, -self.trail_um_s, 0.0, 0.0, 0.0)
        error_um = position_um - self.setpoint_um + self.trail_um
        if not self.speed_um_s:  # at rest, the rounding does not average out
            half_um = 0.5 * min(pace.resolution_um, _COARSEST_UM)
            error_um -= clamp(error_um, -half_um, half_um)
        sigma_um = math.sqrt(state.variance(weights) + noise_um**2)
        if _JUMP_UM + 2 * sigma_um < abs(error_um) < min(self.slack_um, self.mendable_um):
            self.setpoint_um += error_um
            self.mendable_um -= abs(error_um)
            state.restart(_SETPOINT, self.setpoint_um, sigma_um)
            return None
        far_um = _ASTRAY_UM + _ASTRAY_SIGMAS * sigma_um
        paused = error_um < -far_um and self.block_s < _PAUSE_S
        if paused or far_um < error_um < self.lost_um + far_um * (self.lost_um > 0.0):
            self.setpoint_um, self.lost_um = self.setpoint_um + error_um, self.lost_um - error_um
            state.restart(_SETPOINT, self.setpoint_um, 0.5 * abs(error_um))
            return None
        self.astray = (self.astray + 1) * (abs(error_um) > far_um)
        if self.astray >= _ASTRAY_UPDATES:
            off = f"{abs(error_um):.1f} µm from where the advice should have taken it"
            return Problem(Fault.SLIDE_NOT_FOLLOWING, f"it is at {position_um:.1f} µm, {off}")
        if not self.astray:
            if error_um < -_JUMP_UM - 2 * sigma_um:  # or a slide that sticks would be learned
                noise_um = math.hypot(noise_um, error_um)
            before_s = self.servo_lag_s
            state.correct(weights, error_um, noise_um**2)
            state.bound(_SERVO_LAG, -0.75 * pace.delay_s, SLOWEST_SERVO_S)
            for index in _GAINS.values():
                state.bound(index, *_GAIN_BOUNDS)
            self.setpoint_um = state.mean[_SETPOINT]
            self.trail_um += self.trail_um_s * (self.servo_lag_s - before_s)
        return None


def _prior(lag_s: float, lag_sigma_s: float) -> Kalman:
    return Kalman.of((0.0, 0.0), (lag_s, lag_sigma_s), *[(1.0, _GAIN_SIGMA)] * len(_GAINS))
