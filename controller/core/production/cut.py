"""The steps of the tick that are made anew for each ring."""

from typing import NamedTuple

from controller.core.estimation.estimator import Estimator
from controller.core.planning.limits import Guard
from controller.core.planning.planner import Planner
from controller.core.watching.watch import Watch


class Cut(NamedTuple):
    estimator: Estimator
    watch: Watch
    planner: Planner
    guard: Guard
