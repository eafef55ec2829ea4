"""Rings coming and going, and the wheel that they wear."""

import math
import random

from controller.config.schema import Config
from controller.contract import U16_WRAP, Trip
from hil.grinder.faults import Blank, Faults
from hil.grinder.judge import Judge, RingTruth
from hil.grinder.sensors import PostProcessGauge
from hil.grinder.traits import Traits
from hil.grinder.wheel import Wheel
from hil.grinder.workpiece import Workpiece


class Workshop:
    def __init__(
        self, config: Config, traits: Traits, faults: Faults, seed: int, sectors: int
    ) -> None:
        self._config, self._traits, self._faults = config, traits, faults
        self._seed, self._sectors = seed, sectors
        self.wheel, self.gauge = Wheel(config, traits, seed), PostProcessGauge(traits, seed)
        self.ring: Workpiece | None = None
        self.judge: Judge | None = None
        self.rings: list[RingTruth] = []
        self.dress_bites: list[float] = []
        self.part_number, self.parts_since_dress = 0, traits.parts_since_dress
        self.offset_um = self.wheel.wear_um  # where size lies on the slide
        self._worn_at_um = 0.0
        self._to_measure_um: float | None = None

    def age(self, time_s: float) -> None:
        if self.ring is not None:
            self.wheel.parts += (self._worn_at_um - self.ring.stock_um) / self._config.part.stock_um
            self._worn_at_um = self.ring.stock_um
        growth_um = -self._traits.growth_um * math.expm1(-time_s / self._traits.warm_up_s)
        self.offset_um = self.wheel.wear_um + growth_um

    def begin_load(self) -> None:
        self.part_number += 1
        # Seeded by its number, so that every strategy gets the same ring.
        rng = random.Random(f"ring {self._seed} {self.part_number}")
        odd = self._faults.next_blank or Blank()
        self.ring = Workpiece(self._config, self._traits, rng, self._sectors, odd)
        self.judge = Judge(self._config, self.ring, self.wheel, self.offset_um)
        self._worn_at_um = self.ring.stock_um

    def begin_unload(self, verdict: int, trip: Trip) -> None:
        if self.judge is not None:
            truth = self.judge.truth(self.part_number, verdict, trip)
            self.rings.append(truth)
            self._to_measure_um = None if trip or math.isnan(truth.error_um) else truth.error_um
        self.judge = None

    def end_unload(self) -> None:
        if self._to_measure_um is not None:
            self.gauge.take(self.part_number, self._to_measure_um)
        self.ring = self._to_measure_um = None
        self.parts_since_dress = min(self.parts_since_dress + 1, U16_WRAP - 1)

    def end_dress(self) -> None:
        self.dress_bites.append(self.wheel.bite())
        self.wheel.dress()
        self.parts_since_dress = 0
