"""Where the slide should be, given what it was told."""

from dataclasses import dataclass
from typing import NamedTuple

from controller.core.faults import Fault, Problem
from controller.core.numerics.bounds import clamp

_SLOWEST_SERVO_S = 0.04
_MARGIN_UM = 3.0
_ASTRAY_S = 0.012
# LinkClock jitter makes the model wander from the PLC's own setpoint, so it leans on the reading.
_LEAN_S = 0.6
_LAG_LEARNING_S = 0.4


class Move(NamedTuple):
    target_um: float
    feed_um_s: float


@dataclass(slots=True)
class SlideState:
    position_um: float
    setpoint_um: float
    lag_s: float  # from a sample to the slide standing where the answer to it said
    period_s: float  # between commands


@dataclass(slots=True)
class Slide:
    """A sound slide is somewhere that its setpoint has lately been."""

    servo_lag_s: float = 0.01
    setpoint_um: float = 0.0
    low_um: float = 0.0
    high_um: float = 0.0
    astray_s: float = 0.0

    def park(self, position_um: float) -> None:
        self.setpoint_um = self.low_um = self.high_um = position_um
        self.astray_s = 0.0

    def follow(
        self, move: Move, position_um: float, step_s: float, delay_s: float
    ) -> Problem | None:
        reach_um = move.feed_um_s * step_s
        setpoint_um = self.setpoint_um
        setpoint_um += clamp(move.target_um - setpoint_um, -reach_um, reach_um)
        # After a gap in the samples there is no telling when the last command arrived.
        share = min(step_s, 0.25 * _SLOWEST_SERVO_S) / (_SLOWEST_SERVO_S + 2.0 * delay_s)
        low_um = self.low_um + share * (setpoint_um - self.low_um)
        high_um = self.high_um + share * (setpoint_um - self.high_um)
        self.low_um = low_um = low_um if low_um < setpoint_um else setpoint_um
        self.high_um = high_um = high_um if high_um > setpoint_um else setpoint_um
        error_um = position_um - clamp(position_um, low_um, high_um)
        self.setpoint_um = setpoint_um + error_um * step_s / _LEAN_S
        # A late command lets the one before it run on, so a moving slide has more room.
        if abs(error_um) <= _MARGIN_UM + 0.1 * (high_um - low_um):
            self.astray_s = 0.0
            return None
        self.astray_s += min(step_s, 0.6 * _ASTRAY_S)
        # Too far in is urgent; too far out does no harm yet.
        if self.astray_s <= _ASTRAY_S + (error_um < 0) * (delay_s + _SLOWEST_SERVO_S):
            return None
        detail = f"it is at {position_um:.1f} µm, {abs(error_um):.1f} µm from where it should be"
        return Problem(Fault.SLIDE_NOT_FOLLOWING, detail)

    def learn_lag(self, seen_lag_s: float, step_s: float) -> None:
        lag_s = self.servo_lag_s + (seen_lag_s - self.servo_lag_s) * step_s / _LAG_LEARNING_S
        self.servo_lag_s = clamp(lag_s, -0.01, _SLOWEST_SERVO_S)
