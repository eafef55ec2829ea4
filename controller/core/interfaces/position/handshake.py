"""The one request that may be outstanding."""

from controller.contract import U16_WRAP, Request, Status, Verdict
from controller.core.faults import Fault, Problem
from controller.core.sensing.sensing import Signals

_TIMEOUT_S = 120.0
_REFUSAL_S = 0.1  # a PLC may set `request_done` a scan before the state
_MOST_UNECHOED = 50  # commands; a ring has to leave even if the echo has failed


class Handshake:
    def __init__(self, request_id: int = 0) -> None:
        self.request, self.request_id = Request.NONE, request_id
        self.asked_s = self._refused_s = 0.0
        self._written_id, self._written = request_id, (Request.NONE, Verdict.UNKNOWN)
        self._unconfirmed_from: int | None = None  # the first heartbeat that `_written` went with

    def ask(self, request: Request, signals: Signals) -> None:
        self.request, self.request_id = request, (signals.sample.request_done + 1) % U16_WRAP
        self.asked_s, self._refused_s = signals.time_s, 0.0

    def rest(self, sample: Status) -> None:
        self.request, self.request_id = Request.NONE, sample.request_done
        self._written_id = self.request_id

    def id_to_write(self, verdict: Verdict, heartbeat: int, echo: int) -> int:
        """The PLC may take a command of which only some has arrived. So the new id is held back
        until it has echoed a command with this request and verdict: then it is all that changes.
        """
        if (self.request, verdict) != self._written:
            # Torn, an unload for inspection is at worst turned down, and then asked again.
            harmless = self.request == Request.UNLOAD and verdict == Verdict.UNKNOWN
            harmless &= self._written[1] == Verdict.UNKNOWN
            self._written = self.request, verdict
            self._unconfirmed_from = None if harmless else heartbeat
        if (first := self._unconfirmed_from) is not None:
            sent = (heartbeat - first) % U16_WRAP
            if (echo - first) % U16_WRAP < sent or sent >= _MOST_UNECHOED:
                self._unconfirmed_from = None
        if self._unconfirmed_from is None:
            self._written_id = self.request_id
        return self._written_id

    def is_answered(self, sample: Status) -> bool:
        return sample.request_done == self.request_id

    def failure(self, signals: Signals) -> Problem | None:
        """Ask only while the machine's state does not show the request fulfilled."""
        name = self.request.name.lower()
        if self.is_answered(signals.sample):
            self._refused_s += signals.step_s
        elif (signals.sample.request_done + 1) % U16_WRAP != self.request_id:
            return Problem(Fault.REQUEST_FAILED, f"the PLC forgot the request to {name}")
        if self._refused_s > _REFUSAL_S:
            return Problem(Fault.REQUEST_FAILED, f"the PLC turned down the request to {name}")
        if signals.time_s - self.asked_s > _TIMEOUT_S:
            return Problem(Fault.REQUEST_FAILED, f"the PLC did not finish the request to {name}")
        return None
