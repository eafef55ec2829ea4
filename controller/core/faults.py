"""Every fault. `controller.fault_guide` explains them to people."""

from enum import StrEnum, auto
from typing import NamedTuple


class Fault(StrEnum):
    LINK_LOST = auto()
    LINK_LATE = auto()
    LINK_STALE = auto()
    CLOCK_STOPPED = auto()
    CLOCK_JUMPED = auto()
    SENSOR_FROZEN = auto()
    SENSOR_NAN = auto()
    SENSOR_OUT_OF_RANGE = auto()
    SENSORS_DISAGREE = auto()
    SENSOR_IMPLAUSIBLE = auto()
    SLIDE_NOT_FOLLOWING = auto()
    WHEEL_NOT_TURNING = auto()
    WORK_NOT_TURNING = auto()
    PLC_TRIP = auto()
    CYCLE_INTERRUPTED = auto()
    REQUEST_FAILED = auto()
    WRONG_CONTRACT = auto()
    SECOND_CONTROLLER = auto()
    DISK_FULL = auto()
    CORE_EXCEPTION = auto()
    NO_RING = auto()
    BAD_BLANK = auto()
    CYCLE_TIMEOUT = auto()
    CHATTER = auto()
    WHEEL_LOBING = auto()


class Problem(NamedTuple):
    """A fault as it was seen."""

    fault: Fault
    detail: str


# The same fault on this many rings running stops production until it is acknowledged.
RINGS_TO_HALT = 3
# These leave the wheel in need of a dress.
DRESS_AFTER = frozenset((Fault.CYCLE_TIMEOUT, Fault.CHATTER, Fault.WHEEL_LOBING))
# Only a cut can show that these have gone.
SHOWN_BY_A_CUT = frozenset(
    (
        Fault.SENSOR_FROZEN,
        Fault.SENSORS_DISAGREE,
        Fault.SENSOR_IMPLAUSIBLE,
        Fault.SLIDE_NOT_FOLLOWING,
        Fault.WORK_NOT_TURNING,
        Fault.NO_RING,
        Fault.CORE_EXCEPTION,
    )
)
