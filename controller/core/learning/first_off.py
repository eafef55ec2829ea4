"""What a changeover leaves open about size: the new part's first rings, and the old one's last."""

from dataclasses import dataclass, field
from math import inf

from controller.core.messages import RingsDoubted

# A gauge that has said nothing for this many rings does not measure this part.
_RINGS_FOR_THE_GAUGE = 10
_MOST_RINGS = 256


@dataclass(slots=True)
class FirstOff:
    gauged: bool = False  # the machine has a post-process gauge
    rings: int | None = None  # ground since the changeover; None once the set-up is proven
    # Of the part before: rings on their way to the gauge, those passed unconfirmed, its tolerance.
    awaited: list[int] = field(default_factory=list)
    unconfirmed: list[int] = field(default_factory=list)
    tolerance_um: float = 0.0

    def begin(self, awaited: list[int], unconfirmed: list[int], tolerance_um: float) -> None:
        """After two quick changeovers, the tighter tolerance judges the rings of both parts."""
        if unconfirmed:
            self.tolerance_um = min(tolerance_um, self.tolerance_um if self.unconfirmed else inf)
        self.awaited = [*self.awaited, *awaited][-_MOST_RINGS:]
        self.unconfirmed = [*self.unconfirmed, *unconfirmed][-_MOST_RINGS:]
        self.rings = 0

    def forget_part_before(self) -> None:
        self.awaited, self.unconfirmed = [], []

    @property
    def doubt(self) -> str | None:
        return None if self.rings is None else "first-off of this part: measure it"

    def count(self) -> None:
        if self.rings is not None:
            self.rings += 1
            if self.rings >= (_RINGS_FOR_THE_GAUGE if self.gauged else 1):
                self.rings = None

    def take(self, in_tolerance: bool) -> None:
        """A measurement of the new part."""
        self.forget_part_before()  # the gauge has got past the part before
        if self.rings is not None:
            self.rings = None if in_tolerance else 0

    def take_late(self, part_number: int, error_um: float) -> RingsDoubted | None:
        """A measurement that may be of the part before."""
        if part_number not in self.unconfirmed:
            return None
        if abs(error_um) <= self.tolerance_um:
            self.unconfirmed = [part for part in self.unconfirmed if part > part_number]
            return None
        parts, self.unconfirmed = tuple(self.unconfirmed), []
        reason = f"part {part_number} measured {error_um:+.1f} µm, out of tolerance"
        return RingsDoubted(parts, True, reason)
