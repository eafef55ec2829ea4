"""What goes into the core besides samples, and what comes out of it besides commands."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, NamedTuple

from controller.contract import Stage, Verdict
from controller.core.faults import Fault

MAX_OPERATOR_OFFSET_TOLERANCES = 2.0
NOT_ZEROED = "the sensors are not zeroed yet"  # the `no_offer` with which every load begins


class NoticeKind(StrEnum):
    # From the daemon.
    LINK_LOST = auto()
    DISK_FULL = auto()
    DISK_OK = auto()
    SHUT_DOWN = auto()  # slide home, unload as not good, then `Core.finished`
    WRONG_PART = auto()  # give up the ring, and begin no other until `Core.change_part`
    # From the operator.
    CHANGE_PART = auto()  # `value` is the recipe; finish the ring, pause, and await the change
    STOP_AFTER_RING = auto()
    RESUME = auto()
    ABORT = auto()  # slide home, unload as not good, and pause
    DRESS_NEXT = auto()
    ACKNOWLEDGE = auto()
    SIZE_OFFSET = auto()  # `value` in µm, absolute; positive leaves the ring larger
    ROUGHNESS_MEASURED = auto()  # `value` is Ra in µm, on the ring `part_number`


class Notice(NamedTuple):
    """An input between two ticks. A replay needs these as well as the samples."""

    kind: NoticeKind
    value: float = 0.0
    part_number: int = 0  # 0 for the last ring


class Mode(StrEnum):
    INHIBITED = auto()  # waiting for sound samples from an empty machine in automatic
    RUNNING = auto()
    STOPPING = auto()  # will pause after this ring
    PAUSED = auto()
    HALTED = auto()  # until acknowledged


class Estimate(NamedTuple):
    """What the core believes after a tick."""

    force_n: float = 0.0
    force_limit_n: float = math.nan  # what the stage holds; NaN outside the cut
    cutting_power_w: float = 0.0
    stock_left_um: float = math.nan  # NaN before contact


class Value(NamedTuple):
    """An identified quantity and its standard deviation."""

    mean: float
    sigma: float


@dataclass(frozen=True, slots=True)
class Identified:
    stiffness_n_um: Value
    cutting_stiffness_n_s_um: Value
    threshold_force_n: Value
    force_ratio: Value
    tau_s: float
    bite: float  # removal rate at the rough force, as a share of a freshly dressed wheel's


@dataclass(frozen=True, slots=True)
class SlideMeasured:
    """What the slide has shown of itself. As an event, it comes when that has changed much."""

    lag_ms: float  # of the servo, besides the link's delay
    acceleration_mm_s2: float  # at least
    backlash_um: float
    backlash_sigma_um: float
    forward_only: bool  # backing off could not be relied on in the last ring


@dataclass(frozen=True, slots=True)
class View:
    """The slow-moving state, for people."""

    mode: Mode
    stage: Stage
    fault: Fault | None
    fault_detail: str
    identified: Identified
    parts_since_dress: int
    dress_pending: bool
    size_correction_um: float  # learned: how far past 0 the finished size now lies
    operator_offset_um: float
    link_delay_ms: float
    rings_done: int
    slide: SlideMeasured | None = None  # None until a ring has shown it
    doubted_parts: tuple[int, ...] = ()  # passed, but in doubt; until acknowledged
    no_offer: str = ""  # why an assisted machine is left to its own program, if it is
    roughness_calibrated: bool = False


@dataclass(frozen=True, slots=True)
class RingStarted:
    """Begins a ring's recording. `Core.from_checkpoint` gives the core as this tick left it.

    The next tick asks for the load.
    """

    checkpoint: dict[str, Any]


@dataclass(frozen=True, slots=True)
class RingFinished:
    """The verdict is given. Values that the cut did not reach are NaN."""

    part_number: int
    strategy: str
    verdict: Verdict
    reason: str
    fault: Fault | None
    cycle_s: float  # from ready to the unload request
    stage_s: dict[str, float]  # load, gap, rough, finish, spark_out
    stock_um: float
    peak_force_n: float  # peaks are of means over one revolution
    peak_finish_force_n: float
    peak_power_w: float
    predicted_error_um: float
    parts_since_dress: int
    identified: Identified
    roughness_ra_um: float = math.nan  # predicted
    roughness_calibrated: bool = False  # or else that rests on assumed constants


@dataclass(frozen=True, slots=True)
class RingMeasured:
    part_number: int
    error_um: float
    believed: bool  # False for a wild value


@dataclass(frozen=True, slots=True)
class RoughnessMeasured:
    part_number: int
    ra_um: float
    accepted: bool
    reason: str  # why not


@dataclass(frozen=True, slots=True)
class RingsDoubted:
    """Rings that were passed as good, before a measurement came out of tolerance."""

    part_numbers: tuple[int, ...]
    in_doubt: bool  # False takes it back: a later measurement has cleared them
    reason: str


class SignalDue(NamedTuple):
    stage: Stage  # UNLOAD for the retract
    time_s: float  # from ready
    position_um: float
    force_n: float
    stock_left_um: float


@dataclass(frozen=True, slots=True)
class SignalsDue:
    """A dry run's finding: where in the machine's own cycle each signal would have come."""

    part_number: int
    cycle_s: float
    signals: tuple[SignalDue, ...]


@dataclass(frozen=True, slots=True)
class Dressed:
    reason: str
    parts: int
    bite: float
    duration_s: float


@dataclass(frozen=True, slots=True)
class FaultRaised:
    fault: Fault
    detail: str
    part_number: int
    halted: bool


@dataclass(frozen=True, slots=True)
class LearnedChanged:
    """To be stored, and handed to the next `Core` as `learned`. Plain JSON types, no NaN."""

    learned: dict[str, Any]


Event = (
    RingStarted
    | RingFinished
    | RingMeasured
    | RoughnessMeasured
    | Dressed
    | FaultRaised
    | LearnedChanged
    | RingsDoubted
    | SlideMeasured
    | SignalsDue
)
