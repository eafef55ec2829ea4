"""What the tick needs from an interface to the machine."""

from typing import Protocol, TypeVar

from controller.contract import Stage
from controller.core.estimation.estimate import CutEstimate
from controller.core.faults import Problem
from controller.core.messages import Estimate, Mode
from controller.core.planning.plan import Plan
from controller.core.production.cut import Cut
from controller.core.sensing.sensing import Signals
from controller.core.sensing.slide import Move
from controller.core.watching.watch import Findings

LISTEN_S = 0.12  # for another controller's heartbeat, before the first word

Message_co = TypeVar("Message_co", covariant=True)


class Interface(Protocol[Message_co]):
    speaks: bool  # something is to be written in this tick
    ring_begins: bool
    part_number: int

    def follow(self, signals: Signals) -> Cut | None:
        """Keep up with the machine. Returns the cut, if one is to go on in this tick."""

    def carry_out(
        self, signals: Signals, estimate: CutEstimate, findings: Findings, plan: Plan
    ) -> None: ...

    def command(self, signals: Signals, heartbeat: int) -> Message_co: ...

    def raise_fault(self, problem: Problem) -> None: ...

    def give_up(self, reason: str) -> None: ...

    def hold(self, reason: str) -> None:
        """Load or lead no further ring, for good: the next part gets an interface of its own."""

    def fail(self, signals: Signals, problem: Problem) -> None:
        """After an exception: get the ring out without running the cut's code again."""

    def mode(self) -> Mode: ...

    def estimate(self) -> Estimate: ...

    @property
    def move(self) -> Move | None: ...

    @property
    def stage(self) -> Stage: ...

    @property
    def holds_ring(self) -> bool: ...

    @property
    def between_rings(self) -> bool: ...

    @property
    def request_id(self) -> int: ...

    @property
    def no_offer(self) -> str: ...
