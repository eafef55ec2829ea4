"""Strategies plan the moves of one cut. The guard checks each move afterwards."""

from collections.abc import Callable
from typing import Protocol

from controller.contract import Stage
from controller.core.job import Job
from controller.core.slide import Move
from controller.core.strategies.adaptive import Adaptive
from controller.core.strategies.fixed import Fixed
from controller.core.strategies.threshold import Threshold


class Strategy(Protocol):
    stage: Stage

    def plan(self) -> Move | None:
        """The next move, or None when the ring is done."""


STRATEGIES: dict[str, Callable[[Job], Strategy]] = {
    "adaptive": Adaptive,
    "threshold": Threshold,
    "fixed": Fixed,
}
