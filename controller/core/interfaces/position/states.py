"""The states of the machine and of its ring. The diagrams in the docs are drawn from here."""

from enum import StrEnum, auto


class MachineState(StrEnum):
    WAITING = auto()  # for sound samples from an empty machine in automatic
    FAULTED = auto()  # the same, with a fault reported
    IDLE = auto()
    LOAD_DUE = auto()  # the checkpoint is taken here
    DRESSING = auto()
    FAULTED_DRESSING = auto()
    RING = auto()
    FAULTED_RING = auto()


class RingState(StrEnum):
    LOADING = auto()
    CANCELLED = auto()  # given up before it was ready
    GRINDING = auto()
    JUDGED = auto()
    UNLOADING = auto()


class On(StrEnum):
    SOUND = auto()
    FAULT = auto()
    MANUAL = auto()
    HELD_UP = auto()
    DRESS_DUE = auto()
    RING_DUE = auto()
    LOAD_ASKED = auto()
    STRANGE_RING = auto()
    DONE = auto()
    READY = auto()
    VERDICT = auto()
    UNLOAD_ASKED = auto()


M, R = MachineState, RingState
# An event that a state does not list leaves it as it is.
MACHINE: dict[MachineState, dict[On, MachineState]] = {
    M.WAITING: {On.SOUND: M.IDLE, On.FAULT: M.FAULTED, On.STRANGE_RING: M.RING},
    M.FAULTED: {On.SOUND: M.IDLE, On.STRANGE_RING: M.RING},
    M.IDLE: {
        On.DRESS_DUE: M.DRESSING,
        On.RING_DUE: M.LOAD_DUE,
        On.MANUAL: M.WAITING,
        On.FAULT: M.FAULTED,
        On.STRANGE_RING: M.RING,
    },
    M.LOAD_DUE: {On.LOAD_ASKED: M.RING, On.HELD_UP: M.IDLE, On.FAULT: M.FAULTED},
    M.DRESSING: {On.DONE: M.IDLE, On.FAULT: M.FAULTED_DRESSING},
    M.FAULTED_DRESSING: {On.DONE: M.FAULTED},
    M.RING: {On.DONE: M.IDLE, On.FAULT: M.FAULTED_RING},
    M.FAULTED_RING: {On.DONE: M.FAULTED},
}
RING: dict[RingState, dict[On, RingState]] = {
    R.LOADING: {On.READY: R.GRINDING, On.VERDICT: R.CANCELLED},
    R.CANCELLED: {On.UNLOAD_ASKED: R.UNLOADING},
    R.GRINDING: {On.VERDICT: R.JUDGED},
    R.JUDGED: {On.UNLOAD_ASKED: R.UNLOADING},
    R.UNLOADING: {},
}
