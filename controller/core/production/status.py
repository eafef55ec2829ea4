"""Whether the next ring may be ground: the operator's wishes and the faults so far."""

from dataclasses import dataclass

from controller.core.faults import DRESS_AFTER, RINGS_TO_HALT, SHOWN_BY_A_CUT, Fault, Problem
from controller.core.messages import Mode, NoticeKind


@dataclass(slots=True)
class ProductionStatus:
    rings_done: int = 0
    paused: bool = False
    shutting_down: bool = False
    disk_full: bool = False
    halted_by: Problem | None = None
    shown: Problem | None = None  # the fault that the operator sees
    streak_fault: Fault | None = None
    streak: int = 0
    dress_reason: str | None = None
    distrusted: Problem | None = None  # no offer, until one of the machine's own rings is sound

    @property
    def may_load(self) -> bool:
        return not (self.paused or self.shutting_down or self.disk_full or self.halted_by)

    @property
    def silenced(self) -> bool:
        return self.halted_by is not None and self.halted_by.fault == Fault.SECOND_CONTROLLER

    def is_showing(self, fault: Fault) -> bool:
        return self.shown is not None and self.shown.fault == fault

    def halt(self, problem: Problem) -> None:
        self.halted_by = problem

    def count(self, problem: Problem) -> None:
        """Once for each ring that a fault spoils."""
        self.streak = self.streak + 1 if problem.fault == self.streak_fault else 1
        self.streak_fault = problem.fault
        if self.streak >= RINGS_TO_HALT and not self.halted_by:
            self.halted_by = problem

    def show(self, problem: Problem) -> None:
        self.shown = problem
        if problem.fault in DRESS_AFTER:
            self.dress_reason = problem.detail

    def want_dress(self, reason: str | None) -> None:
        self.dress_reason = reason

    def distrust(self, problem: Problem) -> None:
        if problem.fault in SHOWN_BY_A_CUT:
            self.distrusted = problem

    def ring_done(self, sound: bool, led: bool) -> None:
        self.rings_done += 1
        if sound:
            self.shown = self.distrusted = None
        if sound and led:
            self.streak_fault, self.streak = None, 0

    def tell(self, kind: NoticeKind) -> None:
        match kind:
            case NoticeKind.DISK_FULL | NoticeKind.DISK_OK:
                self.disk_full = kind == NoticeKind.DISK_FULL
            case NoticeKind.SHUT_DOWN:
                self.shutting_down = True
            case NoticeKind.ABORT | NoticeKind.STOP_AFTER_RING | NoticeKind.CHANGE_PART:
                self.paused = True
            case NoticeKind.RESUME:
                self.paused = False
            case NoticeKind.DRESS_NEXT:
                self.dress_reason = "the operator asked for it"
            case NoticeKind.ACKNOWLEDGE:
                self.halted_by, self.shown, self.streak_fault, self.streak = None, None, None, 0
                self.distrusted = None

    def mode(self, busy: bool, inhibited: bool) -> Mode:
        if self.halted_by:
            return Mode.HALTED
        if self.paused or self.shutting_down:
            return Mode.STOPPING if busy else Mode.PAUSED
        return Mode.INHIBITED if not busy and (inhibited or self.disk_full) else Mode.RUNNING
