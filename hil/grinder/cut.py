"""The wheel in the ring: the two-mass machine, closed through a profile that is cut as it turns."""

import math
from itertools import pairwise

from hil.grinder.blank import Blank
from hil.grinder.shoes import Shoes
from hil.grinder.structure import Structure
from hil.grinder.traits import Traits
from hil.grinder.wheel import PROFILE_POINTS
from plant_models.removal import RemovalLaw

_SETTLED_N = 0.5  # a Newton step this small leaves an error of well under a millinewton
_ITERATIONS = range(20)
_LEAST_N = 1e-6


class Cut:
    def __init__(
        self,
        blank: Blank,
        structure: Structure,
        traits: Traits,
        wheel_radii_um: list[float],
        turn_s: float,
        shoes: Shoes | None,
    ) -> None:
        self.profile_um = list(blank.profile_um)
        self.stock_um = blank.stock_um
        self._sectors = len(self.profile_um)
        self._shoes = shoes or Shoes(0, 0, 0, 0.0, 0.0)
        self._arcs_um = shoes.arc_sums_um(self.profile_um) if shoes else [0.0]
        self.turn_depth_um = self.turn_force_n = 0.0  # means over the last revolution
        # Sums since the load, and what they were at each step of the last revolution.
        self._removed_um = self._pressed_n = 0.0
        self._removals_um, self._pressings_n = [0.0] * self._sectors, [0.0] * self._sectors
        self._blank_um = blank.stock_um
        self._structure, self._radii_um, self._turn_s = structure, wheel_radii_um, turn_s
        self._wedge = (traits.wedge_force_n, traits.wedge_gap_um)
        self._law = (0.0, 0.0, 1.0)
        self._memory = (0.0,) * 8
        self._sector = self._slot = 0

    def steps_above(self, force_n: float) -> int:
        """How many of the last revolution's had more than this force."""
        slot, sums_n = self._slot, self._pressings_n
        in_order_n = [*sums_n[slot:], *sums_n[:slot], self._pressed_n]
        return sum(after - before > force_n for before, after in pairwise(in_order_n))

    def set_law(self, law: RemovalLaw, bite: float) -> None:
        first_newton_um = law.rate_um_s(law.threshold_force_n + 1) * self._turn_s * bite
        self._law = (law.threshold_force_n, first_newton_um, 1 / law.exponent)

    def run(
        self,
        travels_um: list[float],
        origin_um: float,
        wheel_turns: float,
        wheel_turns_per_step: float,
        work_turning: bool,
    ) -> list[float]:
        """The force at each step, given the slide's travels from a place of rest.

        `origin_um` is where the wheel's surface is at that place. This is the simulator's inner
        loop, so both filters (transposed direct form II) are written out on local variables.
        """
        t0, t1, t2, u1, u2 = self._structure.transmission
        b0, b1, b2, b3, b4, b5, a1, a2, a3, a4, a5 = self._structure.compliance
        h1, h2, s1, s2, s3, s4, s5, above_n = self._memory
        threshold_n, first_newton_um, power = self._law
        wedge_n, wedge_gap_um = self._wedge
        profile_um, radii_um = self.profile_um, self._radii_um
        removed_um, removals_um = self._removed_um, self._removals_um
        pressed_n, pressings_n = self._pressed_n, self._pressings_n
        sector, slot, sectors = self._sector, self._slot, self._sectors
        point, point_step = wheel_turns * PROFILE_POINTS, wheel_turns_per_step * PROFILE_POINTS
        threshold_um, forces_n = b0 * threshold_n, []
        # Positions are radial, so only a shoe's departure from the mean radius moves the ring.
        arc, front, rear, front_gain, rear_gain = self._shoes
        arcs_um, mean_gain = self._arcs_um, (front_gain + rear_gain) * arc
        origin_um -= mean_gain * self._blank_um
        sinking = mean_gain / sectors
        for travel_um in travels_um:
            reach_um = t0 * travel_um + h1
            h1 = t1 * travel_um - u1 * reach_um + h2
            h2 = t2 * travel_um - u2 * reach_um
            point += point_step
            surface_um = origin_um + reach_um + radii_um[int(point) % PROFILE_POINTS]
            if arc:
                surface_um += front_gain * arcs_um[sector - front] + sinking * removed_um
                surface_um += rear_gain * arcs_um[sector - rear]
            removals_um[slot], pressings_n[slot] = removed_um, pressed_n
            # This step's force and depth share the overlap: overlap = b0·force + depth(force).
            overlap_um = surface_um + profile_um[sector] - s1
            spare_um = overlap_um - threshold_um
            if spare_um > 0.0:
                for _ in _ITERATIONS:
                    if above_n < _LEAST_N:
                        above_n = _LEAST_N
                    depth_um = first_newton_um * above_n**power
                    slope_um_n = b0 + power * depth_um / above_n
                    change_n = (spare_um - depth_um - b0 * above_n) / slope_um_n
                    above_n += change_n
                    if -_SETTLED_N < change_n < _SETTLED_N:
                        break
                depth_um = spare_um - b0 * above_n
                if depth_um > 0.0:
                    profile_um[sector] -= depth_um
                    removed_um += depth_um
                force_n = threshold_n + above_n
            elif overlap_um < 0.0:
                force_n = wedge_n * math.exp(overlap_um / wedge_gap_um)
            else:
                force_n = max(overlap_um / b0, wedge_n)
            deflection_um = b0 * force_n + s1
            s1 = b1 * force_n - a1 * deflection_um + s2
            s2 = b2 * force_n - a2 * deflection_um + s3
            s3 = b3 * force_n - a3 * deflection_um + s4
            s4 = b4 * force_n - a4 * deflection_um + s5
            s5 = b5 * force_n - a5 * deflection_um
            forces_n.append(force_n)
            pressed_n += force_n
            slot = (slot + 1) % sectors
            if work_turning:
                if arc:
                    gained_um = profile_um[sector] - profile_um[sector - arc]
                    arcs_um[sector] = arcs_um[sector - 1] + gained_um
                sector = (sector + 1) % sectors
        self._memory = (h1, h2, s1, s2, s3, s4, s5, above_n)
        self._sector, self._slot = sector, slot
        self._removed_um, self._pressed_n = removed_um, pressed_n
        self.stock_um = self._blank_um - removed_um / sectors
        self.turn_depth_um = (removed_um - removals_um[slot]) / sectors
        self.turn_force_n = (pressed_n - pressings_n[slot]) / sectors
        return forces_n
