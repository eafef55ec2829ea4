"""The post-process gauge: late, noisy, and now and then wild or silent."""

import math
import random
from collections import deque

from hil.grinder.traits import Traits

_WILD_UM = (3.0, 15.0)


class PostProcessGauge:
    def __init__(self, traits: Traits, seed: int) -> None:
        self.part_number, self.error_um = 0, math.nan
        self._traits, self._seed = traits, seed
        self._queue: deque[tuple[int, float]] = deque()

    def forget(self) -> None:
        self.part_number, self.error_um = 0, math.nan
        self._queue.clear()

    def take(self, part_number: int, error_um: float) -> None:
        traits = self._traits
        if not traits.post_process_gauge:
            return
        self._queue.append((part_number, error_um))
        if len(self._queue) <= traits.gauge_late_parts:
            return
        part_number, error_um = self._queue.popleft()
        if part_number % traits.gauge_every_parts:
            return
        rng = random.Random(f"gauge {self._seed} {part_number}")
        if rng.random() < traits.gauge_skip_share:
            return
        if rng.random() < traits.gauge_wild_share:
            error_um += rng.choice((-1, 1)) * rng.uniform(*_WILD_UM)
        self.part_number = part_number
        self.error_um = error_um + rng.gauss(0, traits.gauge_noise_um)
