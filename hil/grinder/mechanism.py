"""Everything that moves: slide, wheel, loader and dresser, with the ring between them."""

import math
import random
from typing import NamedTuple

import numpy as np

from controller.config.schema import Config
from controller.contract import Lead
from controller.physics import two_mass, wheel_rev_s
from hil.grinder.blank import draw_blank
from hil.grinder.cut import Cut
from hil.grinder.faults import Faults
from hil.grinder.gauge import PostProcessGauge
from hil.grinder.judge import Peaks, Ring, flaws, ideal_cycle_s
from hil.grinder.shoes import shoes_under
from hil.grinder.slide import Slide
from hil.grinder.structure import discretise, sectors_per_turn
from hil.grinder.surface import LOWEST_WAVINESS_ORDER, Surface, TrueModels, peak_to_valley_um
from hil.grinder.traits import Traits
from hil.grinder.wheel import Wheel

_HOME_UM = 1.0
_COOLING_OVER_WARM_UP = 2.0  # time constants: no coolant carries the heat off
_REVIEW_S = 0.02  # wear, dulling, warm-up, heat and Ra are slow, and updated this often
_BEARING_SHARE = 0.5  # of the threshold force: with less, the wheel barely touches


class Dress(NamedTuple):
    parts: int
    bite: float  # what was left of it


class _InCut(NamedTuple):
    cut: Cut
    peaks: Peaks
    surface: Surface
    hardness: float
    stock_um: float
    wheel_age: float


