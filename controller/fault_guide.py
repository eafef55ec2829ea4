"""Each fault's cause, reaction and remedy. The list in the docs is generated from here."""

from enum import Enum
from typing import NamedTuple

from controller.core.faults import SHOWN_BY_A_CUT, Fault


class Reaction(Enum):
    """Each as it is under the position interface."""

    DROP_RING = "Slide home, ring unloaded as not good; goes on once the signals are sound"
    DROP_RING_AND_DRESS = "Slide home, ring unloaded as not good, wheel dressed"
    AWAIT_MACHINE = "The PLC has the slide; the ring is not good; goes on once the machine is empty"
    FINISH_RING = "The ring in progress is finished; no other is loaded while the fault lasts"
    STOP_WRITING = "A cut of ours is aborted; then nothing is written until acknowledged"
    NEVER_WRITE = "Nothing is written while the fault lasts, so the PLC's watchdog ends any cut"


ASSISTED_REACTIONS = {
    Reaction.DROP_RING: "An assisted ring is retracted as not good; no offer while the fault lasts",
    Reaction.DROP_RING_AND_DRESS: "An assisted ring is retracted as not good; a dress is asked for",
    Reaction.AWAIT_MACHINE: "An assisted ring is not good; offers go on once the machine is reset",
    Reaction.FINISH_RING: "The ring in progress is finished; no offer while the fault lasts",
    Reaction.STOP_WRITING: "Nothing is written until acknowledged",
    Reaction.NEVER_WRITE: "Nothing is written while the fault lasts, so the watchdog ends any cut",
}
UNTIL_SHOWN_SOUND = "until one of the machine's own rings has shown all to be sound"


def reaction_text(fault: Fault, assisted: bool) -> str:
    reaction = FAULTS[fault].reaction
    if not assisted:
        return reaction.value
    return ASSISTED_REACTIONS[reaction] + f", nor {UNTIL_SHOWN_SOUND}" * (fault in SHOWN_BY_A_CUT)


class FaultInfo(NamedTuple):
    cause: str
    reaction: Reaction
    remedy: str


