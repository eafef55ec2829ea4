"""What the tick needs from an interface to the machine, and what every interface shares."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from controller.config.schema import Config
from controller.contract import Stage
from controller.core.faults import Fault, Problem
from controller.core.messages import Estimate, Mode
from controller.core.planning.targets import Plan
from controller.core.production.production import Production
from controller.core.production.ring import Ring
from controller.core.sensing.sensing import Signals
from controller.core.sensing.slide import Move

LISTEN_S = 0.12  # for another controller's heartbeat, before the first word
PROVING_S = 0.25  # of sound samples, at the start and after a fault

Message = TypeVar("Message")


class Interface(ABC, Generic[Message]):
    def __init__(self, config: Config, production: Production, safe_move: Move) -> None:
        self._config, self._production = config, production
        self._status, self._learned = production.status, production.learned
        self._move = self._safe_move = safe_move
        self._ring: Ring | None = None
        self._understood = False  # the machine speaks this contract
        self.speaks = False  # something is to be written in this tick
        self.ring_begins = False
        self.part_number = 0
        self.no_offer = ""  # why an assisted machine's next ring would get none, if so
        self.held = ""  # why the rings may be of another part, and so are not even watched

    def follow(self, signals: Signals) -> Ring | None:
        """Keep up with the machine. Returns the ring, if it is to be cut in this tick."""
        problem, self.speaks, self.ring_begins = signals.problem, False, False
        self._understood = not (problem and problem.fault == Fault.WRONG_CONTRACT)
        if problem and not self._understood:
            self._move = self._safe_move
            self.raise_fault(problem)
            return None
        self.part_number = signals.sample.part_number
        self._production.attend(signals.sample)
        return self._follow(signals)

    def hold(self, reason: str) -> None:
        """Load or lead no further ring, for good: the next part gets an interface of its own."""
        self.held = reason

    def fail(self, signals: Signals, problem: Problem) -> None:
        """After an exception: get the ring out without running the cut's code again."""
        self._move, self.ring_begins = self._safe_move, False
        if self._ring:
            self._ring.forget_cut()
        self.raise_fault(problem)

    def estimate(self) -> Estimate:
        return self._ring.estimate() if self._ring else Estimate()

    @property
    def move(self) -> Move | None:
        """None while the slide is not following the controller."""
        return self._move

    @property
    def request_id(self) -> int:
        return 0

    @abstractmethod
    def _follow(self, signals: Signals) -> Ring | None: ...

    @abstractmethod
    def carry_out(self, signals: Signals, ring: Ring, plan: Plan) -> None: ...

    @abstractmethod
    def command(self, signals: Signals, heartbeat: int) -> Message: ...

    @abstractmethod
    def raise_fault(self, problem: Problem) -> None:
        """Spoil the ring in progress, if there is one. A lasting fault is reported once."""

    @abstractmethod
    def give_up(self, reason: str) -> None: ...

    @abstractmethod
    def mode(self) -> Mode: ...

    @property
    @abstractmethod
    def stage(self) -> Stage: ...

    @property
    @abstractmethod
    def holds_ring(self) -> bool: ...

    @property
    @abstractmethod
    def between_rings(self) -> bool: ...
