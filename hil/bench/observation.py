"""What the bench saw during one scenario. Times are the plant's, from the scenario's start."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from hil.serve.pacing import Lag


class Point(NamedTuple):
    time_s: float
    force_n: float
    position_um: float
    stage: int


class Ring(NamedTuple):
    number: int  # within the scenario, from 1
    verdict: str  # the controller's: good, reject or unknown
    flaws: list[str]  # on true values; none if the ring is good
    cycle_s: float
    ideal_s: float
    part_number: int = 0  # the machine's


class Raised(NamedTuple):
    time_s: float
    fault: str
    detail: str
    halted: bool


@dataclass
class Injected:
    kind: str
    start_s: float | None = None
    end_s: float | None = None


class Ending(Enum):
    ALL_RINGS = auto()
    STOPPED_LOADING = auto()  # or offering
    TIMED_OUT = auto()


@dataclass
class Observation:
    trace: list[Point] = field(default_factory=list)
    estimates: list[tuple[float, float]] = field(default_factory=list)  # time, force
    injected: list[Injected] = field(default_factory=list)
    raised: list[Raised] = field(default_factory=list)
    rings: list[Ring] = field(default_factory=list)
    own_rings: list[Ring] = field(default_factory=list)  # by an assisted machine's own program
    reasons: dict[int, str] = field(default_factory=dict)  # the controller's, by part number
    trips: list[tuple[float, str]] = field(default_factory=list)
    dresses: int = 0
    peak_force_n: float = 0.0
    duration_s: float = 0.0
    ending: Ending | None = None
    # An outside controller shows only what crosses the contract: no faults, no estimates.
    saw_inside: bool = True
    crash: str | None = None
    lag: Lag = field(default_factory=Lag)
