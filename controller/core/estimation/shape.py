"""How far from round the blank is, from the ripple in the force."""

import math


class Shape:
    """Takes the surface under the wheel less what has been ground off: flat on a round ring.

    Positions grow into the work, so a high spot is a low position.
    """

    def __init__(self) -> None:
        self._low_um = self._last_low_um = math.inf
        self._high_um = -math.inf
        self._turn_began_s: float | None = None
        self._turns_seated = 0
        self.highest_spot_um = math.inf  # since contact
        self.blank_ripple_um = self.left_um = self.unproven_um = 0.0

    @property
    def high_spot_um(self) -> float:
        """Over the last one or two revolutions."""
        return min(self._low_um, self._last_low_um)

    def add(self, time_s: float, surface_um: float, rev_s: float, seated: bool) -> None:
        if self._turn_began_s is None:
            self._turn_began_s = time_s
        if time_s - self._turn_began_s >= rev_s:
            self._turns_seated += seated
            if self._turns_seated <= 2:
                self.left_um = self._high_um - self._low_um
                self.blank_ripple_um = max(self.blank_ripple_um, self.left_um)
            self._last_low_um, self._low_um, self._high_um = self._low_um, math.inf, -math.inf
            self._turn_began_s = time_s
        self._low_um, self._high_um = min(self._low_um, surface_um), max(self._high_um, surface_um)
        self.highest_spot_um = min(self.highest_spot_um, surface_um)

    def seat(self, blank_um: float, first_touch_um: float) -> None:
        self.unproven_um = max(0.0, blank_um - min(self.highest_spot_um, first_touch_um))
        # Power hides much of the ripple, but not how early the high spot was touched.
        self.blank_ripple_um = max(self.blank_ripple_um, 2 * self.unproven_um)

    def wear_down(self, revs: float, tau_revs: float) -> None:
        """Each revolution leaves τ / (τ + one revolution) of a lobe."""
        kept = math.pow(tau_revs / (tau_revs + 1), revs)
        self.left_um *= kept
        self.unproven_um *= kept
