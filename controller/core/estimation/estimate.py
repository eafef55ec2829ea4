"""What is known of the cut in one tick. It is all that a planner gets to see."""

import math
from dataclasses import dataclass, field

from controller.core.estimation.cut_law import CutLaw
from controller.core.estimation.load_signal import LoadPoint
from controller.core.faults import Problem
from controller.core.messages import Value
from controller.core.sensing.slide import SlideState

# How far a blank may seem outside the configured spread, through lobes and estimation alone.
BLANK_MARGIN_UM = 8.0
BEARING_SHARE = 0.5  # of the threshold force; below it the wheel only skims the ring


@dataclass(slots=True)
class Sensed:
    point: LoadPoint
    reading_n: float = 0.0
    fresh: bool = False
    update_s: float = 0.0


@dataclass(slots=True)
class Contact:
    touched_s: float
    first_touch_um: float  # the blank, as the first touch showed it
    firm: bool = False  # the touch has been borne out
    seated_s: float | None = None  # when the whole ring had been in contact for a turn


@dataclass(slots=True)
class Doubts:
    """Standard deviations, but for the last three."""

    rough_n: float = 0.0  # of the force, when the slide is sent to hold this stage's
    finish_n: float = 0.0
    sensor_n: float = 0.0  # of the highest mean that it reads
    mean_force_n: float = 0.0
    resting_n: float = 0.0  # of the force, with the slide where it is
    excess_n: float = 0.0  # of that force above the threshold
    rate_um_s: float = math.inf  # of the removal rate, once a dwell has shown it
    watts_share: float = 0.0  # of the power for each newton of a force sensor
    surface_um: float = 0.0
    backlash_um: float = 0.0
    sticking: float = 1.0  # 0 for a slide that has shown that it glides, 1 if it may move in jumps
    jumps_n: float = 0.0  # by how much stick-slip may lift the mean force in finishing
    unseen_jumps_n: float = 0.0  # the part of that which the sensor would hide


@dataclass(slots=True)
class Turn:
    """The slow part of the estimate, made several times a revolution. Means are over the last."""

    law: CutLaw
    watts_per_n: float
    true_per_sensed: Value = Value(1.0, 0.0)
    power_measured: bool = False  # `watts_per_n` is this ring's own, not a forecast
    blank_um: float = math.nan
    removed_um: float = 0.0
    mean_force_n: float = 0.0
    highest_force_n: float = 0.0  # that has been held steady
    backlash_um: float = 0.0  # that the encoder does not see
    high_spot_um: float = 0.0  # above the mean surface
    blank_lobes_um: float = 0.0  # peak to valley, as the next two
    lobes_left_um: float = 0.0  # what the cut so far cannot have rounded off
    steps_um: float = 0.0  # what the slide's own moves have left on the ring
    unproven_um: float = 0.0  # how much higher than estimated the first touch put the surface
    unseen_force_n: float = 0.0  # there may be this much more, if the sensor has lost gain
    step_n: float = 0.0  # of the sensor that the cycle follows
    noise_n: float = 0.0  # of that sensor, in the air
    doubts: Doubts = field(default_factory=Doubts)


@dataclass(slots=True)
class CutEstimate:
    """Forces are sensed newtons. Surfaces are means round the ring, and NaN before contact."""

    time_s: float
    step_s: float
    rev_s: float
    slide: SlideState
    primary: Sensed  # the force sensor, or else the power
    power: Sensed
    turn: Turn
    updated: bool = False  # `turn` is new in this tick
    contact: Contact | None = None
    size_um: float = 0.0  # where the surface has to end up
    size_sigma_um: float = 0.0
    surface_um: float = math.nan
    table_um: float = math.nan  # the slide itself, behind any backlash
    force_n: float = 0.0
    most_force_n: float = 0.0  # in the last revolution; negative if the wheel stayed clear
    problem: Problem | None = None  # ends the cut
    stall: Problem | None = None  # harmless by itself, but it explains a cut that does not fit
    doubt: Problem | None = None  # lets it go on, but the ring cannot be passed

    @property
    def stock_left_um(self) -> float:
        return self.size_um - self.surface_um

    @property
    def stock_sigma_um(self) -> float:
        return math.hypot(self.size_sigma_um, self.turn.doubts.surface_um)

    @property
    def seated_s(self) -> float | None:
        return self.contact.seated_s if self.contact else None

    def depth_um(self, force_n: float) -> float:
        """What one revolution cuts at this force."""
        return self.turn.law.rate_um_s(force_n) * self.rev_s

    @property
    def last_depth_um(self) -> float:
        """The deepest that the last revolution cut."""
        return self.depth_um(self.most_force_n)

    @property
    def bearing(self) -> bool:
        """It has for a revolution on average, and has not been stepped clear since."""
        law = self.turn.law
        now_n = (self.table_um - self.surface_um) / law.compliance_um_n + self.turn.doubts.resting_n
        return min(self.turn.mean_force_n, now_n) > BEARING_SHARE * law.threshold_n

    def spring_um(self, depth_um: float) -> float:
        """The deflection while this much is cut in a revolution."""
        return self.turn.law.compliance_um_n * self.turn.law.force_n(depth_um / self.rev_s)

    def position_for(self, force_n: float) -> float:
        """Where to send the slide now, for this force to hold when it gets there."""
        # The spot under the wheel is half a revolution's cut below the mean surface.
        law, ahead_s = self.turn.law, self.slide.lag_s + 0.5 * self.rev_s
        return self.surface_um + law.rate_um_s(force_n) * ahead_s + law.compliance_um_n * force_n
