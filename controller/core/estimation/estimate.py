"""What is known of the cut in one tick. It is all that a planner gets to see."""

import math
from dataclasses import dataclass, field

from controller.core.estimation.cut_law import CutLaw
from controller.core.estimation.load_signal import LoadPoint
from controller.core.estimation.shape import Roundness
from controller.core.faults import Problem
from controller.core.messages import Value
from controller.core.sensing.slide import SlideState

# How far a blank may seem outside the configured spread, through lobes and estimation alone.
BLANK_MARGIN_UM = 8.0


@dataclass(slots=True)
class Sensed:
    reading_n: float = 0.0
    fresh: bool = False
    point: LoadPoint = field(default_factory=lambda: LoadPoint(0.0, 0.0))
    blind_s: float = 0.0  # how old the point can get while the sensor is sound


@dataclass(slots=True)
class CutEstimate:
    """Forces are sensed newtons. Surfaces are means round the ring, and NaN before contact."""

    time_s: float
    rev_s: float
    slide: SlideState
    law: CutLaw
    watts_per_n: float
    step_s: float = 0.0
    problem: Problem | None = None  # ends the cut
    doubt: Problem | None = None  # lets it go on, but the ring cannot be passed
    updated: bool = False  # the means and the law are new in this tick
    contact_s: float | None = None
    firm: bool = False  # the touch has been borne out
    seated_s: float | None = None  # when the whole ring had been in contact for a turn
    size_um: float = 0.0  # where the surface has to end up
    filtered_um: float = math.nan  # the surface, `filtered_age_s` ago
    filtered_age_s: float = 0.0
    correction_um: float | None = None  # to it, beyond what was cut
    rate_um_s: float = 0.0
    surface_um: float = math.nan
    blank_um: float = math.nan
    first_touch_um: float = math.nan  # the blank, as the first touch showed it
    removed_um: float = 0.0
    high_spot_um: float = 0.0  # above the mean surface
    roundness: Roundness = field(default_factory=Roundness)
    force_n: float = 0.0
    mean_force_n: float = 0.0  # over the last revolution
    mean_power_w: float = 0.0
    true_per_sensed: Value = Value(1.0, 0.0)
    measured_watts_per_n: float | None = None
    primary: Sensed = field(default_factory=Sensed)  # the force sensor, or else the power
    power: Sensed = field(default_factory=Sensed)

    @property
    def stock_left_um(self) -> float:
        return self.size_um - self.surface_um

    def depth_um(self, force_n: float) -> float:
        """What one revolution cuts at this force."""
        return self.law.rate_um_s(force_n) * self.rev_s

    def surface_ahead_um(self, ahead_s: float, rate_um_s: float) -> float:
        """A little from now, if this removal rate holds."""
        return self.filtered_um + rate_um_s * (self.filtered_age_s + ahead_s)

    def position_for(self, force_n: float) -> float:
        """Where to send the slide now, for this force to hold when it gets there."""
        # The spot under the wheel is half a revolution's cut below the mean surface.
        rate_um_s = self.law.rate_um_s(force_n)
        spot_um = self.surface_ahead_um(self.slide.lag_s + 0.5 * self.rev_s, rate_um_s)
        return spot_um + self.law.compliance_um_n * force_n
