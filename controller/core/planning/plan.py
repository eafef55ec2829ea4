"""What a strategy hands on."""

from dataclasses import dataclass

from controller.contract import Stage
from controller.core.planning.targets import Targets
from controller.core.sensing.slide import Move


@dataclass(slots=True)
class Plan:
    stage: Stage
    move: Move | None  # None when the cut is over
    targets: Targets
    forward_only: bool = False  # backing off cannot be relied on
