"""The states of a ring on a machine that runs its own cycle."""

from enum import StrEnum, auto


class RingState(StrEnum):
    AWAY = auto()  # none that was seen from its loading on
    ARRIVING = auto()  # the checkpoint is taken here
    LOADING = auto()
    LED = auto()
    RETRACTING = auto()
    WATCHED = auto()  # the machine grinds it by its own program
    LEFT_ALONE = auto()


class On(StrEnum):
    LOADING = auto()
    LONG_WAIT = auto()
    OFFER_TAKEN = auto()
    OWN_PROGRAM = auto()
    CUT_OVER = auto()
    FAULT = auto()
    GONE = auto()


R = RingState
# An event that a state does not list leaves it as it is.
RING: dict[RingState, dict[On, RingState]] = {
    R.AWAY: {On.LOADING: R.ARRIVING, On.OFFER_TAKEN: R.RETRACTING, On.OWN_PROGRAM: R.LEFT_ALONE},
    R.ARRIVING: {On.LOADING: R.LOADING, On.GONE: R.AWAY},
    R.LOADING: {
        On.LONG_WAIT: R.ARRIVING,
        On.OFFER_TAKEN: R.LED,
        On.OWN_PROGRAM: R.WATCHED,
        On.GONE: R.AWAY,
    },
    R.LED: {On.CUT_OVER: R.RETRACTING, On.FAULT: R.RETRACTING, On.GONE: R.AWAY},
    R.RETRACTING: {On.GONE: R.AWAY},
    R.WATCHED: {On.CUT_OVER: R.LEFT_ALONE, On.FAULT: R.LEFT_ALONE, On.GONE: R.AWAY},
    R.LEFT_ALONE: {On.GONE: R.AWAY},
}
