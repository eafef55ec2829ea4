"""Where finished size lies on the slide, as the wheel wears and the machine warms."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from controller.config.schema import Config
from controller.core.numerics.bounds import clamp
from controller.core.numerics.kalman import Kalman

# size = growth + stray + wear per part · parts since the dress. Growth outlasts a dress.
_GROWTH, _WARMING, _STRAY, _WEAR, _GAUGE_BIAS = range(5)
STATES = 5
SIZE_SIGMAS = 2.0  # that have to fit within the tolerance
# Typical values, in µm and per ring.
_GROWTH_SIGMA_UM = 0.8
_GROWTH_WALK_UM = 0.04
_WARMING_SIGMA_UM = 0.07
_WARMING_KEPT = 0.93
_STRAY_WALK_UM = 0.06
_WEAR_SIGMA = 0.4
_TAIL = 1.25  # on the variance: a CBN wheel may have only a tenth of the configured wear
_POST_PROCESS_NOISE_UM = 0.3
_IN_PROCESS_NOISE_UM = 0.15
_WILD_SIGMAS = 3.5
_AGREEING_UM = 0.5
_RINGS_AWAITED = 32


class Measurement(NamedTuple):
    part_number: int
    error_um: float
    believed: bool
    surprising: bool  # the rings that follow may be off too
    explained: bool  # by a dress that nobody saw
    refutes: bool  # no dress lies between this ring and the last one that was not believed


@dataclass(slots=True)
class AwaitedRing:
    part_number: int
    surface_um: float
    parts: float
    age: int = 0
    same_dress: bool = True
    wheel: int = 0  # counts the dresses


@dataclass(slots=True)
class SizeModel:
    state: Kalman
    parts: float = 0.0  # since the dress, in rings of mean stock
    awaited: list[AwaitedRing] = field(default_factory=list)
    wild_um: float | None = None  # the last surprise, if it was too large to believe
    wild_wheel: int = 0
    wheel: int = 0
    shifted: bool = False  # by more than wear and growth explain, since the dress
    unproven: bool = False  # whether the dress has undone such a shift, only the gauge can say

    @classmethod
    def prior(cls, config: Config) -> Self:
        wear_um = config.wheel.wear_um_per_part
        return cls(
            Kalman.of(
                (0.0, _GROWTH_SIGMA_UM),
                (0.0, _WARMING_SIGMA_UM),
                (0.0, 0.0),
                (wear_um, _WEAR_SIGMA * wear_um + 0.002),
                (0.0, 0.4),
            )
        )

    def size_um(self) -> float:
        """At the end of the next ring."""
        return self.state.expected((1.0, 0.0, 1.0, self.parts + 1, 0.0))

    def sigma_um(self, parts: float | None = None) -> float:
        parts = self.parts + 1 if parts is None else parts
        stray = float(parts > 1)
        # A machine grows only so far, however long the gauge stays silent.
        wear_um2 = self.state.variance((0.0, 0.0, stray, parts, 0.0))
        total_um2 = _TAIL * self.state.variance((1.0, 0.0, stray, parts, 0.0))
        return math.sqrt(min(total_um2, _GROWTH_SIGMA_UM**2 + wear_um2))

    def expect(self, part_number: int, surface_um: float) -> None:
        self.awaited = [ring for ring in self.awaited if ring.part_number != part_number]
        self.awaited.append(AwaitedRing(part_number, surface_um, self.parts + 1, wheel=self.wheel))

    def advance(self, rings: float) -> None:
        state = self.state
        self.parts += rings
        if state.sigma(_GROWTH) < 1.5 * _GROWTH_SIGMA_UM:
            warming = (1.0, rings, 0.0, 0.0, 0.0)
            state.move(_GROWTH, state.expected(warming), warming)
            state.blur(_GROWTH, _GROWTH_WALK_UM)
        slowing = (0.0, _WARMING_KEPT, 0.0, 0.0, 0.0)
        state.move(_WARMING, state.expected(slowing), slowing)
        state.blur(_WARMING, 0.12 * _WARMING_SIGMA_UM)
        state.blur(_STRAY, _STRAY_WALK_UM * math.sqrt(rings))
        if state.sigma(_WEAR) < 0.5 * _WEAR_SIGMA * state.mean[_WEAR]:
            state.blur(_WEAR, 0.005 * state.mean[_WEAR])
        for ring in self.awaited:
            ring.age += 1
        self.awaited = [ring for ring in self.awaited if ring.age <= _RINGS_AWAITED]

    def dress(self) -> None:
        self.parts, self.wheel = 0.0, self.wheel + 1
        self.shifted, self.unproven = False, self.unproven or self.shifted
        self.state.restart(_STRAY, 0.0, 0.0)
        self.doubt(0.2)  # a dresser takes up some of the growth
        for ring in self.awaited:
            ring.same_dress = False

    def doubt(self, sigma_um: float) -> None:
        if self.state.sigma(_GROWTH) < _GROWTH_SIGMA_UM:
            self.state.blur(_GROWTH, sigma_um)

    def cool(self) -> None:
        """The growth has gone, or some of it. What lies beyond any growth is of the set-up."""
        growth_um, most_um = self.state.mean[_GROWTH], 2 * _GROWTH_SIGMA_UM
        set_up_um = growth_um - clamp(growth_um, -most_um, most_um)
        self.state.restart(_GROWTH, set_up_um, _GROWTH_SIGMA_UM)
        self.state.restart(_WARMING, 0.0, _WARMING_SIGMA_UM)

    def take_measurement(self, part_number: int, error_um: float) -> Measurement | None:
        """From the post-process gauge. None if it is of no ring that was ground to size."""
        ring = next((each for each in self.awaited if each.part_number == part_number), None)
        if ring is None:
            return None
        self.awaited.remove(ring)
        weights = (1.0, -float(ring.age), float(ring.same_dress), ring.parts, 0.0)
        noise_um2 = _POST_PROCESS_NOISE_UM**2 + ring.age * _STRAY_WALK_UM**2
        if not ring.same_dress:
            noise_um2 += ring.parts * _STRAY_WALK_UM**2 + 0.3**2
        surprise_um = ring.surface_um + error_um - self.state.expected(weights)
        sigma_um = math.sqrt(self.state.variance(weights) + noise_um2)
        previous_um, same_wheel = self.wild_um, ring.wheel == self.wild_wheel
        surprising = abs(surprise_um) > 2 * sigma_um
        if abs(surprise_um) > _WILD_SIGMAS * sigma_um:
            self.wild_um, self.wild_wheel = surprise_um, ring.wheel
            if previous_um is None or abs(surprise_um - previous_um) > _AGREEING_UM + 2 * sigma_um:
                worn_um = self.state.expected((0.0, 0.0, weights[_STRAY], ring.parts, 0.0))
                explained = abs(surprise_um + worn_um) < _AGREEING_UM + 2 * sigma_um
                return Measurement(part_number, error_um, False, True, explained, False)
            surprising = False  # twice the same is a real shift
            if self.unproven or not same_wheel:  # and it outlasts a dress
                self.state.blur(_GROWTH, abs(surprise_um))
            elif ring.same_dress:
                self.state.blur(_STRAY, abs(surprise_um))
                self.shifted = True
            else:
                self.unproven = True
                return Measurement(part_number, error_um, True, False, False, False)
        elif surprising:
            noise_um2 += surprise_um**2 / 4 - sigma_um**2
        self.wild_um, self.unproven = None, self.unproven and not ring.same_dress
        self.state.correct(weights, surprise_um, noise_um2)
        return Measurement(part_number, error_um, True, surprising, False, same_wheel)

    def take_in_process(self, size_um: float, tolerance_um: float) -> bool:
        """Where the in-process gauge puts size in this ring. Returns whether it was believed."""
        weights = (1.0, 0.0, 1.0, self.parts + 1, 1.0)
        surprise_um = size_um - self.state.expected(weights)
        if abs(surprise_um) > 0.6 * tolerance_um + 3 * math.sqrt(self.state.variance(weights)):
            return False
        self.state.blur(_STRAY, 0.5 * surprise_um)
        self.state.correct(weights, surprise_um, _IN_PROCESS_NOISE_UM**2)
        return True

    def bound(self, config: Config) -> None:
        reach_um = 0.5 * config.machine.overtravel_um
        self.state.bound(_GROWTH, -reach_um, reach_um)
        self.state.bound(_WARMING, -0.5, 0.5)
        self.state.bound(_STRAY, -reach_um, reach_um)
        self.state.bound(_WEAR, 0.0, 4 * config.wheel.wear_um_per_part + 0.5)
        self.state.bound(_GAUGE_BIAS, -5.0, 5.0)