FAULTS: dict[Fault, FaultInfo] = {
    Fault.LINK_LOST: FaultInfo(
        "The connection to the PLC broke or gave no answer",
        Reaction.DROP_RING,
        "Check the cable and the PLC. Reset the machine if it has tripped.",
    ),
    Fault.LINK_LATE: FaultInfo(
        "Commands keep taking more than 60 ms to be echoed (under assist, 150 ms or the "
        "watchdog's time, whichever is longer)",
        Reaction.DROP_RING,
        "Look for other traffic on the link or other load on the edge PC; run `sparkout check`.",
    ),
    Fault.LINK_STALE: FaultInfo(
        "Samples arrive, but the PLC has stopped echoing new commands",
        Reaction.DROP_RING,
        "Check that the PLC block runs and that no gateway caches or drops the registers.",
    ),
    Fault.CLOCK_STOPPED: FaultInfo(
        "The same sample keeps arriving",
        Reaction.DROP_RING,
        "Check that the PLC is in RUN and updates `clock_us`.",
    ),
    Fault.CLOCK_JUMPED: FaultInfo(
        "The machine's clock went back, or leapt further than the watchdog allows",
        Reaction.DROP_RING,
        "Feed `clock_us` from a monotonic timer, not from the time of day.",
    ),
    Fault.SENSOR_FROZEN: FaultInfo(
        "Power or force has failed to show a change that it should have",
        Reaction.DROP_RING,
        "Check the sensor, its amplifier and its input card.",
    ),
    Fault.SENSOR_NAN: FaultInfo(
        "A signal that the cycle needs is not a number",
        Reaction.DROP_RING,
        "Check the wiring. Without a force sensor, set `sensors.force_sensor = false`.",
    ),
    Fault.SENSOR_OUT_OF_RANGE: FaultInfo(
        "A signal is outside what the machine can produce",
        Reaction.DROP_RING,
        "Check the wiring, and the signal's scale and unit with `sparkout check`.",
    ),
    Fault.SENSORS_DISAGREE: FaultInfo(
        "Force and power, or the in-process gauge and the slide, tell different stories",
        Reaction.DROP_RING,
        "Check each sensor's calibration, and `wheel.force_ratio`.",
    ),
    Fault.SENSOR_IMPLAUSIBLE: FaultInfo(
        "The measured force does not fit what the slide did",
        Reaction.DROP_RING,
        "Check the sensor, the ring's seat on its shoes, and `machine.stiffness_n_um`.",
    ),
    Fault.SLIDE_NOT_FOLLOWING: FaultInfo(
        "The slide is more than 3 µm from where it was sent, beyond what its lag, play and noise "
        "explain; or an assisted rapid ends late",
        Reaction.DROP_RING,
        "Check the drive, the feed override and the slide's scale; under assist also that "
        "`[assist]` has the machine's feeds and rapid end.",
    ),
    Fault.WHEEL_NOT_TURNING: FaultInfo(
        "The wheel speed is more than 15 % off the configured one",
        Reaction.DROP_RING,
        "Start the wheel, check its belt, or correct `wheel.speed_m_s`.",
    ),
    Fault.WORK_NOT_TURNING: FaultInfo(
        "The work speed is more than 30 % off the configured one",
        Reaction.DROP_RING,
        "Check the work drive and the chuck, or correct `part.speed_rev_s`.",
    ),
    Fault.PLC_TRIP: FaultInfo(
        "The PLC has tripped",
        Reaction.AWAIT_MACHINE,
        "Look at the wheel and the ring, then reset at the machine's panel.",
    ),
    Fault.CYCLE_INTERRUPTED: FaultInfo(
        "The machine left the cycle by itself, broke an assisted ring off at its watchdog or "
        "overtravel, or holds a ring that this controller did not begin",
        Reaction.DROP_RING,
        "Inspect the ring, and put the machine back in automatic.",
    ),
    Fault.REQUEST_FAILED: FaultInfo(
        "The PLC turned down a load or a dress, or did not finish it in two minutes "
        "(not under assist)",
        Reaction.DROP_RING,
        "Check the loader and the dresser.",
    ),
    Fault.WRONG_CONTRACT: FaultInfo(
        "The PLC reports another contract version, or a state that the contract does not have",
        Reaction.NEVER_WRITE,
        "Check the address and the register map with `sparkout check`.",
    ),
    Fault.SECOND_CONTROLLER: FaultInfo(
        "The PLC echoes heartbeats that this controller did not send",
        Reaction.STOP_WRITING,
        "Stop the other controller, then acknowledge.",
    ),
    Fault.DISK_FULL: FaultInfo(
        "The data folder cannot be written, so rings could not be traced",
        Reaction.FINISH_RING,
        "Free some space; the controller goes on by itself.",
    ),
    Fault.CORE_EXCEPTION: FaultInfo(
        "A bug in the controller",
        Reaction.DROP_RING,
        "Keep the ring's recording and the log, and report them.",
    ),
    Fault.NO_RING: FaultInfo(
        "The wheel touched nothing: the ring is missing or far undersize, "
        "or the only sensor is dead",
        Reaction.DROP_RING,
        "Check the loader, the blanks and the sensor.",
    ),
    Fault.BAD_BLANK: FaultInfo(
        "The blank is too large or too far out of round to grind safely",
        Reaction.DROP_RING,
        "Measure the blank, and look for dirt on the shoes.",
    ),
    Fault.CYCLE_TIMEOUT: FaultInfo(
        "The cut takes many times longer than it should",
        Reaction.DROP_RING_AND_DRESS,
        "Check the wheel, the dresser and the force limits.",
    ),
    Fault.CHATTER: FaultInfo(
        "Vibration keeps growing although the force was lowered, or grew enough to leave waves",
        Reaction.DROP_RING_AND_DRESS,
        "Change the work speed; `sparkout analyze` lists the stable ones.",
    ),
    Fault.WHEEL_LOBING: FaultInfo(
        "Force at multiples of the wheel's speed is large enough to spoil the ring",
        Reaction.DROP_RING_AND_DRESS,
        "If it comes back after dressing, balance the wheel and check the dresser.",
    ),
}
