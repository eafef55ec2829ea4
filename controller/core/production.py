"""Whether the next ring may be loaded: the operator's wishes and the faults so far."""

from dataclasses import dataclass

from controller.core.faults import RINGS_TO_HALT, Fault, Problem
from controller.core.messages import Mode


@dataclass(slots=True)
class Production:
    rings_done: int = 0
    paused: bool = False
    shutting_down: bool = False
    disk_full: bool = False
    halted_by: Problem | None = None
    shown: Problem | None = None  # the fault that the operator sees
    streak_fault: Fault | None = None
    streak: int = 0
    dress_reason: str | None = None

    @property
    def may_load(self) -> bool:
        return not (self.paused or self.shutting_down or self.disk_full or self.halted_by)

    def count(self, problem: Problem) -> None:
        """Once for each ring that a fault spoils."""
        self.streak = self.streak + 1 if problem.fault == self.streak_fault else 1
        self.streak_fault = problem.fault
        if self.streak >= RINGS_TO_HALT and not self.halted_by:
            self.halted_by = problem

    def clear_streak(self) -> None:
        self.streak_fault, self.streak = None, 0

    def acknowledge(self) -> None:
        self.halted_by = self.shown = None
        self.clear_streak()

    def mode(self, busy: bool, inhibited: bool) -> Mode:
        if self.halted_by:
            return Mode.HALTED
        if self.paused or self.shutting_down:
            return Mode.STOPPING if busy else Mode.PAUSED
        return Mode.INHIBITED if not busy and (inhibited or self.disk_full) else Mode.RUNNING