class Mechanism:
    def __init__(self, config: Config, traits: Traits, faults: Faults, seed: int) -> None:
        self._config, self._traits, self._faults, self._seed = config, traits, faults, seed
        self._machine = two_mass(config, traits.stiffness_n_um)
        work_rev_s = config.part.speed_rev_s * (1 - traits.work_slip)
        self._turn_s = 1 / work_rev_s
        self._sectors = sectors_per_turn(self._machine, work_rev_s)
        self.step_s = 1 / (work_rev_s * self._sectors)
        discretise(self._machine, self.step_s)  # now, so that the first load does not stall
        self.wheel = Wheel(config, traits, np.random.default_rng([seed, 0]))
        self.gauge = PostProcessGauge(traits, seed)
        self._slide = Slide(traits, self.step_s)
        self._models = TrueModels(config, traits)
        self._shoes = shoes_under(config, self._sectors)
        self._home_um = config.machine.home_um
        self._wheel_turns_per_step = wheel_rev_s(config) * self.step_s
        self._in_cut: _InCut | None = None
        self._steps = self._blanks = 0
        self._reviewed_s = self._origin_um = self._warmth_at_dress = self._cold_at_s = 0.0
        self.time_s = self.wheel_turns = self.warmth = self.watts_per_n = 0.0
        self.highest_force_n = self.force_n = 0.0
        self.part_number, self.parts_since_dress = 0, traits.parts_since_dress
        self.ring: Ring | None = None  # from the start of loading to the end of unloading
        self.rings: list[Ring] = []
        self.dresses: list[Dress] = []

    @property
    def position_um(self) -> float:
        return self._home_um + self._slide.travel_um

    @property
    def motor_um(self) -> float:
        """Where the slide would be without backlash and stick-slip."""
        return self._home_um + self._slide.motor_um

    @property
    def set_point_um(self) -> float:
        return self._home_um + self._slide.set_point_um

    @property
    def is_home(self) -> bool:
        return self._slide.motor_um < _HOME_UM

    @property
    def stock_left_um(self) -> float:
        return self._in_cut.cut.stock_um if self._in_cut else math.nan

    def run(self, steps: int, target_um: float, feed_um_s: float) -> list[float]:
        """The force at each step."""
        faults, in_cut = self._faults, self._in_cut
        if self.time_s >= self._reviewed_s + _REVIEW_S:
            self._review()
        feed_um_s *= faults.slide_speed
        travels_um = self._slide.move(steps, target_um - self._home_um, feed_um_s)
        turning = 0.0 if faults.wheel_stopped else self._wheel_turns_per_step
        if in_cut:
            forces_n = in_cut.cut.run(
                travels_um, self._origin_um, self.wheel_turns, turning, not faults.work_stopped
            )
            in_cut.peaks.add(forces_n, self.watts_per_n)
            if (highest_n := max(forces_n)) > self.highest_force_n:
                self.highest_force_n = highest_n
        else:
            forces_n = [0.0] * steps
        self.force_n = forces_n[-1]
        self.wheel_turns = (self.wheel_turns + steps * turning) % 1.0
        self._steps += steps
        self.time_s = self._steps * self.step_s
        return forces_n

    def start_loading(self, lead: Lead) -> None:
        self.part_number += 1
        self._blanks += 1
        self.ring = Ring(self.part_number, bite=self.wheel.bite(self.wheel.age), lead=lead)

    def finish_loading(self) -> None:
        config, faults, ring = self._config, self._faults, self.ring
        if faults.ring_missing or ring is None:
            return
        # A stream of its own gives every strategy the same ring.
        rng = random.Random(f"blank {self._seed} {self._blanks}")
        blank = draw_blank(config, self._traits, faults, rng, self._sectors)
        cut = Cut(
            blank,
            discretise(self._machine.with_damping(faults.damping), self.step_s),
            self._traits,
            self.wheel.radii_um(faults.wheel_lobes_um, faults.wheel_lobe_order),
            self._turn_s,
            self._shoes,
        )
        peaks, surface = Peaks(config, ring, cut), Surface(self._models)
        self._in_cut = _InCut(cut, peaks, surface, blank.hardness, blank.stock_um, self.wheel.age)
        self._review()
        ring.stock_um = ring.finish_from_um = blank.stock_um
        gap_um = -self._origin_um - blank.stock_um
        ring.ideal_s = ideal_cycle_s(config, self.wheel, blank, gap_um, self._turn_s)

    def end_cycle(self, cycle_s: float) -> None:
        """The slide is about to go home, though the wheel cuts on until it is clear."""
        if self.ring:
            self.ring.cycle_s = cycle_s
            if self._in_cut:
                self.ring.last_depth_um = self._in_cut.cut.turn_depth_um
                self.ring.closing_revs = self._in_cut.peaks.closing_steps / self._sectors

    def finish_unloading(self, measure: bool) -> None:
        ring = self.ring
        if ring is None:
            return
        if self._in_cut:
            self._review()
            cut, surface = self._in_cut.cut, self._in_cut.surface
            ring.error_um = cut.stock_um
            # A ring on shoes has no axis of its own to be eccentric to.
            ring.roundness_um = peak_to_valley_um(cut.profile_um, 2 if self._shoes else 1)
            ring.waviness_um = peak_to_valley_um(cut.profile_um, LOWEST_WAVINESS_ORDER)
            ring.roughness_ra_um = surface.ra_um or math.nan
            ring.burnt_um = surface.burnt_um(cut.stock_um)
            ring.peak_temperature_c = surface.peak_temperature_c
            if measure:
                self.gauge.take(ring.part_number, ring.error_um)
        ring.flaws = flaws(self._config, ring)
        self.rings.append(ring)
        self.parts_since_dress += 1
        self.ring = self._in_cut = None

    def dress(self) -> None:
        self.dresses.append(Dress(self.parts_since_dress, self.wheel.bite(self.wheel.age)))
        self.dress_uncounted()
        self.parts_since_dress = 0

    def dress_uncounted(self) -> None:
        self.wheel.dress()
        self._warmth_at_dress = self.warmth

    def zero_counters(self) -> None:
        self.part_number = self.parts_since_dress = 0
        self.gauge.forget()

    def stand(self, duration_s: float) -> None:
        """Time passes at a stroke. The warm-up then goes on from what warmth is left."""
        warm_up_s = self._traits.warm_up_s
        self._steps += round(duration_s / self.step_s)
        self.time_s = self._steps * self.step_s
        self.warmth *= math.exp(-duration_s / (_COOLING_OVER_WARM_UP * warm_up_s))
        self._cold_at_s = self.time_s + warm_up_s * math.log1p(-self.warmth)

    def _review(self) -> None:
        traits, faults, wheel, in_cut = self._traits, self._faults, self.wheel, self._in_cut
        since_s, self._reviewed_s = self.time_s - self._reviewed_s, self.time_s
        self.warmth = -math.expm1((self._cold_at_s - self.time_s) / traits.warm_up_s)
        if in_cut is None:
            return
        cut, force_n = in_cut.cut, in_cut.cut.turn_force_n
        wheel.age = in_cut.wheel_age + (in_cut.stock_um - cut.stock_um) / self._config.part.stock_um
        grown_um = traits.growth_um * (self.warmth - self._warmth_at_dress)
        self._origin_um = self._home_um + grown_um - wheel.wear_um
        turning = not faults.wheel_stopped
        law = wheel.law(wheel.age, in_cut.hardness)
        cut.set_law(law, faults.bite * turning)
        self.watts_per_n = wheel.watts_per_n(wheel.age) * turning
        touching_n = 1.01 * traits.wedge_force_n  # more than the coolant alone can push
        in_cut.peaks.bearing_n = bearing_n = max(_BEARING_SHARE * law.threshold_force_n, touching_n)
        if force_n > bearing_n:
            surface, depth_um = in_cut.surface, cut.turn_depth_um
            surface.heat(cut.stock_um, force_n * self.watts_per_n, force_n, depth_um)
            if self.force_n > touching_n and turning:
                tau_s = law.cutting_stiffness_n_s_um / traits.stiffness_n_um
                surface.scratch(depth_um, wheel.bite(wheel.age), tau_s, since_s)
