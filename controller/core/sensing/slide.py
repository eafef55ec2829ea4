"""How the slide follows its commands, and whether it is where it should be."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from controller.contract import Stage
from controller.core.faults import Fault, Problem
from controller.core.numerics.bounds import clamp

# The worst slide that is taken for sound, until this one has been measured.
SLOWEST_SERVO_S = 0.12
_TYPICAL_SERVO_S = 0.01
_MOST_PLAY_UM = 8.0
TYPICAL_ACCELERATION_UM_S2 = 20_000.0  # the least
_LAG_ALLOWANCE, _LAG_ALLOWANCE_S = 1.5, 0.025
_MARGIN_UM = 3.0
_ASTRAY_S = 0.012
# Timing jitter makes the model wander from the PLC's own setpoint, so it leans on the reading.
_LEAN_S = 0.6
_LAG_TRAVEL_UM = 15.0  # the lag is that of about this much of the latest travel
_SETTLING_TRAVEL_UM = 8.0  # once it is measured, it changes no faster than over this much
_TIMED_UM = -1e9  # the retract has been timed


class Move(NamedTuple):
    target_um: float
    feed_um_s: float


class SlideHabits(NamedTuple):
    """What the encoder shows. None until measured."""

    servo_lag_s: float | None = None  # besides the link's delay
    acceleration_um_s2: float | None = None  # at least
    play_um: float | None = None  # by how much it stops short of home

    def bounded(self) -> "SlideHabits":
        bounds = (-0.01, SLOWEST_SERVO_S), (100.0, 1e8), (0.0, _MOST_PLAY_UM)
        pairs = zip(self, bounds, strict=True)
        return SlideHabits(*(None if seen is None else clamp(seen, *each) for seen, each in pairs))


@dataclass(slots=True)
class SlideState:
    position_um: float
    setpoint_um: float
    lag_s: float  # from a sample to the slide standing where the answer to it said
    period_s: float  # between commands
    acceleration_um_s2: float = TYPICAL_ACCELERATION_UM_S2
    play_um: float = 0.0
    resolution_um: float = 0.0
    # Of a slide that the machine feeds: the stage that was advised, the time in which an override
    # closes a gap to its target (part of `lag_s`), and true over configured feeds.
    stage: Stage = Stage.IDLE
    closing_s: float = 0.0
    feed_gains: tuple[float, float, float] = (1.0, 1.0, 1.0)

    def feed_gain(self, stage: int) -> float:
        return self.feed_gains[stage - Stage.GAP] if Stage.GAP <= stage <= Stage.FINISH else 1.0


@dataclass(slots=True)
class Slide:
    """A sound slide is somewhere that its setpoint has lately been."""

    servo_lag_s: float = _TYPICAL_SERVO_S
    measured: bool = False  # the lag has been, in a cut
    acceleration_um_s2: float | None = None
    play_um: float = 0.0
    play_measured: bool = False
    setpoint_um: float = 0.0
    low_um: float = 0.0
    high_um: float = 0.0
    braking_s: float = 0.0  # for this long it may run on, though the setpoint has turned back
    astray_s: float = 0.0
    position_um: float = 0.0
    trailed_um_s: float = 0.0  # the following error's integral, over `travelled_um`
    travelled_um: float = 0.0
    expected_um: float = 0.0  # the setpoint, through the lag
    left_um: float = _TIMED_UM  # where the cut ended
    retracting_s: float | None = None

    @classmethod
    def with_habits(cls, habits: SlideHabits) -> Self:
        lag_s, acceleration_um_s2, play_um = habits
        lag = lag_s or _TYPICAL_SERVO_S, lag_s is not None
        return cls(*lag, acceleration_um_s2, play_um or 0.0, play_um is not None)

    def habits(self) -> SlideHabits:
        lag_s = self.servo_lag_s if self.measured else None
        play_um = self.play_um if self.play_measured else None
        return SlideHabits(lag_s, self.acceleration_um_s2, play_um)

    def forget_lag(self) -> None:
        """What was measured over a failing link is worth nothing."""
        self.servo_lag_s, self.measured = _TYPICAL_SERVO_S, False

    def park(self, position_um: float, short_of_home_um: float | None) -> None:
        self.setpoint_um = self.low_um = self.high_um = self.position_um = position_um
        if short_of_home_um is not None and self.measured:
            self.play_um, self.play_measured = clamp(short_of_home_um, 0.0, _MOST_PLAY_UM), True
        self.expected_um = position_um
        self.astray_s = self.trailed_um_s = self.travelled_um = 0.0

    def follow(
        self, move: Move, stage: int, position_um: float, step_s: float, delay_s: float
    ) -> Problem | None:
        reach_um = move.feed_um_s * step_s
        self.setpoint_um += clamp(move.target_um - self.setpoint_um, -reach_um, reach_um)
        leaving = position_um < self.position_um - 0.2 * reach_um  # too early to be timed
        self.left_um, self.retracting_s = _TIMED_UM if leaving else position_um, None
        problem = self._check(position_um, move.feed_um_s, step_s, delay_s)
        if stage <= Stage.ROUGH and not self.astray_s:
            self._learn_lag(stage == Stage.ROUGH, position_um, step_s, delay_s)
        if not self.play_measured:
            self._guess_play(stage, position_um, step_s, delay_s)
        self.position_um = position_um
        return problem

    def _guess_play(self, stage: int, position_um: float, step_s: float, delay_s: float) -> None:
        """Until the slide has come home once, by how far it falls short of a step back."""
        lag_s = max(self.servo_lag_s + delay_s - 0.5 * step_s, 0.5 * step_s)
        moved_um = (self.expected_um - self.setpoint_um) * math.expm1(-step_s / lag_s)
        self.expected_um += moved_um
        if stage > Stage.ROUGH and moved_um < 0.0:
            self.play_um = clamp(position_um - self.expected_um, 0.0, _MOST_PLAY_UM)

    def retract(self, position_um: float, home_um: float, full_um_s: float, step_s: float) -> None:
        """On its way home at full speed it trails by its lag, and half the time to speed up."""
        if self.retracting_s is None:
            self.retracting_s = -0.5 * step_s
        self.retracting_s += step_s
        gone_um, stroke_um = self.left_um - position_um, self.left_um - home_um
        if not (self.measured and 0.0 < 0.5 * stroke_um < gone_um):
            return
        lag_s, self.left_um = max(self.servo_lag_s, 1e-3), _TIMED_UM
        lost_s = self.retracting_s + lag_s * math.expm1(-self.retracting_s / lag_s)
        seen_um_s2 = full_um_s / (2 * max(lost_s - gone_um / full_um_s, 0.0) + step_s)
        before_um_s2 = self.acceleration_um_s2 or seen_um_s2
        self.acceleration_um_s2 = before_um_s2 * math.pow(seen_um_s2 / before_um_s2, 0.3)

    def _learn_lag(self, cutting: bool, position_um: float, step_s: float, delay_s: float) -> None:
        """Whatever the servo's shape, its following error integrates to lag times travel."""
        # A rapid move trails by its acceleration too, and overshoots when it is taken back.
        if self.measured and (not cutting or self.setpoint_um < position_um - _MARGIN_UM):
            return
        moved_um = position_um - self.position_um
        kept = math.exp(-clamp(moved_um, -1.0, _LAG_TRAVEL_UM) / _LAG_TRAVEL_UM)
        # The setpoint is that of the last command, which is a step old.
        trailed_um_s = (self.setpoint_um - position_um + moved_um) * step_s
        self.trailed_um_s = kept * self.trailed_um_s + trailed_um_s
        self.travelled_um = kept * self.travelled_um + moved_um
        if self.travelled_um > 0.6 * _LAG_TRAVEL_UM:
            lag_s = self.trailed_um_s / self.travelled_um - delay_s
            gain = clamp(moved_um / _SETTLING_TRAVEL_UM, 0.0, 0.2) if self.measured else 1.0
            self.servo_lag_s += gain * (clamp(lag_s, -0.01, SLOWEST_SERVO_S) - self.servo_lag_s)
            self.measured |= cutting

    def _check(
        self, position_um: float, feed_um_s: float, step_s: float, delay_s: float
    ) -> Problem | None:
        setpoint_um, slowest_s = self.setpoint_um, SLOWEST_SERVO_S
        if self.measured:
            slowest_s = _LAG_ALLOWANCE * max(self.servo_lag_s, 0.01) + _LAG_ALLOWANCE_S
        acceleration_um_s2 = self.acceleration_um_s2 or TYPICAL_ACCELERATION_UM_S2
        speed_um_s = min(feed_um_s, (self.high_um - self.low_um) / slowest_s)
        slowest_s += 2.0 * delay_s + 0.5 * speed_um_s / acceleration_um_s2
        # After a gap in the samples there is no telling when the last command arrived.
        share = min(step_s / slowest_s, 0.25)
        self.low_um = min(self.low_um + share * (setpoint_um - self.low_um), setpoint_um)
        self.braking_s -= step_s
        if setpoint_um >= self.high_um:
            self.high_um = setpoint_um
            moved_um = max(position_um - self.position_um, 0.0)
            self.braking_s = 2 * moved_um / step_s / acceleration_um_s2
        elif self.braking_s <= 0.0:
            self.high_um += share * (setpoint_um - self.high_um)
        play_um = self.play_um if self.play_measured else _MOST_PLAY_UM
        error_um = position_um - clamp(position_um, self.low_um, self.high_um + play_um)
        self.setpoint_um += error_um * step_s / _LEAN_S
        # A late command lets the one before it run on, so a moving slide has more room.
        if abs(error_um) <= _MARGIN_UM + 0.1 * (self.high_um - self.low_um):
            self.astray_s = 0.0
            return None
        self.astray_s += min(step_s, 0.6 * _ASTRAY_S)
        # Too far in is urgent; too far out does no harm yet.
        if self.astray_s <= _ASTRAY_S + (error_um < 0) * (delay_s + _LAG_ALLOWANCE_S):
            return None
        detail = f"it is at {position_um:.1f} µm, {abs(error_um):.1f} µm from where it should be"
        return Problem(Fault.SLIDE_NOT_FOLLOWING, detail)
