"""What the controller and the grinder say to each other, under either contract.

Under the machine contract the controller leads with a `Command`. Under the assist contract the
machine leads, and gets `Advice`.
"""

import math
import struct
from enum import IntEnum
from typing import NamedTuple

CONTRACT_VERSION = 1
ASSIST_CONTRACT_VERSION = 101
WATCHDOG_S = 0.1
CLOCK_WRAP_US = 1 << 32
U16_WRAP = 1 << 16

STATUS_ADDRESS = 0
COMMAND_ADDRESS = 100
STATUS_LAYOUT = struct.Struct(">HHIHHHHIffffffIf")
COMMAND_LAYOUT = struct.Struct(">HHHHHxxffff")
ADVICE_LAYOUT = struct.Struct(">HHHHHH")
OPCUA_NAMESPACE = "urn:sparkout:machine:1"


class State(IntEnum):
    MANUAL = 0
    EMPTY = 1
    LOADING = 2
    READY = 3
    UNLOADING = 4
    DRESSING = 5
    TRIPPED = 6


class Trip(IntEnum):
    NONE = 0
    WATCHDOG = 1
    OVERFORCE = 2
    OVERPOWER = 3
    BAD_COMMAND = 4
    ABORTED = 5


class Stage(IntEnum):
    IDLE = 0
    LOAD = 1
    GAP = 2
    ROUGH = 3
    FINISH = 4
    SPARK_OUT = 5
    DRESS = 6
    UNLOAD = 7


class Request(IntEnum):
    NONE = 0
    LOAD = 1
    UNLOAD = 2
    DRESS = 3
    ABORT = 4


class Verdict(IntEnum):
    UNKNOWN = 0
    GOOD = 1
    REJECT = 2


class Lead(IntEnum):
    """Who leads the ring, under the assist contract."""

    MACHINE = 0
    CONTROLLER = 1
    BROKEN_OFF = 2


class Status(NamedTuple):
    """One sample, in register order. Codes are plain integers, since a PLC may send any."""

    contract_version: int
    state: int
    clock_us: int
    heartbeat_echo: int
    request_done: int
    trip: int
    parts_since_dress: int
    part_number: int
    position_um: float
    power_w: float
    force_n: float
    wheel_speed_m_s: float
    work_speed_rev_s: float
    gauge_um: float = math.nan
    measured_part: int = 0
    measured_error_um: float = math.nan

    @property
    def stage(self) -> int:
        """The assist contract has the machine's stage in the register of `request_done`."""
        return self.request_done

    @property
    def lead(self) -> int:
        """The assist contract has this in the register of `trip`."""
        return self.trip


class Command(NamedTuple):
    """One bounded move, in register order."""

    heartbeat: int
    stage: int
    request: int
    request_id: int
    verdict: int
    target_um: float
    feed_um_s: float
    trip_force_n: float
    trip_power_w: float


class Advice(NamedTuple):
    """In register order. `stage` is IDLE for no offer, GAP for an offer, and UNLOAD to retract."""

    part: int
    stage: int
    override_percent: int
    verdict: int
    dress: int
    heartbeat: int
