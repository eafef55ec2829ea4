"""What a strategy hands on."""

from typing import NamedTuple

from controller.contract import Stage
from controller.core.planning.targets import Targets
from controller.core.sensing.slide import Move


class Plan(NamedTuple):
    stage: Stage
    move: Move | None  # None when the cut is over
    targets: Targets
    forward_only: bool = False  # backing off cannot be relied on
