"""Which passed rings a measurement out of tolerance puts in doubt."""

from dataclasses import dataclass, field

from controller.core.learning.size import Measurement
from controller.core.messages import RingsDoubted

_MOST_PARTS = 256


@dataclass(slots=True)
class Recall:
    unconfirmed: list[int] = field(default_factory=list)  # passed since the last good measurement
    doubted: list[int] = field(default_factory=list)  # until acknowledged
    # The measurement that nothing has yet borne out or refuted, and the rings that it doubted.
    lone_part: int | None = None
    lone_doubted: list[int] = field(default_factory=list)
    holding: bool = False  # rings are not passed until the gauge speaks again, or a dress
    suspecting: bool = False  # they are passed, but in doubt, since the gauge may have erred
    unanswered: int = 0  # rings that were judged meanwhile

    def judged(self) -> None:
        self.unanswered += self.holding or self.suspecting

    def count(self, part_number: int, passed: bool) -> RingsDoubted | None:
        if passed and self.suspecting:
            self.doubted = [*self.doubted, part_number][-_MOST_PARTS:]
            self.lone_doubted = [*self.lone_doubted, part_number][-_MOST_PARTS:]
            reason = (
                f"part {self.lone_part} was out of tolerance, and no measurement has come since"
            )
            return RingsDoubted((part_number,), True, reason)
        if passed:
            self.unconfirmed = [*self.unconfirmed, part_number][-_MOST_PARTS:]
        return None

    def dressed(self) -> None:
        self.holding, self.suspecting, self.unanswered = False, False, 0

    def renumbered(self) -> None:
        """Part numbers start again, so no measurement can be matched to an earlier ring."""
        self.unconfirmed, self.lone_part = [], None
        self.holding, self.suspecting = self.holding or self.suspecting, False

    def acknowledge(self) -> None:
        self.doubted = []

    def take(self, seen: Measurement, tolerance_um: float) -> RingsDoubted | None:
        said = f"part {seen.part_number} measured {seen.error_um:+.1f} µm"
        lone_part, self.lone_part = self.lone_part, None
        self.suspecting, self.unanswered = False, 0
        if abs(seen.error_um) <= tolerance_um:
            self.holding = False
            self.unconfirmed = [part for part in self.unconfirmed if part > seen.part_number]
            if lone_part is None or not seen.refutes:
                return None
            self.doubted = [part for part in self.doubted if part not in self.lone_doubted]
            reason = f"{said}, so part {lone_part} was measured wrongly or is alone"
            return (
                RingsDoubted(tuple(self.lone_doubted), False, reason) if self.lone_doubted else None
            )
        self.holding = seen.surprising
        if not (seen.surprising or seen.part_number in self.unconfirmed):
            return None
        parts, self.unconfirmed = self.unconfirmed, []
        self.doubted = [*self.doubted, *parts][-_MOST_PARTS:]
        if not seen.believed and lone_part is None:
            self.lone_part = seen.part_number
            self.holding, self.suspecting = seen.explained, not seen.explained
            self.lone_doubted = [part for part in parts if part != seen.part_number]
        return RingsDoubted(tuple(parts), True, f"{said}, out of tolerance") if parts else None
