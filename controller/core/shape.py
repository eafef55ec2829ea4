"""How far from round the ring is, from the ripple in the force."""

import math


class Shape:
    """Takes the surface under the wheel less what has been ground off: flat on a round ring."""

    def __init__(self) -> None:
        self._low_um = self._last_low_um = math.inf
        self._high_um = -math.inf
        self._turn_began_s: float | None = None
        self.highest_spot_um = math.inf  # since contact
        self.ripple_um = 0.0  # peak to valley over the last whole revolution
        self.blank_ripple_um = 0.0
        self.left_um = 0.0  # what the cut so far cannot have rounded off
        self._turns_seated = 0

    @property
    def high_spot_um(self) -> float:
        """Over the last one or two revolutions. Positions grow inward, so it is the least."""
        return min(self._low_um, self._last_low_um)

    def add(self, time_s: float, surface_um: float, rev_s: float, seated: bool) -> None:
        if self._turn_began_s is None:
            self._turn_began_s = time_s
        if time_s - self._turn_began_s >= rev_s:
            self.ripple_um = self._high_um - self._low_um
            self._turns_seated += seated
            if self._turns_seated <= 2:
                self.left_um = self.ripple_um
                self.blank_ripple_um = max(self.blank_ripple_um, self.ripple_um)
            self._last_low_um, self._low_um, self._high_um = self._low_um, math.inf, -math.inf
            self._turn_began_s = time_s
        self._low_um = min(self._low_um, surface_um)
        self._high_um = max(self._high_um, surface_um)
        self.highest_spot_um = min(self.highest_spot_um, surface_um)
