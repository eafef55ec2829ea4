"""The contract's codes that every tick compares with.

Python 3.11 takes several times longer to find `State.READY` than a plain name.
"""

from controller.contract import Request, Stage, State, Verdict

READY, TRIPPED = State.READY, State.TRIPPED
LOAD, GAP, ROUGH, FINISH = Stage.LOAD, Stage.GAP, Stage.ROUGH, Stage.FINISH
NO_REQUEST, UNLOAD_REQUEST = Request.NONE, Request.UNLOAD
UNKNOWN = Verdict.UNKNOWN
